"""Datasets whose points are all the combinations of a few values of each parameter."""

import math
from dataclasses import dataclass

import numpy as np

from sweepless.modeling.core._arrays import Integer, Mask, Real
from sweepless.modeling.core._samples import Dataset

_SAME = 1e-9  # of a range: values this close differ by the rounding of a unit conversion
_TURNS = 3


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
