"""The element values that match each point's S-parameters, nearest to what is expected of them.

Each point by itself minimises, by damped Gauss-Newton steps,

    ν/2 log(mean |S - data|² + floor²) + ½ ‖(elements - expected) / spread‖²

The logarithm lets the misfit set its own scale: a point that is far off is moved only cautiously,
and says little to the regression. The second term decides what the data does not, such as a
rotation of the coupling matrix.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sweepless._arrays import Complex, Integer, Mask, Real
from sweepless.modeling import _pace
from sweepless.modeling.families.elements import _tuning as tuning
from sweepless.modeling.families.elements._form import Form
from sweepless.samples._goal import Goal
from sweepless.samples._samples import Sample

_BATCH_VALUES = 300_000


@dataclass(frozen=True, eq=False)
class Measured:
    """`entries` (K, M, F) of S at `s` (K, F). `weights` (K, F) are 0 where a grid is padded.

    With a `blur`, as a share of the band, the misfit is smoothed along frequency before it counts.
    """

    s: Complex
    entries: Complex
    weights: Real
    floor: float
    blur: float = 0.0

    @classmethod
    def of(
        cls,
        samples: Sequence[Sample],
        unit: float,
        goal: Goal,
        thinned: Callable[[Sample], Integer] = lambda s: s.rows_along_path(tuning.FREQUENCIES),
    ) -> "Measured":
        """Of the reciprocal part, with s in `unit` rad/s. A weight is the emphasis over √(M F)."""
        rows = list(map(thinned, samples))
        width, (p, q) = max(map(len, rows)), np.triu_indices(len(samples[0].z0))
        padded = [np.pad(kept, (0, width - len(kept)), mode="edge") for kept in rows]
        kept_of = list(zip(samples, padded, strict=True))
        f: Real = np.array([sample.f[kept] for sample, kept in kept_of])
        s: Complex = np.array([sample.s[kept] for sample, kept in kept_of])
        even = [(np.arange(width) < len(kept)) / np.sqrt(len(kept) * len(p)) for kept in rows]
        weights = np.multiply(even, [goal.emphasis(sample)[kept] for sample, kept in kept_of])
        entries = (s[..., p, q] + s[..., q, p]).swapaxes(1, 2) / 2
        return cls(np.multiply(f, 2j * np.pi / unit), entries, weights, tuning.FLOOR * goal.error)

    def __len__(self) -> int:
        return len(self.s)

    @cached_property
    def smoothing(self) -> Real:
        """(K, F, F'): Gaussian means over frequency, which keep the size of a constant."""
        omega = self.s.imag
        shares = (omega - omega[:, :1]) / np.ptp(omega, axis=1, keepdims=True)
        centres, steps = np.linspace(0, 1, 2 + int(1 / self.blur)), np.gradient(shares, axis=1)
        kernel = np.exp(-(((shares[..., None] - centres) / self.blur) ** 2)) * steps[..., None]
        means = kernel / kernel.sum(axis=1, keepdims=True)
        return means / np.sqrt(len(centres) * len(self.entries[0]))

    def weighted(self, values: Complex) -> Real:
        """(K, ·, F) as real rows (K, ·, 2F')."""
        if self.blur:
            return (values @ self.smoothing).view(float)
        return np.ascontiguousarray(values * self.weights[:, None]).view(float)

    def at(self, rows: Integer | slice | list[int]) -> "Measured":
        return replace(self, s=self.s[rows], entries=self.entries[rows], weights=self.weights[rows])

    def lowest(self, count: int) -> "Measured":
        """At the first `count` frequencies only."""
        s, entries = self.s[:, :count], self.entries[..., :count]
        weights = self.weights[:, :count] * np.sqrt(self.s.shape[1] / count)
        return replace(self, s=s, entries=entries, weights=weights)


class Match(NamedTuple):
    """`elements` (K, E), with the rms `misfit` (K,) and the whole `cost` (K,) that they leave.

    About them, the first term has the `information` (K, E, E) and the descent `pull` (K, E).
    """

    elements: Real
    misfit: Real
    cost: Real
    information: Real
    pull: Real

    def replaced(self, rows: Integer, other: "Match", better: Mask) -> "Match":
        """With the other's matches of these rows, where they are `better`."""
        merged = [array.copy() for array in self]
        for own, theirs in zip(merged, other, strict=True):
            own[rows[better]] = theirs[better]
        return Match(*merged)


def match(
    layout: Form, data: Measured, start: Real, expected: Real, spread: Real, steps: int
) -> Match:
    """From `start` (K, E), for `expected` (K, E) and `spread` (E,)."""
    size = max(1, _BATCH_VALUES // (layout.size * data.entries[0].size))
    batches = [slice(first, first + size) for first in range(0, len(data), size)]
    parts = [_descend(layout, data.at(b), start[b], expected[b], spread, steps) for b in batches]
    return Match(*map(np.concatenate, zip(*parts, strict=True)))


def match_from_afar(layout: Form, data: Measured, expected: Real, spread: Real) -> Match:
    """Through ever less blurred responses, in which resonances overlap that lie far apart."""
    start = expected
    for blur in tuning.BLURS:
        blurred = replace(data, blur=blur)
        start = match(layout, blurred, start, expected, spread, tuning.BLURRED_STEPS).elements
    return match(layout, data, start, expected, spread, tuning.FIRST_STEPS)


def _descend(
    layout: Form, data: Measured, start: Real, expected: Real, spread: Real, steps: int
) -> Match:
    """The best of the iterates. A step may raise the cost, since the valleys are curved."""
    every, identity = np.arange(len(data)), np.eye(layout.size)
    best = latest = _linearize(layout, data, start, expected, spread)
    damping, idle = np.zeros(len(data)), np.zeros(len(data), dtype=int)
    for _ in range(steps):
        _pace.checkpoint()
        matrix = latest.information * np.outer(spread, spread)
        matrix += (1 + damping[:, None, None]) * identity
        descent = latest.pull * spread - (latest.elements - expected) / spread
        step = np.linalg.solve(matrix, descent[..., None])[..., 0]
        if np.all(np.sum(step * descent, axis=1) < tuning.SETTLED):
            break
        step /= np.maximum(1, np.abs(step).max(axis=1, keepdims=True) / tuning.LONGEST_STEP)
        latest = _linearize(layout, data, latest.elements + step * spread, expected, spread)
        idle = np.where(latest.cost < best.cost, 0, idle + 1)
        best, lost = best.replaced(every, latest, idle == 0), np.flatnonzero(idle > 1)
        damping = np.where(idle > 1, 10 * damping + 10, np.where(idle, damping, damping / 3))
        for own, kept in zip(latest, best, strict=True):
            own[lost] = kept[lost]
        idle[lost] = 0
    return best


def _linearize(layout: Form, data: Measured, elements: Real, expected: Real, spread: Real) -> Match:
    response, count = layout.response(elements, data.s), len(data)
    residual = data.weighted(data.entries - response.entries).reshape(count, -1)
    rows = data.weighted(response.jacobian().reshape(count, -1, data.s.shape[1]))
    rows = rows.reshape(count, layout.size, -1)
    square = np.sum(residual**2, axis=1)
    precision = tuning.OBSERVATIONS / (square + data.floor**2)
    distance = np.sum(((elements - expected) / spread) ** 2, axis=1)
    return Match(
        elements,
        np.sqrt(square),
        (distance - tuning.OBSERVATIONS * np.log(precision)) / 2,
        precision[:, None, None] * (rows @ rows.swapaxes(1, 2)),
        precision[:, None] * (rows @ residual[..., None])[..., 0],
    )
