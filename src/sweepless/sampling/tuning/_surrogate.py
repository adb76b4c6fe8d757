"""A model that is good enough for the next step: of the runs near the best, and exact at that one.

It is never shown, so it need not be stable or passive.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from sweepless._arrays import Complex, Real
from sweepless.design._on_runs import JudgedRun
from sweepless.design._problem import Problem
from sweepless.design._specification import Specification
from sweepless.modeling import _pace
from sweepless.modeling.assess._choice import contenders, winner
from sweepless.modeling.assess._diagnosis import goal_for
from sweepless.modeling.families._fitter import Fit
from sweepless.modeling.families._registry import DEFAULT, FAMILIES, FLOOR, scattered_families
from sweepless.modeling.model._tree import leaves
from sweepless.samples._accuracy import Accuracy
from sweepless.samples._goal import Goal, decibels
from sweepless.samples._measures import Response
from sweepless.samples._samples import Dataset, Sample
from sweepless.sampling.tuning._region import FIRST_RADIUS, Region
from sweepless.space._cell import Cell

_RUNS_A_PARAMETER, _SPARE_RUNS = 3, 6
_ERROR, _LEAST_ERROR = 0.05, 2e-3  # the first for each unit of radius: a long step needs less
_LOSSES = 0.01  # of L, R and Q, which S would hide
_GOOD = 0.03  # a family that predicts the latest run so well needs no rival
_FREQUENCIES = 60  # of each band


class Surrogate(NamedTuple):
    """`uncertainty` is in proportion to how far the `problem` may be off at points (K, N)."""

    problem: Problem
    uncertainty: Callable[[Real], Real]


def surrogate(
    samples: Sequence[Sample], best: JudgedRun, region: Region, goal: Goal, has_objective: bool
) -> Surrogate:
    fit, box = _fitted(samples, region, _goal(goal, best.aims, samples, region)), region.box
    [(leaf, cell)] = leaves(fit.tree, fit.cell)
    run = best.sample
    lacking = CubicSpline(run.f, run.s - fit.response(leaf, run))

    def response(points: Real) -> Response:
        def respond(f: Real) -> Complex:
            return leaf.response(2j * np.pi * f, cell.to_local(box.to_unit(points))) + lacking(f)

        return respond

    def thinned(aim: Specification, worst: float) -> Real:
        f = best.grid(aim)
        return np.union1d(f[np.linspace(0, len(f) - 1, _FREQUENCIES).astype(int)], worst)

    pairs = zip(best.aims, best.checks, strict=True)
    grids = {aim: thinned(aim, check.frequency) for aim, check in pairs}
    count, objective = len(best.aims) - has_objective, best.aims[-1] if has_objective else None
    problem = Problem(box, len(run.z0), response, best.aims[:count], objective, grids.__getitem__)
    return Surrogate(problem, lambda points: fit.uncertainty(cell.to_local(box.to_unit(points))))


def _goal(
    goal: Goal, aims: Sequence[Specification], samples: Sequence[Sample], region: Region
) -> Goal:
    lumped = (aim for aim in aims if re.match(r"(?i)\s*[lrq]\s*\(", aim.quantity))
    accuracy = tuple(Accuracy(aim.text, aim.quantity, _LOSSES, True, aim.band) for aim in lumped)
    error_db = decibels(max(_ERROR * min(region.radius, FIRST_RADIUS), _LEAST_ERROR))
    family = goal.family if goal.family in scattered_families() else "auto"
    return goal_for(samples, replace(goal, error_db=error_db, family=family, accuracy=accuracy))


def _fitted(samples: Sequence[Sample], region: Region, goal: Goal) -> Fit:
    """The family that a campaign would start with, unless another predicts the latest run better.

    No other is tried while this one fits its runs and has just led to a better one.
    """
    box, distances = region.box, region.distances(sample.point for sample in samples)
    nearest = np.argsort(distances, kind="stable")[: _RUNS_A_PARAMETER * len(box) + _SPARE_RUNS]
    dataset = Dataset(box, tuple(samples[k] for k in np.sort(nearest)))
    units = box.to_unit(np.r_[dataset.points, region.bounds(region.radius)])
    cell = Cell(tuple(units.min(axis=0).tolist()), tuple(units.max(axis=0).tolist()))
    latest = np.array([len(nearest) - 1])
    fit_of = cache(lambda family: FAMILIES[family].fit(dataset, goal, cell))

    def error_of(family: str, bound: float) -> float:
        with _pace.within(f"fitting the {family} family"):
            return fit_of(family).error_without(latest) if len(nearest) >= len(box) + 2 else 0.0

    def is_enough(family: str, error: float) -> bool:
        leads = dataset.samples[-1].point == region.centre
        return error < _GOOD or (leads and fit_of(family).training_error < _GOOD)

    order = dict.fromkeys([DEFAULT, FLOOR, *scattered_families()])
    families = contenders(goal, (name for name in order if not fit_of(name).is_slow), fit_of)
    return fit_of(winner(families, error_of, is_enough, at_one_point=True)[0])
