"""A family's fit of given runs, finished and tested: its errors where it has runs, and between."""

from typing import NamedTuple

import numpy as np

from sweepless._arrays import Real
from sweepless._errors import SweeplessError
from sweepless.modeling import _pace
from sweepless.modeling.families._fitter import Fit, StableFit, Validation
from sweepless.modeling.families.rational._fit import RationalFit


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


def finish_at_any_cost(fit: Fit, reserve: RationalFit | None = None) -> StableFit:
    """If time runs out, or last resorts ruin it, the rough model of the `reserve` stands in."""
    done, family = None, fit.goal.family
    with _pace.within("finishing the model", _pace.END):
        done = fit.finish(at_any_cost=True)
    if done and not (_pace.is_late() or (done.last_resorts and family in ("auto", "rational"))):
        return done
    with _pace.within("making a rough model", whole=True):
        rough = (reserve or RationalFit(fit.dataset, fit.goal, fit.cell)).rough
    if options := list(filter(None, [done, rough])):
        return min(options, key=_typical_error)
    raise SweeplessError("No stable, passive model was found. Narrow the ranges, or change family.")


def _typical_error(done: StableFit) -> float:
    return float(np.mean([done.fit.error(done.tree, [run]) for run in done.fit.dataset.samples]))


def assess(fit: Fit, reserve: RationalFit | None = None) -> Assessment:
    """The error is the largest of those at all points, at held-out ones, and expected between."""
    done, samples = finish_at_any_cost(fit, reserve), fit.dataset.samples
    fit = done.fit if done.last_resorts else fit
    doubt = "There was no time left to test the model on held-out points."
    validation, planes = Validation([], doubt=doubt), list[Real]()
    with _pace.within("testing on held-out points", _pace.END, whole=True):
        _pace.checkpoint()
        validation, planes = done.fit.validate(done.tree), [*map(fit.errors_without, fit.planes)]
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
