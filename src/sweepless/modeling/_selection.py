"""The choice between families for a given dataset, and the verdict on the model."""

from dataclasses import replace
from itertools import takewhile

import numpy as np

from sweepless._errors import SweeplessError
from sweepless.modeling._families import FAMILIES
from sweepless.modeling._fitter import Finished, Fit, Validation
from sweepless.modeling.core._goal import Goal, decibels
from sweepless.modeling.core._model import Model
from sweepless.modeling.core._novelty import Novelty, most_informative
from sweepless.modeling.core._result import Result
from sweepless.modeling.core._samples import Dataset
from sweepless.modeling.core._spread import candidate_positions
from sweepless.modeling.core._tree import Cell
from sweepless.modeling.vector_fit._diagnosis import (
    REMESHING,
    findings,
    goal_for,
    noise_in_words,
    single_point_floor,
)
from sweepless.modeling.vector_fit._point import check_frequencies
from sweepless.modeling.vector_fit._single import fit_single

_SUGGESTIONS = 5
_USELESS = 0.1  # with such an error at single points, nothing can be said of the parameters
_CLEARLY_BETTER = 0.7  # by which a family on a grid must beat a compact one
_CLEARLY_WORSE = 2.0  # at a glance, so that a thorough fit would not win either


def fit_dataset(dataset: Dataset, goal: Goal) -> Result:
    """The error is the largest of those at all points, at held-out ones, and expected between."""
    for sample in dataset.samples:
        check_frequencies(sample, goal)
    notes, goal = findings(dataset.samples, goal), goal_for(dataset.samples, goal)
    if not len(dataset.box):
        result = fit_single(dataset, goal)
        return replace(result, notes=tuple(dict.fromkeys([*notes, *result.notes])))
    fit = _best_fit(dataset, goal)
    done = finish_at_any_cost(fit)
    validation, fitted = done.fit.validate(done.tree), fit.error(done.tree)
    # Trial fits are not made passive and can be far off, but no passive model is further than this.
    largest = 1 + max(np.abs(s.s).max() for s in dataset.samples) if goal.passive else np.inf
    unseen = min(max([*validation.held_out, validation.expected]), largest)
    error_db = decibels(max(fitted, unseen))
    met = bool(validation.held_out) and error_db <= goal.error_db
    notes += done.notes
    if noise := None if met else fit.noise:
        notes.append(
            f"{noise_in_words(noise)}: each run alone fits well, but the runs scatter by that much "
            f"about the best smooth model, and the worst by more. {REMESHING}"
        )
    elif not met:
        notes += [*_misfit(fit, done, fitted), *_sparseness(validation, goal, fitted, unseen)]
    box, z0, band = dataset.box, dataset.z0, dataset.band
    return Result(
        Model(box, done.tree, z0, band, done.passivity, error_db, goal.metric),
        met,
        len(dataset.samples),
        goal.error_db,
        error_db,
        unseen=bool(validation.held_out),
        stop="target" if met else "noise" if noise else "data",
        notes=tuple(dict.fromkeys(notes)),
        next_points=() if met or noise else _next_points(fit),
    )


def finish_at_any_cost(fit: Fit) -> Finished:
    if done := fit.finish(at_any_cost=True):
        return done
    raise SweeplessError("No stable, passive model was found. Narrow the ranges, or change family.")


def _best_fit(dataset: Dataset, goal: Goal) -> Fit:
    """The families are tried without the same points, until one meets the goal or the noise."""
    fits = [
        FAMILIES[name].fit(dataset, goal, Cell.whole(len(dataset.box)), thorough=True)
        for name in (FAMILIES if goal.family == "auto" else [goal.family])
    ]
    best, *others = [fit for fit in fits if len(fits) == 1 or fit.is_worth_trying()]
    best.check_goal(goal, len(dataset.box), len(dataset.samples))
    if not (others and (folds := best.folds)) or best.noise:
        return best
    error = max(map(best.error_without, folds))
    for other in others:
        if error <= goal.error and best.scattered:
            break
        glance = replace(other, thorough=False)
        if other.scattered and glance.error_without(folds[0]) > _CLEARLY_WORSE * error:
            continue
        bar = error * (_CLEARLY_BETTER if best.scattered > other.scattered else 1)
        errors = list(takewhile(bar.__gt__, map(other.error_without, folds)))
        if len(errors) == len(folds):
            best, error = other, max(errors)
    return best


def _misfit(fit: Fit, done: Finished, fitted: float) -> list[str]:
    """Why the model misses the very points that it was given, if it does."""
    dataset, goal = fit.dataset, fit.goal
    if fitted <= goal.error:
        return []
    worst = max(dataset.samples, key=lambda sample: fit.error(done.tree, [sample]))
    (floor, causes), place = single_point_floor(worst, goal), dataset.box.label(worst.point)
    alone = f"Even a model of the point {place} alone reaches only {decibels(floor):.1f} dB."
    notes = [alone, *causes] if causes else []
    if causes and (fitted < 3 * floor or floor > _USELESS):
        return notes
    if done.last_resorts or fit.training_error < fitted / 2:
        free = decibels(fit.training_error)
        cause = f"The fit was within {free:.1f} dB of them before it was made stable and passive."
    elif (goal.poles, goal.degree, goal.denominator_degree) != (None, None, None):
        cause = "The orders that were fixed may be too low: leave them to be chosen."
    else:
        cause = (
            "The response changes with the parameters faster than the points can show, or not "
            "smoothly, as when the mesh jumps. Add points, or narrow the ranges."
        )
    missed = f"The model misses the given points by up to {decibels(fitted):.1f} dB"
    return [*notes, f"{missed}, at {place}. {cause}"]


def _sparseness(validation: Validation, goal: Goal, fitted: float, unseen: float) -> list[str]:
    if not validation.held_out:
        return [
            "All points are corners of the box, so nothing shows how good the model is between "
            "them, and the target does not count as met. Add a point inside."
        ]
    if unseen <= max(1.4 * fitted, goal.error):
        return []
    known = (
        f"The parameters are under-sampled: the model is within {decibels(fitted):.1f} dB of the"
    )
    if validation.expected > max(validation.held_out):
        return [
            f"{known} given points and predicts those left out to "
            f"{decibels(max(validation.held_out)):.1f} dB, but where it is least determined it is "
            f"likely to be off by {decibels(unseen):.1f} dB."
        ]
    return [
        f"{known} given points, but those left out are predicted only to {decibels(unseen):.1f} "
        "dB. The model has all points and may be better than that; only more points can show it."
    ]


def _next_points(fit: Fit) -> tuple[dict[str, float], ...]:
    box, x = fit.dataset.box, candidate_positions(len(fit.dataset.box))
    novelty = Novelty(x, fit.x, fit.smoothness, _SUGGESTIONS)
    chosen = most_informative(novelty, fit.uncertainty(x), _SUGGESTIONS)
    return tuple(box.named(box.snap(unit)) for unit in (x[chosen] + 1) / 2)
