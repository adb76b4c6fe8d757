"""Fitting a rational model of a given order: where to start, and how to iterate."""

from dataclasses import replace

import numpy as np

from sweepless.modeling import _fractions, _vector_fit
from sweepless.modeling._arrays import Complex, Integer, Real
from sweepless.modeling._decay import Decay
from sweepless.modeling._estimate import Estimate, Frame, Polynomial
from sweepless.modeling._goal import Goal
from sweepless.modeling._leaf import Term
from sweepless.modeling._observations import Observations
from sweepless.modeling._rational import RationalLeaf, scale_features
from sweepless.modeling._sanathanan_koerner import NumeratorFit, Step
from sweepless.modeling._tune import T
from sweepless.modeling._pole_guard import PoleGuard

HIGHEST_DEGREE = 10
_MOST_UNKNOWNS = 1600


def started(data: Observations, goal: Goal, order: int, curvature: Real, scaling: Real | None) -> Estimate:
    """Vector-fitted basis poles, then a few Sanathanan-Koerner steps."""
    dimensions = data.x.shape[1]
    scaled, scaling = scaling is not None, np.zeros(2 * dimensions) if scaling is None else scaling
    scale = np.exp(scale_features(data.x, curvature) @ scaling)
    k = reference_point(data, scale)
    poles = _vector_fit.fit_poles(data.s[k] * scale[k], data.values[k], order, weights=data.weights[k])
    frame = Frame(_tamed(poles, data.s * scale[:, None]))
    one = frame.coordinates(np.ones(len(frame.omega)))
    constant = Polynomial(np.zeros((1, dimensions), dtype=int), Decay.expected(dimensions))
    estimate = Estimate(frame, constant, constant, one[None], one, False, scaling, curvature, 0.0)
    estimate = reindexed(estimate, data, goal)
    for _ in range(T["sk"]):
        fit = NumeratorFit(data, estimate)
        step = Step(fit, gauss_newton=False)
        estimate = rebased(step.taken(T['skd'] * fit.misfit, PoleGuard(estimate, data).limits()), data)
    return replace(estimate, scaled=scaled)


def reference_point(data: Observations, scale: Real) -> int:
    """The most central of the points that reach nearly the highest scaled frequency."""
    far = scale < 0.8 * scale.max()
    return int(np.argmin(np.linalg.norm(data.x, axis=1) + 1e3 * far))


def _tamed(poles: Complex, s: Complex) -> Complex:
    """Poles outside the band, kept from the axis and from infinity: nothing decides them there."""
    low, high = s.imag.min(), s.imag.max()
    poles = poles / np.maximum(1, np.abs(poles) / (10 * high))
    outside = np.maximum(np.maximum(poles.imag - high, low - poles.imag), 0)
    poles = -np.maximum(np.abs(poles.real), 0.2 * outside + 1e-9 * high) + 1j * poles.imag
    # Coinciding poles would not span n dimensions.
    return poles * (1 + 1e-3 * np.minimum(1, -poles.real / np.abs(poles)) * np.arange(len(poles)))


def rebased(estimate: Estimate, data: Observations) -> Estimate:
    """The same D on basis poles that cover its zeros' travel, with a stable anchor."""
    scale = estimate.scale(data.x)
    s, k = data.s * scale[:, None], reference_point(data, scale)
    everywhere = estimate.poles_at(data.x[np.r_[k, 0 : min(len(data), 40)]])
    found = _fractions.upper_half(everywhere[0])
    central = _tamed(found, s)
    travel = np.abs(central[:, None, None] - everywhere).min(axis=-1).mean(axis=-1)
    frame = Frame(_tamed(-np.hypot(central.real, np.minimum(travel, np.abs(central) / 2)) + 1j * central.imag, s))
    axis = 1j * frame.omega

    def ratio(zeros: Complex) -> Complex:
        values = np.prod((axis[:, None] - _fractions.both_halves(zeros)) / (axis[:, None] - _fractions.both_halves(frame.poles)), axis=1)
        return values / np.sqrt(np.mean(np.abs(values) ** 2))

    anchor = ratio(central)
    old = estimate.frame(axis)
    reference = old @ estimate.denominator_at(data.x[[k]])[0]
    coefficients = frame.coordinates((estimate.coefficients @ old.T) * (anchor / reference))
    return replace(estimate, frame=frame, coefficients=coefficients, anchor=frame.coordinates(anchor))


