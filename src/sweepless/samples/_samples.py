"""S-parameters at points of a box, which fitters take, and the grid that they may fill."""

import hashlib
import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from sweepless._arrays import Complex, Integer, Mask, Real
from sweepless.samples._entries import known_in
from sweepless.samples._outputs import Output, Outputs
from sweepless.space._box import Box, Point

_SAME = 1e-9  # of a range: values this close differ by the rounding of a unit conversion
_TURNS = 3


@dataclass(frozen=True, eq=False)
class Sample:
    """`s` (F, P, P) at rising frequencies `f` (F,) in Hz, referred to real impedances `z0` (P,).

    Entries that are given as NaN are not `known` (P, P), and are held as 0, which any family can
    fit. P is 0 if there are only other `outputs`. A fit may lean on the `coarse` model's runs, of
    which the first is at this point. Frequencies that only guide a fit have `trusts` (F,) below 1.
    """

    point: Point
    f: Real
    s: Complex
    z0: Real
    known: Mask | None = None
    outputs: Outputs = field(default_factory=dict)
    coarse: tuple["Sample", ...] = ()
    trusts: Real | None = None

    def __post_init__(self) -> None:
        if self.s.size and np.isnan(self.s[0]).any():
            object.__setattr__(self, "known", known_in(self.s))
        if not self.is_whole:
            object.__setattr__(self, "s", np.where(self.entries, self.s, 0))

    @property
    def entries(self) -> Mask:
        return np.ones(self.s.shape[1:], dtype=bool) if self.known is None else self.known

    @property
    def data(self) -> Complex:
        """S with NaN in the entries that are not known."""
        return self.s if self.is_whole else np.where(self.entries, self.s, np.nan)

    @cached_property
    def gains(self) -> Real:
        """The largest singular value at each frequency, (F,), or the least that it can be."""
        if self.s.size and self.is_whole:
            return np.linalg.svd(self.s, compute_uv=False)[:, 0]
        return np.linalg.norm(self.s, axis=1).max(axis=1, initial=0)

    def at(self, f: Real) -> Complex:
        """S by a spline."""
        return Output(self.s, self.f).at(f)

    @cached_property
    def digest(self) -> str:
        """Run folders keep it, so a field at its default adds nothing."""
        parts: list[ArrayLike] = [self.point, self.f, self.s]
        parts += [] if self.is_whole else [np.asarray(self.known)]
        parts += [part for k in sorted(self.outputs) for part in (k, self.outputs[k].values)]
        parts += [run.digest for run in self.coarse]
        return hashlib.sha256(b"".join(np.asarray(part).tobytes() for part in parts)).hexdigest()

    @property
    def is_whole(self) -> bool:
        return self.known is None or bool(self.known.all())

    def cropped(self, rows: Integer | Mask | slice) -> Self:
        """At some of its frequencies."""
        f = self.f[rows]
        outputs = {name: each.within(f[0], f[-1]) for name, each in self.outputs.items()}
        return replace(self, f=f, s=self.s[rows], outputs=outputs)

    def rows_along_path(self, count: int) -> Integer:
        """At most `count` rows, half spread evenly and half along the path of S, to keep peaks."""
        if len(self.f) <= count:
            return np.arange(len(self.f))
        steps = np.linalg.norm(np.diff(self.s, axis=0), axis=(1, 2))
        path = np.r_[0, np.cumsum(steps + steps.mean() + np.finfo(float).tiny)]
        marks = np.interp(np.linspace(0, path[-1], count), path, np.arange(len(path)))
        return np.unique(np.rint(marks).astype(int))


@dataclass(frozen=True, eq=False)
class Dataset:
    """Samples at distinct points, with the same ports and `z0`. Frequency grids may differ."""

    box: Box
    samples: tuple[Sample, ...]

    @property
    def z0(self) -> Real:
        return self.samples[0].z0

    @property
    def points(self) -> Real:
        """(K, N), in the user's units."""
        return np.array([sample.point for sample in self.samples], dtype=float)

    @property
    def other_frequencies(self) -> str | None:
        """Where the frequencies are not those of the first point, if anywhere."""
        f = self.samples[0].f
        for sample in self.samples:
            if len(sample.f) != len(f) or not np.allclose(sample.f, f, rtol=1e-9, atol=0):
                return f"the frequencies at {self.box.label(sample.point)} differ"
        return None

    @property
    def band(self) -> tuple[float, float]:
        ends = np.array([sample.f[[0, -1]] for sample in self.samples])
        return float(ends.min()), float(ends.max())


@dataclass(frozen=True, eq=False)
class Grid:
    """The rising unit coordinates on each axis, and each point's place (K, N) among them."""

    names: tuple[str, ...]
    axes: list[Real]
    places: Integer

    @classmethod
    def of(cls, dataset: Dataset) -> "Grid":
        axes, places = zip(*map(distinct, dataset.box.to_unit(dataset.points).T), strict=True)
        return cls(dataset.box.names, list(axes), np.stack(places, axis=1))

    @property
    def defect(self) -> str | None:
        """Why the points do not fill a grid, if they do not."""
        counts = [len(axis) for axis in self.axes]
        if min(counts) < 2:
            return f"{self.names[int(np.argmin(counts))]} has only one value"
        filled = len(np.unique(self.places, axis=0))
        if filled == len(self.places) == math.prod(counts):
            return None
        values = " × ".join(f"{n} values of {k}" for n, k in zip(counts, self.names, strict=True))
        return f"there are {filled} points, and {values} make {math.prod(counts)}"

    def planes(self) -> list[Mask]:
        """Sets of points to hold out that leave a grid a grid: some inner values of one axis.

        On a fine axis a few sets take turns, and each leaves gaps only twice as wide as the grid's.
        """
        return [
            np.isin(column, np.arange(start, len(axis) - 1, _TURNS))
            for axis, column in zip(self.axes, self.places.T, strict=True)
            for start in range(1, min(_TURNS + 1, len(axis) - 1))
        ]


def distinct(values: Real) -> tuple[Real, Integer]:
    """The distinct ones of the unit coordinates `values` (K,), rising, and the place of each."""
    rising = np.sort(values)
    first = rising[np.r_[True, np.diff(rising) > _SAME]]
    return first.round(9), np.searchsorted(first, values, side="right") - 1
