"""A cascade as the model of one file, whose delay would take hundreds of poles."""

from dataclasses import replace

from sweepless.modeling.families.line import _tuning as tuning
from sweepless.modeling.families.line._fit import LineFit
from sweepless.modeling.model._model import Model
from sweepless.modeling.model._result import Result
from sweepless.samples._goal import Goal, decibels
from sweepless.samples._samples import Dataset
from sweepless.space._cell import Cell

_MISSED = (
    "The model is a cascade of lines, since the delay would take hundreds of poles. The family "
    '"rational" fits poles all the same; it is slower, and may or may not come closer.'
)


def fit_single_line(dataset: Dataset, goal: Goal) -> Result | None:
    """None if poles serve better. A few frequencies are matched, and the error is taken at all."""
    (sample,), fit = dataset.samples, LineFit(dataset, goal, Cell.whole(0))
    is_long = fit.half_turns > tuning.LONG_FILE
    if goal.family != "line" and not (goal.family == "auto" and is_long and fit.is_worth_trying()):
        return None
    fit.check_goal(goal, 0)
    error = (errors := fit.errors(leaf := fit.of_one_point())).max()
    tolerable = goal.family == "line" or error <= max(goal.error, tuning.GOOD_FILE)
    if not (tolerable and fit.certify(leaf).passive):
        return None
    met, error_db = bool(error <= goal.error), decibels(errors[0])
    model = Model(dataset.box, leaf, dataset.z0, dataset.band, "proved", error_db, goal.metric)
    unseen = len(sample.f) > sum(tuning.FREQUENCIES) + 2
    result = Result(model, met, 1, goal.error_db, error_db, unseen, "target")
    result = replace(result, accuracy=goal.verdicts(errors, sample))
    return result if met else replace(result, stop="data", notes=(_MISSED,))
