"""Solved points, and what replaces those that the solver cannot solve."""

import numpy as np

from sweepless.modeling._box import Box, Point
from sweepless.modeling._samples import Sample

# Shares of each range, tried in turn. No bisection falls on them.
_STEPS = (1 / 300, 1 / 30)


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
        for share in _STEPS:
            near = box.snap(unit + np.where(unit > 0.5, -1, 1) * np.maximum(share, finest))
            pairs.append((near, box.snap(2 * box.to_unit(near) - unit)))
        return pairs
