"""From given runs to a model and the verdict on it."""

from dataclasses import replace

import numpy as np

from sweepless._errors import InputError
from sweepless.modeling import _pace
from sweepless.modeling.assess import _advice, _coverage
from sweepless.modeling.assess._assessment import Assessment, assess, finished, floor_of
from sweepless.modeling.assess._broken import broken_runs
from sweepless.modeling.assess._choice import fallback_note
from sweepless.modeling.assess._contest import Contest
from sweepless.modeling.assess._diagnosis import findings, goal_for
from sweepless.modeling.assess._outputs import outputs_of, with_outputs, without_s
from sweepless.modeling.assess._single import fit_single
from sweepless.modeling.families._fitter import Fit
from sweepless.modeling.model._result import Result, Stop, verdict
from sweepless.modeling.vector_fit._point import check_frequencies
from sweepless.samples._goal import Goal, decibels
from sweepless.samples._samples import Dataset
from sweepless.space._allowed import positions_to_judge


def fit_dataset(dataset: Dataset, goal: Goal) -> Result:
    if not len(dataset.z0):
        if not len(dataset.box):
            raise InputError(
                "The data has no phase, and no parameters over which to model its magnitudes. A "
                "model of one network needs the real and imaginary parts, or the magnitude and "
                "the phase: export both."
            )
        return with_outputs(without_s(dataset, goal), outputs_of(dataset, goal))
    for sample in dataset.samples:
        check_frequencies(sample, goal)
    broken = broken_runs(dataset, goal)
    sound = replace(dataset, samples=tuple(s for s in dataset.samples if s.point not in broken))
    notes, goal = findings(sound.samples, goal), goal_for(sound.samples, goal)
    outputs = outputs_of(sound, goal)
    try:
        result = (
            _verdict(Contest(sound, goal).best()) if len(sound.box) else fit_single(sound, goal)
        )
    except InputError as error:
        raise InputError(" ".join([str(error), *broken.values()])) from None
    notes = [*broken.values(), *notes, *result.notes]
    result = replace(result, runs=len(dataset.samples), notes=tuple(dict.fromkeys(notes)))
    return with_outputs(result, outputs)


def verdict_on(fit: Fit) -> Result:
    """Of a fit that was made for another purpose, with no contest. The floor stands in for it."""
    done = finished(fit) or floor_of(fit.dataset, fit.goal, fit.cell)
    return _verdict(assess(done.fit, done), explains=False)


def _verdict(found: Assessment, explains: bool = True) -> Result:
    fit, done, validation = found.fit, found.done, found.validation
    box, goal, unseen = fit.dataset.box, fit.goal, bool(validation.held_out)
    spots = _coverage.blind_spots(fit.x, positions_to_judge(box, fit.cell))
    is_shown = unseen and not (validation.doubt or spots)
    misses, is_noisy = found.error > goal.error or not unseen, False
    notes = [
        fallback_note(goal, done),
        *done.notes,
        validation.doubt,
        _coverage.in_words(spots, box),
    ]
    calibration = found.calibration if is_shown else None
    notes += calibration.notes(found.errors[0]) if calibration else []
    with _pace.within("seeking the cause", _pace.END, whole=True):
        if misses and explains:
            _pace.checkpoint()
            is_noisy, more = _advice.causes(found)
            notes += more
    is_open = explains and (misses or not is_shown) and (spots or not (is_noisy or _pace.is_late()))
    obstacle: Stop | None = "noise" if is_noisy else None if is_shown else "data"
    likely = found.errors[0] if is_noisy else found.likely
    made = done.tree, done.passivity
    tested = None if validation.doubt else found.calibration
    bar = _coverage.limited(tested.bar, spots) if tested else None
    typical = found.typical if is_shown else np.inf
    result = verdict(fit.dataset, goal, made, found.errors, unseen, obstacle, notes, bar, typical)
    result = replace(result, next_points=_advice.next_points(fit) if is_open else ())
    result = replace(result, likely_error_db=decibels(likely) if is_shown else None)
    # The model answers for its whole box, and so carries no figure that holds for a part.
    assert result.model
    return replace(result, model=replace(result.model, error_db=None)) if spots else result
