"""The best model of a given dataset, and the verdict on it."""

import math
from dataclasses import replace
from itertools import takewhile

import numpy as np

from sweepless._errors import InputError
from sweepless.modeling._contenders import (
    CommonPole,
    Contender,
    Entry,
    Piecewise,
    Rational,
    errors_of,
    is_full_grid,
    plane_folds,
)
from sweepless.modeling.core._goal import Goal, decibels
from sweepless.modeling.core._model import Model
from sweepless.modeling.core._result import Result
from sweepless.modeling.core._samples import Dataset
from sweepless.modeling.gridded._grid import is_grid
from sweepless.modeling.rational._novelty import Novelty, candidate_positions, most_informative
from sweepless.modeling.rational._sanathanan_koerner import check_orders
from sweepless.modeling.rational._uncertainty import uncertainty
from sweepless.modeling.vector_fit._diagnosis import findings, goal_for, single_point_floor
from sweepless.modeling.vector_fit._point import check_frequencies
from sweepless.modeling.vector_fit._single import fit_single

_MOST_BLENDED_POINTS = 100
_SUGGESTIONS = 5
_USELESS = 0.1  # with such an error at single points, nothing can be said of the parameters
_CLEARLY_BETTER = 0.7  # by which another family must beat the compact and provable `rational`


def fit_dataset(dataset: Dataset, goal: Goal) -> Result:
    """The error is the largest of those at all points, at held-out ones, and expected between."""
    for sample in dataset.samples:
        check_frequencies(sample, goal)
    notes, goal = findings(dataset.samples, goal), goal_for(dataset.samples, goal)
    if not len(dataset.box):
        result = fit_single(dataset, goal)
        return replace(result, notes=tuple(dict.fromkeys([*notes, *result.notes])))
    winner = _winner(dataset, goal)
    entry = winner.entry()
    fitted = errors_of(entry.tree, dataset, goal)
    # Trial fits are not made passive and can be far off, but no passive model is further than this.
    largest = 1 + max(np.abs(s.s).max() for s in dataset.samples) if goal.passive else np.inf
    unseen = min(max([*entry.held_out, entry.blind]), largest)
    error_db = decibels(max(*fitted, unseen))
    met = bool(entry.held_out) and error_db <= goal.error_db
    model = Model(dataset.box, entry.tree, dataset.z0, dataset.band, entry.passivity)
    if not met:
        notes += [*_misfit(dataset, goal, fitted), *_sparseness(entry, goal, max(fitted), unseen)]
    return Result(
        replace(model, error_db=error_db, metric=goal.metric),
        met,
        len(dataset.samples),
        goal.error_db,
        error_db,
        unseen=bool(entry.held_out),
        stop="target" if met else "data",
        notes=tuple(dict.fromkeys(notes)),
        next_points=() if met else _next_points(dataset, winner),
    )


def _winner(dataset: Dataset, goal: Goal) -> Contender:
    """On a grid, the families are tried without the same planes, unless `rational` suffices."""
    if goal.family == "common-pole":
        return CommonPole(dataset, goal)
    if goal.family == "piecewise":
        return Piecewise(dataset, goal)
    _check_degrees(dataset, goal)
    rational = Rational(dataset, goal)
    if (
        goal.family == "rational"
        or not is_full_grid(dataset)
        or not (folds := plane_folds(dataset))
    ):
        return rational
    best: Contender = rational
    bar = _CLEARLY_BETTER * max(map(rational.trial, folds))
    others: list[Contender] = [CommonPole(dataset, goal)] if is_grid(dataset) else []
    others += [Piecewise(dataset, goal)] if len(dataset.samples) <= _MOST_BLENDED_POINTS else []
    for other in others if bar > _CLEARLY_BETTER * goal.error else []:
        errors = list(takewhile(bar.__gt__, map(other.trial, folds)))
        if len(errors) == len(folds):
            best, bar = other, max(errors)
    return best


def _check_degrees(dataset: Dataset, goal: Goal) -> None:
    dimensions, count = len(dataset.box), len(dataset.samples)
    check_orders(goal, dimensions)
    degree = max(goal.degree or 0, goal.denominator_degree or 0)
    if (terms := math.comb(dimensions + degree, degree)) > count:
        raise InputError(
            f"Degree {degree} has {terms} terms, more than the {count} points can decide. Lower "
            "it, or leave it to be chosen."
        )


def _misfit(dataset: Dataset, goal: Goal, fitted: list[float]) -> list[str]:
    """Why the model misses the very points that it was given, if it does."""
    if max(fitted) <= goal.error:
        return []
    worst = dataset.samples[int(np.argmax(fitted))]
    (floor, causes), place = single_point_floor(worst, goal), dataset.box.label(worst.point)
    alone = f"Even a model of the point {place} alone reaches only {decibels(floor):.1f} dB."
    notes = [alone, *causes] if causes else []
    if causes and (max(fitted) < 3 * floor or floor > _USELESS):
        return notes
    fixed = (goal.poles, goal.degree, goal.denominator_degree) != (None, None, None)
    cause = (
        "The orders that were fixed may be too low: leave them to be chosen."
        if fixed
        else "The response changes with the parameters faster than the points can show, or not "
        "smoothly, as when the mesh jumps. Add points, or narrow the ranges."
    )
    missed = f"The model misses the given points by up to {decibels(max(fitted)):.1f} dB"
    return [*notes, f"{missed}, at {place}. {cause}"]


def _sparseness(entry: Entry, goal: Goal, fitted: float, unseen: float) -> list[str]:
    if not entry.held_out:
        return [
            "All points are corners of the box, so nothing shows how good the model is between "
            "them, and the target does not count as met. Add a point inside."
        ]
    if unseen <= max(1.4 * fitted, goal.error):
        return []
    known = (
        f"The parameters are under-sampled: the model is within {decibels(fitted):.1f} dB of the"
    )
    if entry.blind > max(entry.held_out):
        return [
            f"{known} given points and predicts those left out to "
            f"{decibels(max(entry.held_out)):.1f} dB, but where it is least determined it is "
            f"likely to be off by {decibels(unseen):.1f} dB."
        ]
    return [
        f"{known} given points, but those left out are predicted only to {decibels(unseen):.1f} "
        "dB. The model has all points and may be better than that; only more points can show it."
    ]


def _next_points(dataset: Dataset, winner: Contender) -> tuple[dict[str, float], ...]:
    box, x = dataset.box, candidate_positions(len(dataset.box))
    best = winner.best if isinstance(winner, Rational) else None
    doubt = uncertainty(best.step, x) if best else np.ones(len(x))
    taken = 2 * box.to_unit(dataset.points) - 1
    novelty = Novelty(x, taken, best.estimate if best else None, _SUGGESTIONS)
    chosen = most_informative(novelty, doubt, _SUGGESTIONS)
    return tuple(box.named(box.snap(unit)) for unit in (x[chosen] + 1) / 2)
