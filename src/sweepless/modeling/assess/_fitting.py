"""From given runs to a model and the verdict on it."""

import math
from dataclasses import replace
from functools import cache

from sweepless._arrays import Integer
from sweepless._errors import InputError
from sweepless.modeling import _pace
from sweepless.modeling.assess import _advice, _coverage
from sweepless.modeling.assess._assessment import Assessment, assess, likely_error
from sweepless.modeling.assess._broken import broken_runs
from sweepless.modeling.assess._choice import CLEARLY_BETTER, contenders, winner
from sweepless.modeling.assess._diagnosis import findings, goal_for
from sweepless.modeling.assess._single import fit_single
from sweepless.modeling.families._fitter import Fit
from sweepless.modeling.families._registry import DEFAULT, FAMILIES
from sweepless.modeling.families.rational._fit import RationalFit
from sweepless.modeling.model._result import Result, Stop, verdict
from sweepless.modeling.vector_fit._point import check_frequencies
from sweepless.samples._goal import Goal, decibels
from sweepless.samples._samples import Dataset
from sweepless.space._allowed import positions_to_judge
from sweepless.space._cell import Cell

_CLEARLY_WORSE = 3.0  # at a glance, over the error to beat: a thorough fit would not win either


def fit_dataset(dataset: Dataset, goal: Goal) -> Result:
    for sample in dataset.samples:
        check_frequencies(sample, goal)
    broken = broken_runs(dataset, goal)
    sound = replace(dataset, samples=tuple(s for s in dataset.samples if s.point not in broken))
    notes, goal = findings(sound.samples, goal), goal_for(sound.samples, goal)
    try:
        result = _verdict(_best(sound, goal)) if len(sound.box) else fit_single(sound, goal)
    except InputError as error:
        raise InputError(" ".join([str(error), *broken.values()])) from None
    notes = [*broken.values(), *notes, *result.notes]
    return replace(result, runs=len(dataset.samples), notes=tuple(dict.fromkeys(notes)))


def _verdict(found: Assessment) -> Result:
    fit, done, validation = found.fit, found.done, found.validation
    box, goal, unseen = fit.dataset.box, fit.goal, bool(validation.held_out)
    spots = _coverage.blind_spots(fit.x, positions_to_judge(box, fit.cell))
    is_shown = unseen and not (validation.doubt or spots)
    misses, is_noisy = found.error > goal.error or not unseen, False
    notes = [*done.notes, validation.doubt, _coverage.in_words(spots, box)]
    with _pace.within("seeking the cause", _pace.END, whole=True):
        if misses:
            _pace.checkpoint()
            is_noisy, more = _advice.causes(found)
            notes += more
    is_open = (misses or not is_shown) and (spots or not (is_noisy or _pace.is_late()))
    obstacle: Stop | None = "noise" if is_noisy else None if is_shown else "data"
    likely = found.errors[0] if is_noisy else found.likely
    made = done.tree, done.passivity
    result = verdict(fit.dataset, goal, made, found.errors, unseen, obstacle, notes)
    result = replace(result, next_points=_advice.next_points(fit) if is_open else ())
    result = replace(result, likely_error_db=decibels(likely) if is_shown else None)
    # The model answers for its whole box, and so carries no figure that holds for a part.
    assert result.model
    return replace(result, model=replace(result.model, error_db=None)) if spots else result


def _best(dataset: Dataset, goal: Goal) -> Assessment:
    """If enforcing passivity spoils the best fit, the best of the other families gets its turn."""
    cell, families = Cell.whole(len(dataset.box)), list[str]()

    @cache
    def fit_of(family: str) -> Fit:
        return FAMILIES[family].fit(dataset, goal, cell, thorough=True)

    first = DEFAULT if goal.family == "auto" else goal.family
    fit_of(first).check_goal(goal, len(dataset.box), len(dataset.samples))
    reserve = RationalFit(dataset, goal, cell)
    if _pace.is_limited():
        with _pace.within("making a rough model"):
            _ = reserve.rough
    with _pace.within("trying the families", _pace.END):
        families += contenders(goal, FAMILIES, fit_of)
    fits = {family: fit_of(family) for family in families or [first]}
    name, error = _least_error(fits) if len(fits) > 1 else (next(iter(fits)), 0.0)
    found = assess(fits.pop(name), reserve)
    if not fits or _pace.is_late() or CLEARLY_BETTER * found.fitted < max(error, goal.error):
        return found
    name, error = _least_error(fits)
    if error > CLEARLY_BETTER * found.fitted:
        return found
    other = assess(fits[name], reserve)
    return other if other.validation.held_out and other.error < found.error else found


def _least_error(fits: dict[str, Fit]) -> tuple[str, float]:
    """The families are tried without the same points, until one meets the goal or the noise.

    Their likely errors decide: one that misses its own points gains nothing from those that were
    held out. The error is infinite if none was measured.
    """
    name, first = next(iter(fits.items()))

    def error_of(family: str, bound: float) -> float:
        with _pace.within(f"trying the {family} family", _pace.LATE, whole=True):
            return _likely_error(fits[family], first.folds, bound)
        return math.inf

    def is_enough(family: str, error: float) -> bool:
        fit = fits[family]
        return _pace.is_late() or (
            fit.scattered and max(map(fit.error_without, first.folds)) <= fit.goal.error
        )

    with _pace.within(f"fitting the {name} family", _pace.END):
        if first.folds and first.tree and not (first.noise or _pace.is_late()):
            return winner(fits, error_of, is_enough)
    return name, math.inf


def _likely_error(fit: Fit, folds: list[Integer], bound: float) -> float:
    """Infinite as soon as it cannot stay below `bound`."""
    glance = replace(fit, thorough=False) if fit.scattered and bound < math.inf else None
    if glance and likely_error(fit, 0, glance.error_without(folds[0])) > _CLEARLY_WORSE * bound:
        return math.inf
    if any(likely_error(fit, 0, fit.error_without(fold)) >= bound for fold in folds):
        return math.inf
    return likely_error(fit, fit.training_error, max(map(fit.error_without, folds)))
