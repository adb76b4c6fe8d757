"""Points at which the solver failed, and their stand-ins."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from sweepless.modeling._arrays import Integer
from sweepless.modeling._box import Box, Point

_STEPS = 0.03, 0.06  # of each range, towards the centre of the box
_REACH = 0.1


class Holes:
    """A failure is mended by a solved point close by. If its stand-ins fail too, it is a hole."""

    def __init__(self, box: Box) -> None:
        self._box = box
        self.failed: list[Point] = []

    def stand_ins(self, solved: Sequence[Point]) -> list[Point]:
        untried = (self._untried(point) for point in self.unmended(solved))
        return list(dict.fromkeys(points[0] for points in untried if points))

    def unmended(self, solved: Sequence[Point]) -> list[Point]:
        """The first failure in each neighbourhood that has no solved point."""
        left: list[Point] = []
        for point in self.failed:
            if not self._near([point], [*solved, *left])[0]:
                left.append(point)
        return left

    def barred(self, candidates: Sequence[Point]) -> set[Point]:
        """Those close to more than one failure."""
        return set(compress(candidates, self._near(candidates, self.failed) > 1))

    def _untried(self, point: Point) -> list[Point]:
        unit = self._box.to_unit(point)
        moved = [self._box.snap(unit + step * np.where(unit > 0.5, -1, 1)) for step in _STEPS]
        return [p for p in compress(moved, self._near(moved, [point])) if p not in self.failed]

    def _near(self, points: Sequence[Point], others: Sequence[Point]) -> Integer:
        """For each of the points, how many of the others are within reach."""
        box = self._box
        one, other = (box.to_unit(np.reshape(p, (len(p), len(box)))) for p in (points, others))
        return np.sum(np.abs(one[:, None] - other).max(axis=-1) <= _REACH, axis=1)