def widened(estimate: Estimate, data: Observations) -> Estimate:
    """The same D with two more poles just above the band, which N is free to use."""
    omega = data.s.imag * estimate.scale(data.x)[:, None]
    span, old = np.ptp(omega), estimate.frame
    choices = omega.max() + span * np.array([-0.2 + 0.3j, -0.3 + 0.6j, -0.5 + 1.0j, -1 + 2j]).imag
    choices = 1j * choices - span * np.array([0.2, 0.3, 0.5, 1])
    room = np.abs(choices[:, None] - old.poles).min(axis=1) / -choices.real
    frame = Frame(_fractions.upper_half(np.r_[old.poles, choices[np.argmax(np.minimum(room, 1))]]))
    values = old(1j * frame.omega).T
    coefficients, anchor = (frame.coordinates(c @ values) for c in (estimate.coefficients, estimate.anchor))
    return replace(estimate, frame=frame, coefficients=coefficients, anchor=anchor)


def reindexed(estimate: Estimate, data: Observations, goal: Goal) -> Estimate:
    """With the terms that are expected to matter, as many as the points can nearly decide."""
    distinct = np.array([len(np.unique(column.round(9))) for column in data.x.T])
    degrees, least = np.minimum(distinct, HIGHEST_DEGREE), (T["least"] * data.level) ** 2
    room = _MOST_UNKNOWNS // (estimate.order + 1)

    def chosen(polynomial: Polynomial, fixed: int | None, count: float, least: float) -> Integer:
        if fixed is not None:
            return _total_degree(fixed, len(degrees))
        return polynomial.decay.indices(least, min(int(count) + len(degrees), room), degrees)

    patterns = data.values.shape[-1]
    power = np.sum(np.abs(data.values * data.weights[..., None]) ** 2) / len(data)
    return estimate.with_indices(
        chosen(estimate.numerator, goal.degree, T["cap"] * len(data), least / patterns),
        chosen(estimate.denominator, goal.denominator_degree, T["dcap"] * len(data), least / power),
    )


def _total_degree(degree: int, dimensions: int) -> Integer:
    even = Decay(np.r_[0.0, np.ones(dimensions), 0.0])
    return even.indices(np.exp(-degree - 0.5), 10**6, np.full(dimensions, degree))


def refined(estimate: Estimate, data: Observations, goal: Goal, iterations: int) -> Step:
    """Damped Gauss-Newton steps, with the decay, the degrees and the noise learned on the way."""
    damping = 1e-2
    for iteration in range(iterations):
        step = Step(NumeratorFit(data, reindexed(estimate, data, goal)), gauss_newton=True)
        fit, guard = step.fit, PoleGuard(step.fit.estimate, data)
        unstable, limits = guard.shortfall, guard.limits()
        for _ in range(4):
            moved = step.taken(damping * fit.misfit, limits)
            after = PoleGuard(moved, data).shortfall
            if after < unstable + 0.7:
                trial = NumeratorFit(data, moved)
                if trial.cost < step.fit.cost + (unstable - after) * T["pay"] * fit.misfit:
                    fit, damping = trial, damping / 5
                    break
            damping *= 10
        estimate = _learned(fit, step)
        if T.get("v"): print("   ", iteration, f"{np.sqrt(fit.misfit/len(data))/data.level:.3g} {np.sqrt(estimate.noise)/data.level:.3g} damp {damping:.1g}", unstable, len(estimate.numerator.indices), len(estimate.denominator.indices), estimate.numerator.decay.theta.round(1), estimate.denominator.decay.theta.round(1), estimate.scaling.round(2))
        if iteration and step.fit.cost - fit.cost < T.get("conv", 0.3) * fit.noise * data.values.shape[-1] and abs(np.log(max(estimate.noise, (T["floor"]*data.level)**2) / (fit.noise * data.values.shape[-1]))) < 0.3:
            break
    return Step(NumeratorFit(data, reindexed(estimate, data, goal)), gauss_newton=True)


def _unstable(estimate: Estimate, points: Real) -> int:
    return int(np.any(estimate.poles_at(points).real >= 0, axis=1).sum())


def _learned(fit: NumeratorFit, step: Step) -> Estimate:
    estimate, patterns = fit.estimate, fit.data.values.shape[-1]
    shares = step.determined()
    energies = fit.energy / patterns, np.sum(estimate.coefficients**2, axis=1)
    numerator, denominator = (
        replace(old, decay=old.decay.learned(old.indices[1:], energy[1:], share[1:]))
        for old, energy, share in zip((estimate.numerator, estimate.denominator), energies, shares, strict=True)
    )
    spent = shares[0].sum() + shares[1].sum() / patterns
    noise = fit.misfit / max(len(fit.data) - spent, T.get("dof", 0.5) * len(fit.data))
    return replace(estimate, numerator=numerator, denominator=denominator, noise=noise)


def as_leaf(fit: NumeratorFit) -> RationalLeaf:
    estimate, transform = fit.estimate, fit.estimate.frame.transform
    numerator = fit.data.compression.expand(transform @ fit.coefficients)
    return RationalLeaf(
        (Term(estimate.frame.poles, numerator, estimate.coefficients @ transform.T),),
        estimate.numerator.indices,
        estimate.denominator.indices,
        estimate.scaling,
        estimate.curvature,
    )
