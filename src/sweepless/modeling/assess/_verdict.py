"""The verdict on a fit of given data: its errors, and why it misses the target if it does."""

from typing import NamedTuple

import numpy as np

from sweepless._arrays import Real
from sweepless._errors import SweeplessError
from sweepless.modeling import _pace
from sweepless.modeling.assess._diagnosis import (
    REMESHING,
    noise_in_words,
    single_point_floor,
    useless,
)
from sweepless.modeling.assess._interpolation import DEGREES, interpolated
from sweepless.modeling.families._fitter import Fit, StableFit, Validation
from sweepless.modeling.families._novelty import Novelty, most_informative
from sweepless.modeling.model._model import Model
from sweepless.modeling.model._result import Result
from sweepless.samples._goal import Goal, decibels, measure
from sweepless.space._spread import candidate_positions

_SUGGESTIONS = 5
_USELESS = 0.1  # with such an error at single points, nothing can be said of the parameters
_CLEARLY = 1.4


class Assessment(NamedTuple):
    """A finished fit's errors at the `fitted` points and at `unseen` ones, and the `likely`.

    `errors` are the cautious ones of `Goal.errors`.
    """

    fit: Fit
    done: StableFit
    validation: Validation
    fitted: float
    unseen: float
    likely: float
    errors: Real

    @property
    def error(self) -> float:
        return float(self.errors.max())


def finish_at_any_cost(fit: Fit) -> StableFit:
    if done := fit.finish(at_any_cost=True):
        return done
    raise SweeplessError("No stable, passive model was found. Narrow the ranges, or change family.")


def assess(fit: Fit) -> Assessment:
    """The error is the largest of those at all points, at held-out ones, and expected between."""
    done, samples = finish_at_any_cost(fit), fit.dataset.samples
    try:
        with _pace.within("testing on held-out points", whole=True):
            validation = done.fit.validate(done.tree)
            planes = [fit.errors_without(plane) for plane in fit.planes]
    except _pace.OutOfTimeError:
        doubt = "There was no time left to test the model on held-out points."
        validation, planes = Validation([], doubt=doubt), []
    fitted = fit.errors(done.tree)
    held_out = np.max([0 * fitted, *validation.held_out], axis=0)
    unseen = held_out * max(1, validation.expected / (held_out.max() or np.inf))
    if fit.goal.passive:  # trial fits are not, and can be further off than any passive model
        unseen[0] = min(unseen[0], 1 + max(np.abs(sample.s).max() for sample in samples))
    errors = np.maximum(fitted, unseen)
    # On a grid, the expected error is calibrated on planes, and as cautious as they are.
    least = fitted[0] if planes or unseen[0] <= held_out[0] else errors[0]
    likely = min(likely_error(fit, least, np.max(planes or [held_out], axis=0)[0]), errors[0])
    return Assessment(fit, done, validation, fitted.max(), unseen.max(), likely, errors)


def likely_error(fit: Fit, fitted: float, held_out: float) -> float:
    """Points that are held out leave gaps twice as wide, along one axis of a grid or in volume.

    The error is taken to fall with the square of the gap, but less so while it is large.
    """
    gain = 4 ** (-1 if fit.planes else -1 / fit.x.shape[1])
    return max(fitted, held_out * float(np.clip(held_out, gain, 1)))


def verdict(found: Assessment) -> Result:
    fit, done, validation, fitted, unseen, likely, errors = found
    dataset, goal, error_db = fit.dataset, fit.goal, decibels(errors[0])
    met = bool(validation.held_out) and not validation.doubt and found.error <= goal.error
    notes = [*useless(dataset.samples, errors[0], goal), *done.notes, validation.doubt]
    if noise := None if met or _pace.is_late() else fit.noise:
        notes.append(
            f"{noise_in_words(noise)}: each run alone fits well, but the runs scatter by that much "
            f"about the best smooth model, and the worst by more. {REMESHING}"
        )
    elif not (met or _pace.is_late()):
        notes += [*_misfit(fit, done, fitted), *_sparseness(validation, goal, fitted, unseen)]
        notes += _better_interpolation(found)
    likely = errors[0] if noise else likely
    box, z0, band = dataset.box, dataset.z0, dataset.band
    return Result(
        Model(box, done.tree, z0, band, done.passivity, error_db, goal.metric),
        met,
        len(dataset.samples),
        goal.error_db,
        error_db,
        unseen=bool(validation.held_out),
        stop="target" if met else "noise" if noise else "data",
        notes=tuple(filter(None, notes)),
        next_points=() if met or noise or _pace.is_late() else _next_points(fit),
        accuracy=goal.verdicts(errors, dataset.samples[0]),
        likely_error_db=decibels(likely) if validation.held_out and not validation.doubt else None,
    )


def _better_interpolation(found: Assessment) -> list[str]:
    """A note if plain interpolation predicts the same held-out points clearly better."""
    fit, goal = found.fit, found.fit.goal
    if fit.dataset.other_frequencies or goal.accuracy or not fit.folds:
        return []
    s = np.array([sample.s for sample in fit.dataset.samples])

    def error(kind: str) -> float:
        guesses = (
            interpolated(np.delete(fit.x, fold, 0), np.delete(s, fold, 0), fit.x[fold], kind)
            - s[fold]
            for fold in fit.folds
        )
        return max(measure(difference, goal.metric) for fold in guesses for difference in fold)

    least, kind = min((error(kind), kind) for kind in DEGREES)
    if _CLEARLY * least > min(found.error, 1) or _CLEARLY * least > (
        own := max([found.fitted, *map(fit.error_without, fit.folds)])
    ):
        return []
    cause = (
        "It copies what no causal, passive model can, such as noise, gain or a glitch."
        if found.fitted > _CLEARLY * least
        else "It follows each frequency by itself, which a model with common poles cannot."
    )
    return [
        f"Plain {kind} interpolation between the files predicts held-out points to "
        f"{decibels(least):.1f} dB, and this model to {decibels(own):.1f} dB. {cause} If you need "
        "no netlist and no other frequencies, interpolation serves better here."
    ]


def _misfit(fit: Fit, done: StableFit, fitted: float) -> list[str]:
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
    if validation.expected > (held_out := float(np.max(validation.held_out))):
        return [
            f"{known} given points and predicts those left out to "
            f"{decibels(held_out):.1f} dB, but where it is least determined it is "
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
