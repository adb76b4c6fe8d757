"""Fitting a rational model with a given number of poles: where to start, and how to iterate."""

import math
from dataclasses import replace

import numpy as np

from sweepless._errors import InputError
from sweepless.modeling._arrays import Integer, Real
from sweepless.modeling._goal import Goal
from sweepless.modeling._rational import scale_features
from sweepless.modeling.rational._basis_poles import rebased, reference_point, tamed
from sweepless.modeling.rational._decay import Decay, total_degree
from sweepless.modeling.rational._estimate import Estimate, Frame, Polynomial, expected_warp
from sweepless.modeling.rational._numerator_fit import NumeratorFit
from sweepless.modeling.rational._observations import Observations
from sweepless.modeling.rational._pole_guard import PoleGuard
from sweepless.modeling.rational._sanathanan_koerner import Step
from sweepless.modeling.roots._vector_fit import fit_poles

HIGHEST_DEGREE = 10
MOST_UNKNOWNS = 1600  # of one entry's numerator

_NEGLIGIBLE = 0.03  # of the goal: the expected size of a term that is left out
_TERMS_A_POINT = 1.5, 1.0  # in N and in D
_START_STEPS, _FREE_STEPS = 4, 2
_DAMPING_TRIALS = 7
_TOLERATED_SHORTFALL = 0.7  # less than one more unstable position
_SETTLED = 0.3


def check_orders(goal: Goal, dimensions: int) -> None:
    """Refuse fixed orders that would take hours and all memory."""
    degree = max(goal.degree or 1, goal.denominator_degree or 1)
    unknowns = math.comb(dimensions + degree, degree) * ((goal.poles or 10) + 1)
    if degree > HIGHEST_DEGREE or unknowns > 4 * MOST_UNKNOWNS:
        raise InputError(
            f"The rational family takes degrees up to {HIGHEST_DEGREE} and {4 * MOST_UNKNOWNS} "
            f"coefficients for each entry, but degree {degree} here needs {unknowns}. Lower the "
            "orders, or leave them to be chosen."
        )


def started(data: Observations, goal: Goal, order: int, scaling: Real | None) -> Estimate:
    """Vector-fitted basis poles, then Sanathanan-Koerner steps with α and the warp held.

    Poles that travel far need the first steps free of limits, and others go astray without them.
    So a cautious start is tried as well if the bold one is unstable or misses the goal.
    """
    first = reindexed(_common_poles(data, goal, order, scaling), data, goal)
    fits = [_iterated(first, data, _FREE_STEPS, 1e-5)]
    if (
        fits[0].misfit > len(data) * data.level**2
        or PoleGuard(fits[0].estimate, data).unstable.any()
    ):
        fits.append(_iterated(first, data, 0, 1e-2))
    best = min(fits, key=lambda fit: fit.misfit * (1 + PoleGuard(fit.estimate, data).shortfall))
    return replace(best.estimate, scaled=scaling is not None)


def _iterated(estimate: Estimate, data: Observations, free: int, damping: float) -> NumeratorFit:
    for count in range(_START_STEPS):
        step = Step(NumeratorFit(data, estimate), gauss_newton=False)
        moved = step.taken(damping, None if count < free else PoleGuard(estimate, data).limits())
        estimate = rebased(replace(moved, warp=estimate.warp), data)
    return NumeratorFit(data, estimate)


def refined(estimate: Estimate, data: Observations, goal: Goal, iterations: int) -> Step:
    """Damped Gauss-Newton steps, with the decay, the degrees and the noise learned on the way."""
    damping = 1e-2
    for iteration in range(iterations):
        step = Step(NumeratorFit(data, reindexed(estimate, data, goal)))
        fit, damping = _descended(step, damping)
        estimate = _learned(fit, step)
        noise = fit.noise * data.patterns
        settled = step.fit.cost - fit.cost < _SETTLED * noise
        steady = abs(math.log((estimate.noise + noise) / (step.fit.estimate.noise + noise))) < 0.15
        if iteration and settled and steady:
            break
    return Step(NumeratorFit(data, reindexed(estimate, data, goal)))


