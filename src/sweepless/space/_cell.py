"""A part of the box, and positions in it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sweepless._arrays import Real
from sweepless.space._box import Box, Point

_MOST_WARP = 0.88  # at ±1 the logarithm is singular on a face


@dataclass(frozen=True)
class Cell:
    """A part of the box, in unit coordinates."""

    low: tuple[float, ...]
    high: tuple[float, ...]

    @classmethod
    def whole(cls, dimensions: int) -> "Cell":
        return cls((0.0,) * dimensions, (1.0,) * dimensions)

    def to_local(self, unit: Real) -> Real:
        """Unit coordinates (..., N) as positions in [-1, 1]^N."""
        return (2 * unit - np.add(self.low, self.high)) / np.subtract(self.high, self.low)

    def from_local(self, x: Real) -> Real:
        return (np.multiply(self.low, 1 - x) + np.multiply(self.high, 1 + x)) / 2

    def split(self, axis: int, at: float) -> tuple["Cell", "Cell"]:
        def moved(corner: tuple[float, ...]) -> tuple[float, ...]:
            return (*corner[:axis], at, *corner[axis + 1 :])

        return Cell(self.low, moved(self.high)), Cell(moved(self.low), self.high)


def positions(box: Box, cell: Cell, points: Sequence[Point]) -> Real:
    """(K, N), with the cell as [-1, 1]^N."""
    return cell.to_local(box.to_unit(np.reshape(points, (len(points), len(box)))))


def curvature(box: Box, cell: Cell) -> Real:
    """Half-width over centre (N,) of each positive parameter, and 0 for the others.

    One on a logarithmic scale counts among the others: its position is its logarithm already.
    """
    low, high = box.from_unit(cell.low), box.from_unit(cell.high)
    is_positive = (box.low > 0) & np.logical_not([p.log for p in box.parameters])
    return np.where(is_positive, (high - low) / np.maximum(high + low, high - low), 0.0)


def log_warp(box: Box, cell: Cell) -> Real:
    """The warp (N,) into the logarithms of positive parameters, or nearly if a range is wide."""
    return np.minimum(curvature(box, cell), _MOST_WARP)
