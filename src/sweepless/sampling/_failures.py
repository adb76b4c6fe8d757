"""Points at which the solver failed, and their stand-ins.

Solved points, and what replaces those that the solver cannot solve.
"""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from sweepless.modeling.core._arrays import Integer
from sweepless.modeling.core._box import Box, Point
from sweepless.modeling.core._samples import Sample

# Shares of each range, tried in turn. No bisection falls on them.
_SHARES = (1 / 300, 1 / 30)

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


class Supply:
    """A failed point p is replaced by a step d towards the middle of the box.

    As a check it becomes p + d. As a corner it becomes 2 S(p + d) - S(p + 2d), which is wrong only
    to second order in d.
    """

    def __init__(self, box: Box) -> None:
        self._box = box
        self.solved: dict[Point, Sample] = {}
        self.failed: set[Point] = set()

    def for_check(self, point: Point) -> tuple[Point, ...]:
        """The one point to solve in order to check at `point`, or none if all have failed."""
        return self._first_sound([(point,), *((near,) for near, _ in self._pairs(point))])

    def for_corner(self, point: Point) -> tuple[Point, ...]:
        """The points to solve for the response at `point`, or none if all have failed."""
        return self._first_sound([(point,), *self._pairs(point)])

    def corner_sample(self, point: Point) -> Sample:
        near, *farther = (self.solved[source] for source in self.for_corner(point))
        if not farther:
            return near
        if not np.array_equal(near.f, farther[0].f):
            return Sample(point, near.f, near.s, near.z0)
        return Sample(point, near.f, 2 * near.s - farther[0].s, near.z0)

    def _first_sound(self, choices: list[tuple[Point, ...]]) -> tuple[Point, ...]:
        return next((points for points in choices if self.failed.isdisjoint(points)), ())

    def _pairs(self, point: Point) -> list[tuple[Point, Point]]:
        if point not in self.failed:
            return []
        box, unit = self._box, self._box.to_unit(point)
        finest = np.array([p.resolution or 0 for p in box.parameters]) / (box.high - box.low)
        pairs = []
        for share in _SHARES:
            near = box.snap(unit + np.where(unit > 0.5, -1, 1) * np.maximum(share, finest))
            pairs.append((near, box.snap(2 * box.to_unit(near) - unit)))
        return pairs