def reindexed(estimate: Estimate, data: Observations, goal: Goal) -> Estimate:
    """With the terms that are expected to matter: a few more than the points can decide.

    The surplus terms stay small through their penalty, and show where the model is in doubt.
    """
    degrees, least = np.minimum(data.distinct, HIGHEST_DEGREE), (_NEGLIGIBLE * data.level) ** 2
    # The cost grows with the cube of the unknowns, so only a fit that is well under way gets all.
    room = MOST_UNKNOWNS if 0 < estimate.noise < 1e-3 * data.power else MOST_UNKNOWNS // 2

    def chosen(polynomial: Polynomial, fixed: int | None, share: float, least: float) -> Integer:
        if fixed is not None:
            return total_degree(fixed, len(degrees))
        count = min(int(share * len(data)) + len(degrees), room // (estimate.order + 1))
        return polynomial.decay.indices(least, count, degrees)

    above, below = _TERMS_A_POINT
    return estimate.with_indices(
        chosen(estimate.numerator, goal.degree, above, least / data.patterns),
        chosen(
            estimate.denominator, goal.denominator_degree, below, least / max(data.power, least)
        ),
    )


def _common_poles(data: Observations, goal: Goal, order: int, scaling: Real | None) -> Estimate:
    """D = 1 on the poles of one point. A degree that the user fixes is one in the plain values."""
    dimensions, curvature = data.x.shape[1], data.curvature
    scaling = np.zeros(2 * dimensions) if scaling is None else scaling
    scale = np.exp(scale_features(data.x, curvature) @ scaling)
    k = reference_point(data, scale)
    poles = fit_poles(data.s[k] * scale[k], data.values[k], order, weights=data.weights[k])
    frame = Frame(tamed(poles, data.band(scale)))
    constant = Polynomial(total_degree(0, dimensions), Decay.expected(dimensions))
    warp = None if goal.degree or goal.denominator_degree else expected_warp(curvature)
    return Estimate(frame, constant, constant, frame.one[None], frame.one, scaling, curvature, warp)


def _descended(step: Step, damping: float) -> tuple[NumeratorFit, float]:
    """Levenberg-Marquardt: the fit after a step that pays, if there is one, and the next damping.

    Poles that come clear of the axis pay too, and a step may not make more of them unstable.
    """
    fit, guard = step.fit, PoleGuard(step.fit.estimate, step.fit.data)
    limits = guard.limits()
    for _ in range(_DAMPING_TRIALS):
        moved = step.taken(damping, limits)
        worsening = PoleGuard(moved, fit.data).shortfall - guard.shortfall
        if worsening < _TOLERATED_SHORTFALL:
            trial = NumeratorFit(fit.data, moved)
            if trial.cost + worsening * fit.misfit < fit.cost:
                return trial, damping / 5
            if trial.cost - fit.cost < _SETTLED * fit.noise:
                break
        damping *= 10
    return fit, damping


def _learned(fit: NumeratorFit, step: Step) -> Estimate:
    estimate, data = fit.estimate, fit.data
    above, below = step.determined()
    numerator = estimate.numerator.learned(fit.energy / data.patterns, above)
    denominator = estimate.denominator.learned(np.sum(estimate.coefficients**2, axis=1), below)
    spare_points = max(len(data) - above.sum() - below.sum() / data.patterns, len(data) / 2)
    # White noise averages out over a point's frequencies, all but the share that its poles can fit.
    averaged = max(0, 1 - (estimate.order + 1) / data.s.shape[1]) * min(
        fit.white_misfit, fit.misfit
    )
    noise = (fit.misfit - averaged) / spare_points
    return replace(estimate, numerator=numerator, denominator=denominator, noise=noise)
