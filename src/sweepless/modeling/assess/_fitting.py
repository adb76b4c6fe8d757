"""The choice between families for a given dataset."""

from dataclasses import replace

from sweepless.modeling import _pace
from sweepless.modeling.assess._diagnosis import findings, goal_for
from sweepless.modeling.assess._single import fit_single
from sweepless.modeling.assess._verdict import Assessment, assess, likely_error, verdict
from sweepless.modeling.families._fitter import Fit
from sweepless.modeling.families._registry import FAMILIES
from sweepless.modeling.families.line._single import fit_single_line
from sweepless.modeling.model._result import Result
from sweepless.modeling.vector_fit._point import check_frequencies
from sweepless.samples._goal import Goal
from sweepless.samples._samples import Dataset
from sweepless.space._cell import Cell

_CLEARLY_BETTER = 0.7  # by which a family that only interpolates must beat those before it
_CLEARLY_WORSE = 2.0  # at a glance, so that a thorough fit would not win either


def fit_dataset(dataset: Dataset, goal: Goal) -> Result:
    for sample in dataset.samples:
        check_frequencies(sample, goal)
    notes, goal = findings(dataset.samples, goal), goal_for(dataset.samples, goal)
    if len(dataset.box):
        result = verdict(_best(dataset, goal))
    else:
        result = fit_single_line(dataset, goal) or fit_single(dataset, goal)
    return replace(result, notes=tuple(dict.fromkeys([*notes, *result.notes])))


def _best(dataset: Dataset, goal: Goal) -> Assessment:
    """If enforcing passivity spoils the best fit, the best of the other families gets its turn."""
    fits = {
        name: FAMILIES[name].fit(dataset, goal, Cell.whole(len(dataset.box)), thorough=True)
        for name in (FAMILIES if goal.family == "auto" else [goal.family])
    }
    fits = {name: fit for name, fit in fits.items() if len(fits) == 1 or fit.is_worth_trying()}
    first = next(iter(fits.values()))
    first.check_goal(goal, len(dataset.box), len(dataset.samples))
    fits = {name: fit for name, fit in fits.items() if fit.is_costly <= first.is_costly}
    name, error = _least_error(fits) if len(fits) > 1 else (next(iter(fits)), 0.0)
    with _pace.within(f"finishing the {name} model"):
        found = assess(fits.pop(name))
    if not fits or _pace.is_late() or _CLEARLY_BETTER * found.fitted < max(error, goal.error):
        return found
    name, error = _least_error(fits)
    if error > _CLEARLY_BETTER * found.fitted:
        return found
    with _pace.within(f"finishing the {name} model"):
        other = assess(fits[name])
    return other if other.validation.held_out and other.error < found.error else found


def _least_error(fits: dict[str, Fit]) -> tuple[str, float]:
    """The families are tried without the same points, until one meets the goal or the noise.

    The error is infinite if none was measured.
    """
    (name, best), *others = fits.items()
    with _pace.within(f"fitting the {name} family"):
        if not best.folds or best.noise or _pace.is_late():
            return name, float("inf")
        error = max(map(best.error_without, best.folds))
    for other_name, other in others:
        if _pace.is_late() or (error <= best.goal.error and best.scattered):
            break
        with _pace.within(f"trying the {other_name} family"):
            other_error = _error_if_better(other, best, error)
        if other_error is not None and not _pace.is_late():
            name, best, error = other_name, other, other_error
    return name, error


def _error_if_better(other: Fit, best: Fit, error: float) -> float | None:
    """A fit that misses its own points gains nothing from those that were held out."""
    glance, errors = replace(other, thorough=False), []
    if other.scattered and glance.error_without(best.folds[0]) > _CLEARLY_WORSE * error:
        return None
    for fold in best.folds:
        errors.append(other.error_without(fold))
        if errors[-1] >= error or _pace.is_late():
            return None
    if other.scattered or max(errors) < _CLEARLY_BETTER * error:
        return max(errors)
    likely = likely_error(other, other.training_error, max(errors))
    is_better = likely < _CLEARLY_BETTER * likely_error(best, best.training_error, error)
    return max(errors) if is_better else None
