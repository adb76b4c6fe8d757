"""Tree sampling after Chemmangat, Ferranti, Dhaene and Knockaert: check each cell's centre, and
split the cells that miss the target into 2^N.

Work goes in rounds, and a round is judged only once all its points are in. So the points and the
model do not depend on the order in which runs finish, and a resumed campaign retraces its steps.
"""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from itertools import chain, compress, product

import numpy as np

from sweepless._errors import InputError
from sweepless.modeling.assess._broken import broken_runs
from sweepless.modeling.assess._coverage import unsolved_values
from sweepless.modeling.assess._diagnosis import findings, goal_for
from sweepless.modeling.families.piecewise._fit import Blender, Lines
from sweepless.modeling.model._model import Passivity
from sweepless.modeling.model._result import Result, Stop, verdict
from sweepless.samples._goal import Goal, decibels
from sweepless.samples._samples import Dataset, Sample
from sweepless.sampling._failures import Outcomes, stand_ins
from sweepless.sampling._protocol import Plan
from sweepless.sampling.bisect._patch import Patch, SubBox
from sweepless.space._box import Point

_SUGGESTIONS = 8
_NOTES: dict[Stop, str] = {
    "budget": "more runs are needed.",
    "failures": "the solver fails at and around points that are needed to refine or check them.",
    "resolution": "the resolution allows no further split, or leaves no inner point to check at.",
    "noise": "a corner's own fit misses the target: its data is noisy, too coarse in frequency "
    "or not passive.",
}


@dataclass(frozen=True)
class _Step:
    """Solve `points`, then split `patch` along `lines` if there are any."""

    patch: Patch
    points: list[Point] = field(default_factory=list)
    lines: Lines = ()


