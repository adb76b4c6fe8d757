"""How one point fares against each specification, on the model and on a solver's response."""

from dataclasses import dataclass, field, replace

import numpy as np

from sweepless._arrays import Complex, Real
from sweepless.design._problem import Problem
from sweepless.design._specification import Specification
from sweepless.modeling.model._model import Model
from sweepless.samples._measures import Response
from sweepless.samples._samples import Sample

_FREQUENCIES = 4001
_STEP = 1e-6  # of a parameter's range


@dataclass(frozen=True)
class Compliance:
    """The worst `value` in a specification's band, at `frequency` in Hz.

    `margin` is its distance from the limit, positive if met. `sensitivities` are the derivatives
    of that value, per unit of each parameter. `uncertain` says that the specification bounds |S|
    and the model's own error is larger than the margin.
    """

    specification: str
    met: bool
    value: float
    unit: str
    frequency: float
    margin: float
    uncertain: bool = False
    sensitivities: dict[str, float] = field(default_factory=dict)


def checks_on_model(model: Model, problem: Problem, point: Real) -> tuple[Compliance, ...]:
    """Of all the aims."""
    checks, special = [], _resonances(model, point)
    for specification in problem.aims:
        check = _check(specification, problem.response(point), special)
        uncertain = _within_error(check, specification, model)
        slopes = _sensitivities(problem, specification, point, check.frequency)
        checks.append(replace(check, uncertain=uncertain, sensitivities=slopes))
    return tuple(checks)


def checks_on_sample(model: Model, problem: Problem, sample: Sample) -> tuple[Compliance, ...]:
    """Exact at the solver's frequencies. Between them, the model plus its interpolated error.

    Interpolating the solver's response itself would fill in a sharp notch.
    """
    point = np.array(sample.point)
    modelled = problem.response(point)
    error = (sample.s - modelled(sample.f)).reshape(len(sample.f), -1)

    def respond(f: Real) -> Complex:
        between = np.stack([np.interp(f, sample.f, entry) for entry in error.T], axis=1)
        return modelled(f) + between.reshape(len(f), *sample.s.shape[1:])

    special = np.r_[sample.f, _resonances(model, point)]
    return tuple(_check(each, respond, special) for each in problem.aims)


def _resonances(model: Model, point: Real) -> Real:
    """Frequencies across each pole's peak, which an even grid could step over."""
    if not model._has_poles:
        return np.empty(0)
    poles = model.poles(**model._box.named(point)) / (2 * np.pi)
    return (poles.imag[:, None] + poles.real[:, None] * np.linspace(-2, 2, 17)).ravel()


def _check(specification: Specification, respond: Response, special: Real) -> Compliance:
    low, high = specification.band
    f = np.r_[specification.grid(_FREQUENCIES), special[(special > low) & (special < high)]]
    return compliance(specification, respond, f)


def compliance(specification: Specification, respond: Response, f: Real) -> Compliance:
    margins = specification.margins(respond, f)
    margin, frequency = float(margins.min()), float(f[margins.argmin()])
    value = specification.limit + specification.sign * margin
    unit = specification.measure.unit
    return Compliance(specification.text, 0 <= margin < np.inf, value, unit, frequency, margin)


def _within_error(check: Compliance, specification: Specification, model: Model) -> bool:
    if model.error_db is None or not specification.measure.is_wave_size:
        return False
    sizes = np.array([check.value, specification.limit])
    sizes = 10 ** np.minimum(sizes / 20, 100) if check.unit == "dB" else sizes
    return bool(np.ptp(sizes) < 10 ** (model.error_db / 20))


def _sensitivities(
    problem: Problem, specification: Specification, point: Real, frequency: float
) -> dict[str, float]:
    """Of the two one-sided differences the smaller, since the other may cross into another leaf."""
    if not len(box := problem.box):
        return {}
    steps = np.diag(_STEP * (box.high - box.low))
    points = np.clip(np.vstack([point, point + steps, point - steps]), box.low, box.high)
    values = specification.measure.of(problem.response(points), np.array([frequency]))[:, 0]
    moves = (points[1:] - point).sum(axis=1)
    slopes = np.divide(values[1:] - values[0], moves, np.full(len(moves), np.inf), where=moves != 0)
    up, down = slopes.reshape(2, -1)
    return box.named(np.where(np.abs(up) < np.abs(down), up, down))
