"""Where the solver fails, as far as the points that were tried can tell, and what follows from it.

A failing region may depend on one parameter, on two, or on all. In each such view, a point's risk
is Shepard's interpolation of the outcomes, sum(w_failed) / (1 + sum(w)) with w = (_SCALE / d)^4 for
the distance d in that view. The views are averaged, each weighed by how well it predicts every
outcome from the others. So an unlucky point bars less with each run near it, and a slab is learnt.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import combinations, compress

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import softmax

from sweepless._arrays import Mask, Real
from sweepless.space._allowed import candidates
from sweepless.space._box import Box, Point
from sweepless.space._cell import Cell

_STEPS = 1 / 300, 1 / 30, 1 / 15  # of each range, tried in turn; no bisection falls on them
_REACH = 0.1  # of each range: a solved point so near answers for a failed one
_BESIDE = 0.01  # a lone failure so near to a solved point was only unlucky
_SCALE = 0.15
_RISKY, _CERTAIN = 0.25, 0.9
_LUCK = 0.05  # the share of outcomes that no region explains
_FEWEST_TO_GIVE_UP = 12
_DIRECTIONS, _NAMED = 32, 3


def inwards(box: Box, unit: Real, steps: Real, middle: Real | float = 0.5) -> Point:
    """`steps` (N,) from `unit`: towards the `middle` or, if that is not allowed, elsewhere."""
    first, rng = np.where(unit > middle, -1, 1), np.random.default_rng(0)
    others = rng.choice([-1, 1], (_DIRECTIONS * bool(box.constraints), len(box)))
    points = [box.snap(unit + signs * steps) for signs in (first, *others)]
    return next((p for p in points if box.allows(p) and p != box.snap(unit)), points[0])


def stand_ins(box: Box, point: Point, steps: Sequence[float] = _STEPS) -> list[Point]:
    """Ever further from the point, towards the middle of the box."""
    unit, moving = box.to_unit(point), ~box.discrete | box.discrete.all()
    near = (inwards(box, unit, np.maximum(step, box.steps) * moving) for step in steps)
    return list(filter(box.allows, near))


class Outcomes:
    """The points that `failed` and that were `solved`, each in the order told."""

    def __init__(self, box: Box) -> None:
        self._box = box
        self.failed, self.solved, self.just_failed = list[Point](), list[Point](), False

    def tell(self, point: Point, failed: bool) -> None:
        if point not in self.solved:
            self.failed = [other for other in self.failed if other != point]
            (self.failed if failed else self.solved).append(point)
            self.just_failed = failed
            self.__dict__.pop("_suspects", None)
            self.__dict__.pop("_views", None)

    @property
    def is_hopeless(self) -> bool:
        return len(self.failed) >= max(_FEWEST_TO_GIVE_UP, 2 * len(self.solved))

    def risks(self, points: Sequence[Point] | Real) -> Real:
        """(K,), from 0 to 1."""
        risks = np.zeros(len(points))
        for weight, axes in self._views:
            risks += weight * self._shepard(self._distances(points, self._tried, axes))
        return risks

    def bars(self, points: Sequence[Point] | Real) -> Mask:
        return self.risks(points) > _RISKY

    def dooms(self, points: Sequence[Point]) -> Mask:
        """Those that differ from a failure only in parameters that are known not to matter."""
        return (self._distances(points, self._suspects, self._axes) == 0).any(axis=1)

    def safest(self, points: Sequence[Point]) -> list[Point]:
        return [points[k] for k in np.argsort(self.risks(points).round(9), kind="stable")]

    def probes(self) -> list[Point]:
        """The points that would settle each doubt, until one of them has shown a hole."""
        if self.failed and not self.solved:
            return self.safest([p for p in self._candidates if p not in self.failed])[:1]
        ways = [self._way_out(point) if point in self.failed else point for point in self.doubts()]
        return [way for way in ways if way] if all(ways) else []

    def doubts(self) -> list[Point]:
        """Of the failures, and of what a slab bars, enough to show where no run answers."""
        if not (self._suspects and self.solved):
            return self._suspects
        slab = self._candidates if len(self._axes) == 1 else []
        points = [*self._suspects, *self.safest(list(compress(slab, self.bars(slab))))]
        doubts = list[Point]()
        for point in compress(points, self._near(points, self.solved).sum(axis=1) == 0):
            doubts += [] if self._near([point], doubts).any() else [point]
        return doubts

    def notes(self) -> Iterator[str]:
        """The extent of each part that holds failures and no solved point."""
        left = self._suspects
        for _ in range(_NAMED):
            if not left:
                return
            low, high = self._gap(left[0])
            left = [p for p in left[1:] if ((p < low) | (p > high)).any()]
            spans = " and ".join(
                f"{p.name} from {a:.6g} to {b:.6g} {p.unit}".strip()
                for p, a, b in zip(self._box.parameters, low, high, strict=True)
                if (a, b) != (p.low, p.high)
            )
            where = f"for {spans}" if spans else "inside the ranges"
            yield f"The solver failed and solved no point {where}: nothing is known there."
        if left:
            yield "Nor is anything known around the other points that failed."

    def _way_out(self, point: Point) -> Point | None:
        """Its twin shows if it was only unlucky. Else the furthest points that answer for it."""
        box, unit = self._box, self._box.to_unit(point)
        nearest = self.solved[self._distances([point], self.solved, self._axes).argmin()]
        step = np.clip(box.to_unit(nearest) - unit, -0.9 * _REACH, 0.9 * _REACH) * ~box.discrete
        is_lone = self._near([point], self.failed).sum() == 1
        twins = stand_ins(box, point, _STEPS[:1]) if is_lone else []
        ways = [*twins, box.snap(unit + step), box.snap(unit - step)]
        near, tried = compress(ways, self._near([point], ways)[0]), self.failed + self.solved
        return next((p for p in near if p not in tried and box.allows(p)), None)

    def _gap(self, point: Point) -> tuple[Real, Real]:
        """The ends (N,) of a slab between solved points, or of a cube up to the nearest one."""
        box, axes, unit = self._box, self._axes, self._box.to_unit(point)
        offsets = (box.to_unit(np.reshape(self.solved, (-1, len(box)))) - unit)[:, axes]
        down, up = np.ones((2, len(box)))
        if len(axes) == 1:
            down[axes], up[axes] = (np.min(o[o >= 0], initial=1) for o in (-offsets, offsets))
        else:
            down[axes] = up[axes] = np.abs(offsets).max(axis=1).min(initial=1)
        return box.from_unit(np.maximum(unit - down, 0)), box.from_unit(np.minimum(unit + up, 1))

    @property
    def _tried(self) -> list[Point]:
        return [*self._suspects, *self.solved]

    @cached_property
    def _suspects(self) -> list[Point]:
        """The failures that may lie in a region."""
        failed, solved = (
            self._distances(self.failed, others, slice(None), "chebyshev")
            for others in (self.failed, self.solved)
        )
        unlucky = (solved < _BESIDE).any(axis=1) & ((failed <= _REACH).sum(axis=1) == 1)
        return list(compress(self.failed, ~unlucky))

    @cached_property
    def _candidates(self) -> list[Point]:
        return candidates(self._box, Cell.whole(len(self._box)))

    @property
    def _axes(self) -> list[int]:
        """Those that the failures depend on: all, until a narrower view is beyond doubt."""
        sure = (axes for weight, axes in self._views if weight > _CERTAIN)
        return next(sure, list(range(len(self._box))))

    @cached_property
    def _views(self) -> list[tuple[float, list[int]]]:
        """The likely views. Without evidence that of all axes has half, and twins give none."""
        if not self._suspects:
            return []
        count, tried = len(self._box), self._tried
        few = (combinations(range(count), size) for size in (1, 2) if size < count)
        views = [list(range(count)), *(list(axes) for size in few for axes in size)]
        scores = -np.log(np.r_[1, np.full(len(views) - 1, len(views) - 1)])
        left_out = np.where(self._distances(tried, tried, views[0]) < _STEPS[1], np.inf, 0)
        did_fail = np.arange(len(tried)) < len(self._suspects)
        for k, axes in enumerate(views):
            risks = self._shepard(self._distances(tried, tried, axes) + left_out)
            scores[k] += np.log(_LUCK + np.where(did_fail, risks, 1 - risks)).sum()
        return [(w, view) for w, view in zip(softmax(scores), views, strict=True) if w > 1e-3]

    def _near(self, points: Sequence[Point], others: Sequence[Point]) -> Mask:
        return self._distances(points, others, self._axes, "chebyshev") <= _REACH

    def _shepard(self, distances: Real) -> Real:
        weights = (_SCALE / np.maximum(distances, 1e-9)) ** 4
        return weights[:, : len(self._suspects)].sum(axis=1) / (1 + weights.sum(axis=1))

    def _distances(
        self,
        points: Sequence[Point] | Real,
        others: Sequence[Point],
        axes: list[int] | slice,
        metric: str = "euclidean",
    ) -> Real:
        """In shares of the ranges. Two values of a discrete parameter are never within reach."""
        box = self._box
        scale = np.where(box.discrete, np.maximum(1, 2 * _REACH / (box.steps + 1e-9)), 1)
        one, other = (box.to_unit(np.reshape(p, (-1, len(box)))) * scale for p in (points, others))
        return cdist(one[:, axes], other[:, axes], metric)
