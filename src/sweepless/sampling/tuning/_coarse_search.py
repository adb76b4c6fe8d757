"""The widest margin of a corrected coarse model, by as many coarse runs as their time allows.

A cheap model is climbed itself. A dear one is the solver of a plain tuner, which needs a tenth of
the runs but ends short of the top.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from sweepless._arrays import Complex, Real
from sweepless.design._aim import Aim
from sweepless.design._on_runs import JudgedRun
from sweepless.design._problem import Problem
from sweepless.design._search import Landscape, refined
from sweepless.design._specification import Subject
from sweepless.modeling.families._registry import FLOOR
from sweepless.modeling.vector_fit._sweep import Interpolant
from sweepless.samples._response import Band, Response
from sweepless.samples._samples import Sample
from sweepless.sampling._protocol import SPARE_TIME, Coarse, Plan
from sweepless.sampling.tuning._sampler import Tuner
from sweepless.space._box import Point
from sweepless.space._spread import even_points

# Coarse runs for each parameter and one.
_CLIMB, _PROBES = 25, 4
_MOST_STEPS = 5, 2  # of the tuner: before the first real run, and later
_POLISH = 1.5  # once it passes

_STARTS = 3
_STEP, _SETTLED = 1e-3, 3e-3  # of a range and of a limit: a command prints few digits
_BEYOND = 5  # frequencies


class _SplinedRun(JudgedRun):
    """A corrected run is no ratio, and only a guide: a fit would seek its poles long in vain."""

    @cached_property
    def response(self) -> Interpolant:
        return CubicSpline(self.sample.f, self.sample.s) if self.sample.s.size else self.sample.at

    @property
    def poles(self) -> Complex:
        return np.empty(0, complex)


class _Guide(Tuner):
    _judged = _SplinedRun

    def tell(self, sample: Sample, asked: bool = True) -> None:
        """Only about the specifications' bands, which is quicker to fit."""
        ends, f = np.array([aim.band for aim in self._aims(sample)]), sample.f
        low, high = np.searchsorted(f, [ends.min(), ends.max()]) + np.array([-_BEYOND, _BEYOND])
        super().tell(sample.cropped(slice(max(low, 0), high)), asked)
        self._catch_up()


class _EndOfClimbError(Exception):
    """A coarse run failed, or is one too many."""


@dataclass
class CoarseSearch:
    plan: Plan
    aim: Aim
    band: Band
    coarse: Coarse
    corrected: Callable[[Sample], Sample]
    _runs: dict[Point, _SplinedRun] = field(default_factory=dict)
    _most: float = math.inf

    def optimum(self, failed: Iterable[Point]) -> Point | None:
        """Clear of the points at which the real solver has `failed`."""
        self.coarse.solve(self.aim.start)  # the first run shows the price
        is_cheap = self.coarse.price * _CLIMB * (len(self.plan.box) + 1) < SPARE_TIME
        return (self._climbed() if is_cheap and not failed else None) or self._tuned(failed)

    def _tuned(self, failed: Iterable[Point]) -> Point | None:
        box, coarse = self.plan.box, self.coarse
        known, size = coarse.runs(), len(box) + 1
        most = len(known) + _MOST_STEPS[len(known) > 2 * size] * size
        inner = _Guide(Plan(box, replace(self.plan.goal, family=FLOOR), most), self.aim, self.band)
        for run in known:
            inner.tell(self.corrected(run), asked=False)
        for point in failed:
            inner.tell_failed(point)
        polish = min(_POLISH * size, SPARE_TIME / (coarse.price or 1e-9))
        while polish >= 1 or not inner.has_met:
            if not (points := inner.ask(1)):
                break
            polish -= inner.has_met
            if solved := coarse.solve(points[0]):
                inner.tell(self.corrected(solved))
            else:
                inner.tell_failed(points[0])
        return inner._best.sample.point if inner._best else None

    def _climbed(self) -> Point | None:
        """From the start and, while that does not pass, from the best of some even points."""
        tops: dict[Point, float] = {}
        for start in self._starts():
            with suppress(_EndOfClimbError):
                top = self._top_from(start)
                tops[top] = self._landscape.merits(np.array([top]))[0]
            if max(tops.values(), default=-1) >= 0:
                break
        return max(tops, key=tops.__getitem__, default=None)

    def _top_from(self, start: Point) -> Point:
        """Where the runs are spent or one fails, the best point so far."""
        box, landscape = self.plan.box, self._landscape
        self._most = len(self._runs) + _CLIMB * (len(box) + 1)
        try:
            return tuple(refined(landscape, np.array(start)).tolist())
        except _EndOfClimbError:
            return box.snap(box.to_unit(landscape.best(np.array([*self._runs]))))
        finally:
            self._most = math.inf

    def _starts(self) -> Iterator[Point]:
        yield self.aim.start
        box = self.plan.box
        spread = map(box.snap, even_points(len(box), _PROBES * (len(box) + 1)))
        if solved := [point for point in spread if box.allows(point) and self.coarse.solve(point)]:
            with suppress(_EndOfClimbError):
                merits = self._landscape.merits(np.array(solved))
                yield from (solved[k] for k in np.argsort(-merits)[: _STARTS - 1])

    @cached_property
    def _landscape(self) -> Landscape:
        box, first = self.plan.box, self._run(self.aim.start)
        aims = self.aim.parsed(Subject.of_run(first.sample, box, self.band)).specifications
        judged = replace(first, aims=aims)
        grids = {aim: judged.grid(aim) for aim in judged.aims}
        problem = Problem(
            box, len(first.sample.z0), self._response, judged.aims, grid=grids.__getitem__
        )
        return Landscape(problem, box.low, box.high, judged.scales, settled=_SETTLED, step=_STEP)

    def _response(self, points: Real) -> Response:
        runs = [self._run(tuple(point)) for point in np.atleast_2d(points).tolist()]

        def stacked(curves: list[Any]) -> Callable[[Real], Any]:
            return (lambda f: np.array([at(f) for at in curves])) if points.ndim > 1 else curves[0]

        outputs = {
            name: stacked([run.sample.outputs[name].at for run in runs])
            for name in runs[0].sample.outputs
        }
        return Response(
            stacked([run.response for run in runs]), self.plan.box.by_name(points), outputs
        )

    def _run(self, point: Point) -> _SplinedRun:
        if point not in self._runs:
            if len(self._runs) >= self._most or not (solved := self.coarse.solve(point)):
                raise _EndOfClimbError
            self._runs[point] = _SplinedRun(self.corrected(solved), self.plan.box, ())
        return self._runs[point]
