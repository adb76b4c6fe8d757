"""Points at which the solver failed, and the points that stand in for them."""

from collections.abc import Iterable, Sequence
from itertools import compress

import numpy as np

from sweepless._arrays import Integer, Real
from sweepless.space._box import Box, Point

_STEPS = 1 / 300, 1 / 30, 1 / 15  # of each range, tried in turn; no bisection falls on them
_REACH = 0.1
_DIRECTIONS = 32


def inwards(box: Box, unit: Real, steps: Real, middle: Real | float = 0.5) -> Point:
    """`steps` (N,) from `unit`: towards the `middle` or, if that is not allowed, elsewhere."""
    first, rng = np.where(unit > middle, -1, 1), np.random.default_rng(0)
    others = rng.choice([-1, 1], (_DIRECTIONS * bool(box.constraints), len(box)))
    points = [box.snap(unit + signs * steps) for signs in (first, *others)]
    return next((p for p in points if box.allows(p) and p != box.snap(unit)), points[0])


class FailedPoints(list[Point]):
    """In the order in which they failed."""

    def __init__(self, box: Box) -> None:
        self._box = box

    def stand_ins(self, point: Point) -> list[Point]:
        """Those that have not failed, ever further towards the middle of the box."""
        box, unit = self._box, self._box.to_unit(point)
        moving = ~box.discrete | box.discrete.all()
        steps = (inwards(box, unit, np.maximum(step, box.steps) * moving) for step in _STEPS)
        return [near for near in steps if near not in self and box.allows(near)]

    def uncovered(self, solved: Iterable[Point]) -> list[Point]:
        """The first failure in each neighbourhood that has no solved point."""
        known, left = list(solved), list[Point]()
        for point in self:
            if not self._near([point], [*known, *left])[0]:
                left.append(point)
        return left

    def replacements(self, solved: Iterable[Point]) -> list[Point]:
        """The next stand-in for each of those, if one is left that would cover it."""
        choices = [(point, self.stand_ins(point)) for point in self.uncovered(solved)]
        return [near[0] for point, near in choices if near and self._near(near[:1], [point])[0]]

    def barred(self, candidates: Sequence[Point]) -> set[Point]:
        """Those close to more than one failure."""
        return set(compress(candidates, self._near(candidates, self) > 1))

    def _near(self, points: Sequence[Point], others: Sequence[Point]) -> Integer:
        """For each of the points, how many of the others are within reach."""
        box = self._box
        one, other = (box.to_unit(np.reshape(p, (len(p), len(box)))) for p in (points, others))
        return np.sum(np.abs(one[:, None] - other).max(axis=-1) <= _REACH, axis=1)