class BisectSampler:
    def __init__(self, plan: Plan) -> None:
        _check(plan)
        self._plan, self._whole, self._outcomes = plan, SubBox.whole(plan.box), Outcomes(plan.box)
        self._failed: set[Point] = set()  # and those not tried, because they surely would
        self._told: dict[Point, Sample] = {}
        self._solved: dict[Point, Sample] = {}  # all but the broken, which count as failed
        self._broken: dict[Point, str] = {}
        self._given: set[Point] = set()
        self._start(plan.goal)

    def ask(self, count: int, pending: Sequence[Point] = ()) -> list[Point]:
        while True:
            wanted = [point for point in self._advance() if point not in pending]
            if not (doomed := set(compress(wanted, self._outcomes.dooms(wanted)))):
                break
            self._failed |= doomed
        room = self._plan.max_runs - len(self._told.keys() | set(pending))
        room *= not self._outcomes.is_hopeless
        return self._outcomes.safest(wanted)[: max(0, min(count, room))]

    def tell(self, sample: Sample, asked: bool = True) -> None:
        self._given |= set() if asked else {sample.point} - self._told.keys()
        self._told.setdefault(sample.point, sample)
        self._outcomes.tell(sample.point, failed=False)
        self._failed.discard(sample.point)

    def tell_failed(self, point: Point) -> None:
        self._outcomes.tell(point, failed=True)
        self._failed |= {point} - self._told.keys()

    @property
    def error_db(self) -> float | None:
        return self._history[-1][1] if self._history else None

    def result(self) -> Result:
        wanted = self._advance()
        outlooks = [self._outlook(patch) for patch in self._tips()]
        wanted += chain(*(step.points for step in outlooks if isinstance(step, _Step)))
        stop, notes = _verdict(outlooks) if self._top else self._verdict_without_model()
        stop = "failures" if stop == "budget" and self._outcomes.is_hopeless else stop
        box, goal, samples = self._plan.box, self._plan.goal, tuple(self._solved.values())
        top, errors = self._top, None
        if top and self._history:
            errors = reduce(np.maximum, (tip.worst for tip in top.tips()))
            errors = errors if goal.accuracy else np.r_[max(tip.error for tip in top.tips())]
        notes = (*self._broken.values(), *findings(samples, goal), *notes)
        notes += (*unsolved_values(box, list(self._solved)), *self._outcomes.notes())
        made, history = (top.tree(), self._passivity(top)) if top else None, tuple(self._history)
        result = verdict(Dataset(box, samples), goal, made, errors, bool(history), stop, notes)
        points = tuple(map(box.named, self._unsolved(wanted)[:_SUGGESTIONS]))
        return replace(result, runs=len(self._told), history=history, next_points=points)

    def _start(self, goal: Goal) -> None:
        self._goal, self._blender = goal, Blender(self._corner_sample, goal, self._plan.box)
        self._top: Patch | None = None
        self._judged: set[Point] = set()
        self._history: list[tuple[int, float]] = []

    def _advance(self) -> list[Point]:
        """Judge every round that is complete, and return the points that the next one lacks."""
        self._leave_out_broken_runs()
        if twins := self._unsolved(chain(*map(self._for_check, self._broken))):
            return twins  # they show whether those runs were true after all
        if self._top is None:
            sources = self._needs(self._whole.corners)
            if sources is None:
                return []
            if self._unsolved(sources):
                return self._unsolved([*sources, *self._for_check(self._whole.centre)])
            self._top = self._patch(self._whole, self._whole.halving(math.inf), math.inf)
            self._judged.update(sources)
        while True:
            steps = self._affordable_steps()
            # Points that nobody asked for are further checks, once there is nothing else to do.
            points = [p for step in steps for p in step.points] or list(self._solved)
            if wanted := self._unsolved(points):
                return wanted
            if not steps and self._judged.issuperset(points):
                return []
            self._judge(steps, points)

    def _leave_out_broken_runs(self) -> None:
        plan, before = self._plan, self._broken.keys()
        if len(self._told) == len(self._solved) + len(before):
            return
        broken = self._broken = broken_runs(Dataset(plan.box, (*self._told.values(),)), plan.goal)
        self._solved = {point: run for point, run in self._told.items() if point not in broken}
        self._failed = (self._failed - before) | broken.keys()
        goal = goal_for(list(self._solved.values()), plan.goal)
        if goal != self._goal or before != broken.keys():
            self._start(goal)

    def _affordable_steps(self) -> list[_Step]:
        """The worst cells first, and only whole steps: half a split would improve nothing."""
        steps, promised = [], set(self._told)
        for patch in self._tips():
            if isinstance(step := self._outlook(patch), _Step):
                new = set(step.points) - promised
                if not new or len(promised) + len(new) <= self._plan.max_runs:
                    steps.append(step)
                    promised |= new
        return steps

    def _outlook(self, patch: Patch) -> _Step | Stop:
        """What to do next in a cell, or why there is nothing."""
        target = self._plan.goal.error
        if centre := self._unjudged_checks([patch.sub_box.centre]):
            return _Step(patch, centre)
        if patch.error > (target if patch.floor <= target else 2 * patch.floor):
            return self._split(patch)
        if patch.floor > target:
            return "noise"
        trusted = patch.error * patch.blindness <= target
        if not trusted and (others := self._unjudged_checks(patch.second_opinions())):
            return _Step(patch, others)
        tried = self._judged | self._failed
        if others := self._unjudged_checks(patch.at_other_values(tried)):
            return _Step(patch, others)
        if self._given and (lacking := self._own_runs_lacking()) > 0 and patch is self._tips()[0]:
            spots = [p for p in patch.spot_checks() if p not in tried]
            return _Step(patch, spots[:lacking]) if spots else "resolution"
        if not patch.sub_box.surrounds(patch.sub_box.centre):
            return "target" if patch.has_every_design else "resolution"
        return "target" if self._was_checked(patch.sub_box) else "failures"

    def _own_runs_lacking(self) -> int:
        """Given points may fill every corner and centre, and say nothing of the present solver."""
        return len(self._plan.box) + 1 - len(self._judged - self._given)

    def _split(self, patch: Patch) -> _Step | Stop:
        lines = patch.sub_box.halving(self._plan.relative_resolution)
        parts = patch.sub_box.parts(lines)
        if len(parts) == 1:
            return "resolution"
        sources = self._needs(product(*lines))
        if sources is None or not self._stand_ins_are_near(patch.sub_box):
            return "failures"
        return _Step(patch, sources + self._unjudged_checks(p.centre for p in parts), lines)

    def _judge(self, steps: list[_Step], points: list[Point]) -> None:
        self._judged.update(points)
        for step in steps:
            if step.lines:
                self._divide(step.patch, step.lines)
        tips = self._tips()
        for patch in tips:
            self._score(patch)
        if any(patch.errors.keys() - self._sources(patch.sub_box) for patch in tips):
            self._history.append((len(self._judged), decibels(max(p.error for p in tips))))

    def _divide(self, patch: Patch, lines: Lines) -> None:
        self._score(patch)
        [centre] = self._for_check(patch.sub_box.centre) or [patch.sub_box.centre]
        seen = patch.errors.get(centre, 0.0)
        blindness = patch.error / seen if seen else math.inf
        patch.parts = [self._patch(part, lines, blindness) for part in patch.sub_box.parts(lines)]

    def _patch(self, sub_box: SubBox, lines: Lines, blindness: float) -> Patch:
        floor = max(self._blender.corner_fit(corner).error for corner in sub_box.corners)
        leaf = self._blender.leaf(lines, sub_box.low, sub_box.high)
        return Patch(sub_box, leaf, floor, blindness)

    def _score(self, patch: Patch) -> None:
        for point in self._judged:
            patch.score(self._solved[point], self._plan.goal)

    def _was_checked(self, sub_box: SubBox) -> bool:
        checks = set(self._for_check(sub_box.centre)) - self._sources(sub_box)
        return any(map(sub_box.surrounds, checks)) and self._stand_ins_are_near(sub_box)

    def _stand_ins_are_near(self, sub_box: SubBox) -> bool:
        """Else a corner's extrapolation spans the cell, and nothing in the cell can test it."""
        reach = np.subtract(sub_box.high, sub_box.low) / 2
        return all(
            (np.abs(np.subtract(source, corner)) < reach).all()
            for corner in sub_box.corners
            for source in self._for_corner(corner)
        )

    def _sources(self, sub_box: SubBox) -> set[Point]:
        return set(self._needs(sub_box.corners) or ())

    def _for_check(self, point: Point) -> list[Point]:
        """The one point to solve in order to check at `point`, or none if all have failed."""
        return self._stand_ins(point)[:1] if point in self._failed else [point]

    def _stand_ins(self, point: Point) -> list[Point]:
        return [near for near in stand_ins(self._plan.box, point) if near not in self._failed]

    def _for_corner(self, point: Point) -> tuple[Point, ...]:
        """The points to solve for the response at `point`, or none if all have failed.

        A failed corner p becomes 2 S(p + d) - S(p + 2d), which is wrong only to second order in d.
        """
        if point not in self._failed:
            return (point,)
        box = self._plan.box
        pairs = (
            (near, box.snap(2 * box.to_unit(near) - box.to_unit(point)))
            for near in self._stand_ins(point)
        )
        return next((pair for pair in pairs if pair[1] not in self._failed), ())

    def _corner_sample(self, point: Point) -> Sample:
        near, *farther = (self._solved[source] for source in self._for_corner(point))
        if not farther or not np.array_equal(near.f, farther[0].f):
            return replace(near, point=point)
        return Sample(point, near.f, 2 * near.s - farther[0].s, near.z0)

    def _needs(self, corners: Iterable[Point]) -> list[Point] | None:
        """The points to solve for these corners, or None if one cannot be had."""
        sources = [self._for_corner(corner) for corner in corners]
        return list(chain(*sources)) if all(sources) else None

    def _unjudged_checks(self, points: Iterable[Point]) -> list[Point]:
        return [p for p in chain(*map(self._for_check, points)) if p not in self._judged]

    def _unsolved(self, points: Iterable[Point]) -> list[Point]:
        return [point for point in dict.fromkeys(points) if point not in self._solved]

    def _tips(self) -> list[Patch]:
        return sorted(self._top.tips() if self._top else (), key=lambda patch: -patch.error)

    def _verdict_without_model(self) -> tuple[Stop, tuple[str, ...]]:
        notes = tuple(
            f"The solver fails at and around the corner {self._plan.box.named(corner)}. Narrow "
            'the ranges, or use strategy = "adaptive", which needs no corners.'
            for corner in self._whole.corners
            if not self._for_corner(corner)
        )
        return "failures" if notes else "budget", notes

    def _passivity(self, top: Patch) -> Passivity:
        fits = (self._blender.corner_fit(c) for tip in top.tips() for c in tip.sub_box.corners)
        return "proved" if all(fit.passive for fit in fits) else "no"


def _verdict(outlooks: list[_Step | Stop]) -> tuple[Stop | None, tuple[str, ...]]:
    counts = Counter("budget" if isinstance(outlook, _Step) else outlook for outlook in outlooks)
    reasons = [reason for reason in _NOTES if counts[reason]]
    notes = (f"In {counts[r]} of {len(outlooks)} cells {_NOTES[r]}" for r in reasons)
    return reasons[0] if reasons else None, tuple(notes)


def _check(plan: Plan) -> None:
    if plan.goal.family not in ("auto", "piecewise"):
        raise InputError(
            f'strategy = "bisect" makes piecewise models, not family = "{plan.goal.family}". '
            "Leave out one of the two."
        )
    if plan.box.constraints:
        raise InputError(
            'strategy = "bisect" needs every corner of every cell, which constraints may forbid. '
            'Use strategy = "adaptive".'
        )
    if plan.max_runs < (needed := 2 ** len(plan.box)):
        raise InputError(
            f'strategy = "bisect" starts from all {needed} corners of the box, but max_runs is '
            f'{plan.max_runs}. Raise it, or use strategy = "adaptive".'
        )
