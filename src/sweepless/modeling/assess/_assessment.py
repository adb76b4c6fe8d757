"""A family's fit of given runs, finished and tested: its errors where it has runs, and between."""

from typing import NamedTuple

import numpy as np

from sweepless._arrays import Real
from sweepless.modeling import _pace
from sweepless.modeling.assess._calibration import Calibration, Evidence
from sweepless.modeling.families._fitter import Fit, StableFit, Validation
from sweepless.modeling.families._registry import FAMILIES, FLOOR
from sweepless.modeling.model._tree import Tree
from sweepless.samples._goal import Goal
from sweepless.samples._samples import Dataset
from sweepless.space._cell import Cell


class Assessment(NamedTuple):
    """A finished fit's errors at the `fitted` points and at `unseen` ones, and the `likely`.

    `errors` are the cautious ones of `Goal.errors`, on the goal's share of the box.
    """

    fit: Fit
    done: StableFit
    validation: Validation
    fitted: float
    unseen: float
    likely: float
    errors: Real
    calibration: Calibration | None

    @property
    def error(self) -> float:
        return float(self.errors.max())

    @property
    def typical(self) -> float:
        """The error in S on half of the box."""
        return float(self.calibration.errors_on(0.5)[0]) if self.calibration else self.error

    @property
    def tested(self) -> float:
        """The same for every family, unlike what each expects of itself, and so fit to compare."""
        if self.fit.goal.share < 1:
            return self.error
        folds = self.fit.folds if self.validation.held_out else []
        return likely_error(
            self.fit, self.fitted, max(map(self.fit.error_without, folds), default=0)
        )


def finished(fit: Fit) -> StableFit | None:
    """None if there is no stable model, or no time left to make one."""
    with _pace.within("finishing the model", _pace.END):
        return fit.finish()
    return None


def floor_of(dataset: Dataset, goal: Goal, cell: Cell, thorough: bool = False) -> StableFit:
    """There always is one. If time is short, it is the quickest of its forms."""
    with _pace.within(f"fitting the {FLOOR} family"):
        done = FAMILIES[FLOOR].fit(dataset, goal, cell, thorough).finish()
    assert done
    return done


def trials_of(fit: Fit) -> list[Evidence]:
    samples, folds = fit.dataset.samples, fit.scattered_folds if fit.scattered else fit.planes
    return [Evidence(fit.trial(fold), fit.cell, [samples[k] for k in fold]) for fold in folds]


def calibrated(fit: Fit, tree: Tree) -> Calibration | None:
    """Of a `tree` that was made from the fit. None if no run can be left out."""
    model, trials = Evidence(tree, fit.cell, ()), trials_of(fit)
    return Calibration(fit.dataset, fit.goal, model, trials, fit) if trials else None


def assess(fit: Fit, done: StableFit) -> Assessment:
    """The error is the largest of those at all points, at held-out ones, and expected between."""
    samples, goal, calibration = fit.dataset.samples, fit.goal, None
    doubt = "There was no time left to test the model on held-out points."
    validation, planes = Validation([], doubt=doubt), list[Real]()
    with _pace.within("testing on held-out points", _pace.END, whole=True):
        _pace.checkpoint()
        validation, planes = done.fit.validate(done.tree), [*map(fit.errors_without, fit.planes)]
        if validation.held_out:
            calibration = calibrated(done.fit, done.tree)
    fitted = fit.errors(done.tree)
    held_out = np.max([0 * fitted, *validation.held_out], axis=0)
    unseen = held_out * max(1, validation.expected / (held_out.max() or np.inf))
    if goal.passive:  # trial fits are not, and can be further off than any passive model
        unseen[0] = min(unseen[0], 1 + max(np.nanmax(np.abs(sample.s)) for sample in samples))
    errors = np.maximum(fitted, unseen)
    # On a grid, the expected error is calibrated on planes, and as cautious as they are.
    least = fitted[0] if planes or unseen[0] <= held_out[0] else errors[0]
    likely = likely_error(fit, least, np.max(planes or [held_out], axis=0)[0])
    if calibration and goal.share < 1:
        errors = np.minimum(errors, calibration.errors_on(goal.share))
    worst = fitted.max(), unseen.max(), min(likely, errors[0])
    return Assessment(fit, done, validation, *worst, errors, calibration)


def likely_error(fit: Fit, fitted: float, held_out: float) -> float:
    """Points that are held out leave gaps twice as wide, along one axis of a grid or in volume.

    The error is taken to fall with the square of the gap, but less so while it is large.
    """
    gain = 4 ** (-1 if fit.planes else -1 / fit.x.shape[1])
    return max(fitted, held_out * float(np.clip(held_out, gain, 1)))
