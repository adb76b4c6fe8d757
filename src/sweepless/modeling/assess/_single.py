"""The model of a dataset without parameters, and an honest account of its error."""

from dataclasses import replace

import numpy as np

from sweepless._arrays import Mask, Real
from sweepless.modeling import _pace
from sweepless.modeling.assess._diagnosis import explain_shortfall
from sweepless.modeling.families.line import _tuning as tuning
from sweepless.modeling.families.line._fit import LineFit
from sweepless.modeling.model._fractions import order
from sweepless.modeling.model._leaf import fixed_response
from sweepless.modeling.model._model import Passivity
from sweepless.modeling.model._result import Result, Stop, verdict
from sweepless.modeling.model._tree import Tree
from sweepless.modeling.vector_fit._order_search import most_poles, nearly_most_poles
from sweepless.modeling.vector_fit._point import PointFit, fit_to_dc
from sweepless.samples._continuation import stray_lowest
from sweepless.samples._goal import Goal, decibels, measure
from sweepless.samples._samples import Dataset, Sample
from sweepless.space._cell import Cell
from sweepless.space._hertz import hertz

_HOLD_OUT_EVERY = 7
_FEWEST_TO_HOLD_OUT = 20
_SURPRISE = 1.4  # the error where the model had no data, over the error where it had
_NARROW = 0.1  # a resonance's half width over the frequency step
_CREDIBLE = 4.0  # over the target, the error of a trial fit that the missing samples can explain


def fit_single(dataset: Dataset, goal: Goal) -> Result:
    """Fit the dataset's one sample. The error is measured at all its frequencies."""
    (sample,), notes = dataset.samples, []
    if not goal.keep_all and (degrees := stray_lowest(sample)):
        dataset = replace(dataset, samples=(sample.cropped(slice(1, None)),))
        notes.append(
            f"The lowest frequency, {hertz(sample.f[0], 4)}, is left out of the model and of its "
            f"error. Its phase is {degrees:.0f}° off the delay that the next ones show, and a "
            "passive model could follow that only with a false resonance. keep_all keeps it."
        )
    if goal.family not in ("auto", "rational", "line"):
        notes.append(
            f"The {goal.family} family says how a response changes with parameters, and this data "
            "has none. So the model is one of fixed poles, as it is without that family."
        )
    result = _as_line(dataset, goal) or _with_poles(dataset, goal)
    return replace(result, notes=(*notes, *result.notes))


def _as_line(dataset: Dataset, goal: Goal) -> Result | None:
    """For a delay that would take hundreds of poles. Only a few frequencies are matched."""
    fit = LineFit(dataset, goal, Cell.whole(0))
    is_long = fit.half_turns > tuning.LONG_FILE
    if goal.family != "line" and not (goal.family == "auto" and is_long and fit.is_worth_trying()):
        return None
    fit.check_goal(goal, 0)
    error = (errors := fit.errors(leaf := fit.of_one_point())).max()
    tolerable = goal.family == "line" or error <= max(goal.error, tuning.GOOD_FILE)
    if not (tolerable and fit.certify(leaf).passive):
        return None
    said = (
        "The model is a cascade of lines, since the delay would take hundreds of poles. The family "
        '"rational" fits poles all the same; it is slower, and may or may not come closer.'
    )
    unseen = len(dataset.samples[0].f) > sum(tuning.FREQUENCIES) + 2
    notes = [said] if error > goal.error else []
    return verdict(dataset, goal, (leaf, "proved"), errors, unseen, None, notes)


