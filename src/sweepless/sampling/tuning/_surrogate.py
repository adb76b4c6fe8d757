"""A model that is good enough for the next step: of the runs near the best, and exact at that one.

It need not be stable or passive, until the last one becomes the design's local model.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from sweepless._arrays import Real
from sweepless.design._on_runs import JudgedRun
from sweepless.design._problem import Problem
from sweepless.design._specification import Specification
from sweepless.modeling import _pace
from sweepless.modeling.assess._choice import contenders, winner
from sweepless.modeling.assess._diagnosis import goal_for
from sweepless.modeling.assess._fitting import verdict_on
from sweepless.modeling.assess._outputs import Modelled, outputs_of, with_outputs, without_s
from sweepless.modeling.families._fitter import Fit
from sweepless.modeling.families._registry import DEFAULT, FAMILIES, FLOOR, scattered_families
from sweepless.modeling.model._model import Model
from sweepless.modeling.model._tree import leaves
from sweepless.samples._accuracy import Accuracy
from sweepless.samples._goal import Goal, decibels
from sweepless.samples._outputs import Output
from sweepless.samples._response import Response
from sweepless.samples._samples import Dataset, Sample
from sweepless.sampling.tuning._region import FIRST_RADIUS, Region
from sweepless.space._cell import Cell

_Curve = Callable[[Real, Real], Any]  # at frequencies, and at positions (K, N)

_RUNS_A_PARAMETER, _SPARE_RUNS = 3, 6
_ERROR, _LEAST_ERROR = 0.05, 2e-3  # the first for each unit of radius: a long step needs less
_LOSSES = 0.01  # of L, R and Q, which S would hide
_GOOD_FOR_STEPS, _GOOD = 0.03, 5  # in S, or in given errors: a family so close needs no rival
_FREQUENCIES = 60  # of each band


@dataclass(frozen=True, eq=False)
class Surrogate:
    """It reaches from `covered[0]` to `covered[1]` at least, and aims at this `error` in S."""

    samples: Sequence[Sample]
    aims: tuple[Specification, ...]
    region: Region
    covered: Real
    goal: Goal
    error: float | None = None

    @cached_property
    def fit(self) -> Fit:
        """The family that a campaign would start with, unless another predicts the last run better.

        No other is tried while this one fits its runs and has just led to a better one.
        """
        dataset, goal, size = self._dataset, self._goal, len(self.region.box)
        latest, good = (
            np.array([len(dataset.samples) - 1]),
            _GOOD_FOR_STEPS if not self.error else _GOOD * self.error,
        )
        fit_of = cache(lambda family: FAMILIES[family].fit(dataset, goal, Cell.whole(size)))

        def error_of(family: str, bound: float) -> float:
            with _pace.within(f"fitting the {family} family"):
                return fit_of(family).error_without(latest) if latest >= size + 1 else 0.0

        def is_enough(family: str, error: float) -> bool:
            leads = dataset.samples[-1].point == self.region.centre
            return error < good or (leads and fit_of(family).training_error < good)

        order = dict.fromkeys([DEFAULT, FLOOR, *scattered_families()])
        families = contenders(goal, (name for name in order if not fit_of(name).is_slow), fit_of)
        return fit_of(winner(families, error_of, is_enough, at_one_point=True)[0])

    def problem(self, best: JudgedRun, unseen: Sequence[Sample] = ()) -> Problem:
        """Of the specifications alone. It is exact at the `best` run."""
        box, run = self.region.box, best.sample
        scattering = self._scattering(run, unseen) if run.s.size else lambda f, x: run.at(f)
        used = {name for aim in best.aims for name, _ in aim.measure.outputs}
        outputs = {k.name: self._output(k, run, unseen) for k in self._outputs if k.name in used}

        def response(points: Real) -> Response:
            x = self._position(np.atleast_2d(points))

            def curve(at: _Curve) -> Callable[[Real], Any]:
                return lambda f: at(f, x) if points.ndim > 1 else at(f, x)[0]

            curves = {name: curve(at) for name, at in outputs.items()}
            return Response(curve(scattering), box.by_name(points), curves)

        def thinned(aim: Specification, worst: float | None) -> Real:
            f = best.grid(aim)
            return np.union1d(
                f[np.linspace(0, len(f) - 1, _FREQUENCIES).astype(int)], worst or f[0]
            )

        pairs = zip(best.aims, best.checks, strict=True)
        grids = {aim: thinned(aim, check.frequency) for aim, check in pairs}
        specifications = tuple(aim for aim in best.aims if not aim.is_objective)
        return Problem(box, len(run.z0), response, specifications, grid=grids.__getitem__)

    def uncertainty(self, points: Real) -> Real:
        """In proportion to how far it may be off at the points (K, N)."""
        fit = self.fit if self.samples[0].s.size else self._outputs[0].fit
        return fit.uncertainty(self._position(points))

    def model(self) -> Model | None:
        """Stable, passive and tested, over the box that its runs span."""
        has_s = self.samples[0].s.size
        result = verdict_on(self.fit) if has_s else without_s(self._dataset, self.goal)
        return with_outputs(result, self._outputs).model

    def _scattering(self, run: Sample, unseen: Sequence[Sample]) -> _Curve:
        fit = self.fit
        rows = np.flatnonzero([sample in unseen for sample in fit.dataset.samples])
        [(leaf, _)] = leaves(fit.trial(rows) if len(rows) else fit.tree, fit.cell)
        lacking = CubicSpline(run.f, run.s - fit.response(leaf, run))
        return lambda f, x: leaf.response(2j * np.pi * f, x) + lacking(f)

    def _output(self, output: Modelled, run: Sample, unseen: Sequence[Sample]) -> _Curve:
        rows = [k for k, sample in enumerate(output.runs.samples) if sample in unseen]
        model, (values, f) = output.model(False, rows), run.outputs[output.name]
        there = model.at(run.f if f is None else f, self._position(np.array([run.point])))[0]
        lacking = Output(values - there.reshape(values.shape), f)
        return lambda f, x: model.at(f, x) + lacking.at(f)

    @cached_property
    def _outputs(self) -> list[Modelled]:
        return outputs_of(self._dataset, replace(self.goal, outputs=(), share=1))

    def sees(self, run: Sample) -> bool:
        return run in self._dataset.samples

    def _position(self, points: Real) -> Real:
        return 2 * self._dataset.box.to_unit(points) - 1

    @cached_property
    def _dataset(self) -> Dataset:
        box, distances = self.region.box, self.region.distances(s.point for s in self.samples)
        nearest = np.argsort(distances, kind="stable")[: _RUNS_A_PARAMETER * len(box) + _SPARE_RUNS]
        samples = tuple(self.samples[k] for k in np.sort(nearest))
        return Dataset(box.around(np.r_[Dataset(box, samples).points, self.covered]), samples)

    @property
    def _goal(self) -> Goal:
        lumped = (
            aim for aim in self.aims if re.match(r"(?i)\s*[lrq]\s*\([\d,; ]+\)\s*$", aim.quantity)
        )
        own = (aim for aim in lumped if not aim.is_assembled)
        accuracy = tuple(Accuracy(aim.text, aim.quantity, _LOSSES, True, aim.band) for aim in own)
        error = self.error or max(_ERROR * min(self.region.radius, FIRST_RADIUS), _LEAST_ERROR)
        family = self.goal.family if self.goal.family in scattered_families() else "auto"
        goal = replace(
            self.goal, error_db=decibels(error), family=family, accuracy=accuracy, share=1
        )
        return goal_for(self.samples, goal)