def _with_poles(dataset: Dataset, goal: Goal) -> Result:
    """By vector fitting.

    Some frequencies are kept from the fit, so that the error says what happens between samples.
    Only if the model needs them after all are they given to it, and then `unseen` is false.
    """
    (sample,) = dataset.samples
    held = _held_out(len(sample.f), goal)
    point_fit = fit_to_dc(sample.cropped(~held), goal)
    errors = first = _errors(point_fit, sample, held, goal)
    error = trial = float(errors.max())
    unseen, notes = bool(held.any()), [] if held.any() else [_nothing_held_out(len(sample.f))]
    surprised = point_fit.error <= goal.error or trial > _SURPRISE * point_fit.error
    if trial > goal.error and surprised and not (point_fit.is_costly or _pace.is_late()):
        whole = _refitted(point_fit, sample, goal, len(sample.f) - int(held.sum()))
        if whole.error <= max(trial / _SURPRISE, goal.error):
            notes.append(_needed_every_frequency(trial, point_fit.error))
            point_fit, error, unseen = whole, whole.error, False
            errors = _errors(whole, sample, np.zeros_like(held), goal)
    if error > goal.error:
        notes += [] if _pace.is_late() else explain_shortfall(sample, point_fit, goal)
    elif trial > _CREDIBLE * goal.error:
        notes.append("That trial was so far off that the target does not count as met.")
    notes += _narrow_resonances(point_fit, sample, goal)
    is_credible = trial <= _CREDIBLE * goal.error
    made: tuple[Tree, Passivity] = point_fit.leaf, "proved" if point_fit.passive else "no"
    accuracy = goal.verdicts(errors if is_credible else np.maximum(errors, first), sample)
    obstacle: Stop | None = None if is_credible else "data"
    return replace(verdict(dataset, goal, made, errors, unseen, obstacle, notes), accuracy=accuracy)


def _refitted(point_fit: PointFit, sample: Sample, goal: Goal, fitted: int) -> PointFit:
    """On all frequencies, with more poles only if the `fitted` ones were what limited the order."""
    if not nearly_most_poles(order(point_fit.poles), fitted):
        goal = replace(goal, poles=order(point_fit.poles))
    return fit_to_dc(sample, goal, point_fit.poles)


def _held_out(count: int, goal: Goal) -> Mask:
    """Evenly spread frequencies, none near an end, where the model would have to extrapolate."""
    held = np.zeros(count, dtype=bool)
    held[_HOLD_OUT_EVERY - 2 : -2 : _HOLD_OUT_EVERY] = True
    spare = count >= _FEWEST_TO_HOLD_OUT and (goal.poles or 0) <= most_poles(int(np.sum(~held)))
    return held & spare


def _errors(point_fit: PointFit, sample: Sample, held: Mask, goal: Goal) -> Real:
    """The larger of `Goal.errors` at the fitted and at the held-out frequencies."""
    response = fixed_response(point_fit.leaf, 2 * np.pi * sample.f)
    errors, difference = goal.errors(sample, response), response - sample.s
    errors[0] = max(measure(difference[rows], goal.metric) for rows in (held, ~held) if rows.any())
    return errors


def _narrow_resonances(point_fit: PointFit, sample: Sample, goal: Goal) -> list[str]:
    """A warning if the model has a peak that only one sample or two can have seen."""
    pairs = point_fit.poles[point_fit.poles.imag > 0] / (2 * np.pi)
    steps = np.interp(pairs.imag, sample.f[1:], np.diff(sample.f), left=0, right=0)
    narrow = pairs[-pairs.real < _NARROW * steps]
    if not len(narrow):
        return []
    peak, left, right = (
        fixed_response(point_fit.leaf, 2 * np.pi * (narrow.imag + k * narrow.real))
        for k in (0, 2, -2)
    )
    heights = np.abs(peak - (left + right) / 2).max(axis=(1, 2))
    tall = narrow[heights > 2 * max(goal.error, point_fit.error)]
    places = ", ".join(hertz(f, 4) for f in tall.imag[:5]) + " and others" * (len(tall) > 5)
    note = (
        f"The model has resonances much narrower than the frequency step, at {places}. The data "
        "hardly determines them, and they may be glitches: sweep more finely there."
    )
    return [note] if len(tall) else []


def _needed_every_frequency(unseen: float, fitted: float) -> str:
    return (
        f"A trial fit without every {_HOLD_OUT_EVERY}th frequency was off by "
        f"{decibels(unseen):.1f} dB there, against {decibels(fitted):.1f} dB at the others. The "
        "model therefore uses all frequencies, and its error is measured at fitted ones: between "
        "them it may be larger. A finer sweep would settle that."
    )


def _nothing_held_out(count: int) -> str:
    return (
        f"With {count} frequencies, none could be kept back to test the model between them: the "
        "error is that at the fitted frequencies."
    )
