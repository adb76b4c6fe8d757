"""The parameterised Sanathanan-Koerner iteration (Triverio et al., 2008).

With D from the last iterate, a step finds the N, δD and δa that minimise

    Σ |w (h - N/D + J δD/D - ∂H/∂a · δa)|² + penalties

over points, frequencies and components; a holds the coefficients of α and of the warp. J = h is the
Sanathanan-Koerner step, which converges from afar. J = N/D is the Gauss-Newton step, which
converges to the least true error. The normalisation is relaxed: only a mean of D over all
frequencies and parameters is held, no single coefficient.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sweepless._arrays import Integer, Real
from sweepless.modeling import _pace
from sweepless.modeling.families.rational import _tuning as tuning
from sweepless.modeling.families.rational._decay import Decay
from sweepless.modeling.families.rational._estimate import (
    Estimate,
    Frame,
    Polynomial,
    clamp_poles,
    expected_warp,
    rebase_poles,
    reference_point,
)
from sweepless.modeling.families.rational._leaf import scale_features
from sweepless.modeling.families.rational._numerator_fit import (
    ROUNDING,
    NumeratorFit,
    inverse_cholesky,
    kronecker_gram,
    kronecker_moments,
    products,
)
from sweepless.modeling.families.rational._observations import Observations
from sweepless.modeling.families.rational._pole_guard import Limits, PoleGuard
from sweepless.modeling.model._chebyshev import total_degree
from sweepless.modeling.passivity._least_distance import multipliers
from sweepless.modeling.vector_fit._iteration import Responses, fit_poles
from sweepless.samples._goal import Goal


def initial_estimate(data: Observations, goal: Goal, order: int, scaling: Real | None) -> Estimate:
    """Vector-fitted basis poles, then Sanathanan-Koerner steps with α and the warp held.

    Poles that travel far need the first steps free of limits, and others go astray without them.
    So a cautious start is tried as well if the bold one is unstable or misses the goal.
    """
    first = choose_terms(_common_poles(data, goal, order, scaling), data, goal)
    fits = [bold := _iterated(first, data, tuning.FREE_STEPS, tuning.BOLD_DAMPING)]
    if bold.misfit > len(data) * data.level**2 or PoleGuard(bold.estimate, data).unstable.any():
        fits.append(_iterated(first, data, 0, tuning.DAMPING))
    best = min(fits, key=lambda fit: fit.misfit * (1 + PoleGuard(fit.estimate, data).shortfall))
    return replace(best.estimate, scaled=scaling is not None)


def _iterated(estimate: Estimate, data: Observations, free: int, damping: float) -> NumeratorFit:
    for count in range(tuning.START_STEPS):
        _pace.checkpoint()
        step = Step(NumeratorFit(data, estimate), gauss_newton=False)
        moved = step.taken(damping, None if count < free else PoleGuard(estimate, data).limits())
        estimate = rebase_poles(replace(moved, warp=estimate.warp), data)
    return NumeratorFit(data, estimate)


class Step:
    """The normal equations for δD and δa, with the numerator eliminated."""

    def __init__(self, fit: NumeratorFit, gauss_newton: bool = True) -> None:
        self.fit, data, estimate = fit, fit.extended, fit.estimate
        self._values = fit.values if gauss_newton else data.values
        self._terms = estimate.terms(estimate.denominator, data.x)
        self._slopes = fit.slopes(data.s, data.x, fit.basis, fit.values)
        self._slopes *= data.weights[..., None, None]
        if estimate.scaled:  # the columns outside the band move with α, so it has no effect there
            self._slopes[:, fit.data.s.shape[1] :, :, : len(estimate.scaling)] = 0
        self.couplings = [
            Coupling(component, group.factor, group.factor.T @ self._coupling(component))
            for group in fit.groups
            for component in np.flatnonzero(group.components).tolist()
        ]
        offset, precision = estimate.prior(fit.data.coarse)
        self._penalties, size = fit.noise * precision, len(estimate.anchor)
        self._matrix = self._own_matrix() + np.diag(self._penalties)
        self._rounding = 10 * ROUNDING * np.diag(self._matrix)
        for coupling in self.couplings:
            self._matrix -= coupling.whitened.T @ coupling.whitened
        self._matrix[:size, :size] += len(data) * np.outer(estimate.anchor, estimate.anchor)
        self._descent = self._own_descent() - self._penalties * offset

    def factor(self, damping: float = 0.0) -> Real:
        """U with U Uᵀ = (matrix + damping · misfit · I)⁻¹."""
        damped = self._matrix + damping * self.fit.misfit * np.eye(len(self._matrix))
        return inverse_cholesky(damped, self._rounding)

    def taken(self, damping: float, limits: Limits | None) -> Estimate:
        """The estimate after the best step within the limits, which give a little if they must."""
        factor = self.factor(damping)
        whitened: Real = factor.T @ self._descent
        if limits is not None:
            size = self.fit.estimate.coefficients.size
            whitened = self._limited(whitened, factor[:size], limits)
        return self.fit.estimate.moved(factor @ whitened)

    def determined(self) -> tuple[Real, Real]:
        """For each term of N and of D, the share of its coefficients that the data decides."""
        fit, factor, size = self.fit, self.factor(), self.fit.estimate.order + 1
        thin = factor
        if len(factor) > 2 * tuning.PROBES:  # sums of squares survive a random projection
            probes = np.random.default_rng(0).normal(size=(len(factor), tuning.PROBES))
            thin = factor @ probes / tuning.PROBES**0.5
        variances = [
            np.sum(own**2, axis=1) + np.sum((own @ (whitened @ thin)) ** 2, axis=1)
            for _, own, whitened in self.couplings
        ]
        above = np.mean(variances, axis=0).reshape(-1, size).mean(axis=1) * fit.penalties
        below = (np.sum(factor**2, axis=1) * self._penalties)[: fit.estimate.coefficients.size]
        return np.clip(1 - above, 0, 1), np.clip(1 - below.reshape(-1, size).mean(axis=1), 0, 1)

    def _limited(self, free: Real, factor: Real, limits: Limits) -> Real:
        """The whitened step nearest to `free` within the limits, by adding those it breaks."""
        give, whitened = 1 / (tuning.FIRMNESS * (self.fit.misfit + self.fit.noise)), free
        used, normals = np.empty(0, dtype=int), np.empty((0, len(free)))
        for _ in range(tuning.LIMIT_PASSES):
            change = (factor @ whitened).reshape(self.fit.estimate.coefficients.shape)
            short = limits.least - np.sum((limits.terms @ change) * limits.values, axis=1)
            short[used] = 0
            count = min(tuning.LIMITS_A_PASS, np.sum(short > tuning.LIMIT_SLACK))
            new = np.argsort(-short)[:count]
            if not len(new):
                break
            rows = (limits.terms[new, :, None] * limits.values[new, None]).reshape(len(new), -1)
            used, normals = np.r_[used, new], np.concatenate([normals, rows @ factor])
            kernel = normals @ normals.T + give * np.eye(len(used))
            weights = multipliers(kernel, limits.least[used] - normals @ free)
            whitened = free + normals.T @ weights
        return whitened

    def _coupling(self, component: int) -> Real:
        """The block of the normal equations between one component's N and the step."""
        rows, terms = self.fit.rows, self.fit.terms
        local = products(rows, -self._values[..., component, None] * rows)
        side = kronecker_moments(terms, products(rows, self._slopes[:, :, component]))
        return np.hstack([kronecker_gram(terms, self._terms, local), side])

    def _own_matrix(self) -> Real:
        rows, power = self.fit.rows, np.sum(np.abs(self._values) ** 2, axis=-1, keepdims=True)
        block = kronecker_gram(self._terms, self._terms, products(rows, power * rows))
        mixed = -(self._values.conj()[:, :, None] @ self._slopes)[:, :, 0]
        side = kronecker_moments(self._terms, products(rows, mixed))
        slopes = self._slopes.reshape(self._values.size, -1)
        return np.block([[block, side], [side.T, (slopes.conj().T @ slopes).real]])

    def _own_descent(self) -> Real:
        """Of the misfit and of the log determinant in `NumeratorFit.cost`."""
        fit = self.fit
        pull = -np.sum(self._values.conj() * fit.residual, axis=-1, keepdims=True)
        volume = products(fit.basis, self._leverage()) / (fit.estimate.order + 1)
        local = products(fit.rows, pull) + fit.noise * volume
        along = np.tensordot(fit.residual.conj(), self._slopes, 3).real
        return np.r_[kronecker_moments(self._terms, local).ravel(), along]

    def _leverage(self) -> Real:
        """How much each row (K, F, 1) decides its own fitted value, summed over the components."""
        fit, size = self.fit, self.fit.estimate.order + 1
        spread = np.zeros((len(fit.terms), size, size))
        for components, factor, _ in fit.groups:
            local = fit.terms @ factor.reshape(fit.terms.shape[1], -1)
            local = local.reshape(len(local), size, -1)
            spread += components.sum() * local @ local.swapaxes(1, 2)
        return np.sum((fit.rows @ spread) * fit.rows.conj(), axis=-1, keepdims=True).real


def refine(estimate: Estimate, data: Observations, goal: Goal, iterations: int) -> Step:
    """Damped Gauss-Newton steps, with the decay, the degrees and the noise learned on the way."""
    damping = tuning.DAMPING
    for iteration in range(iterations):
        _pace.stage(f"{estimate.order} poles at {len(data)} points, step {iteration + 1}")
        step = Step(NumeratorFit(data, choose_terms(estimate, data, goal)))
        fit, damping = _descended(step, damping)
        estimate = _learned(fit, step)
        noise = fit.noise * data.components
        settled = step.fit.cost - fit.cost < tuning.SETTLED * noise
        drift = abs(math.log((estimate.noise + noise) / (step.fit.estimate.noise + noise)))
        if (iteration and settled and drift < tuning.STEADY_NOISE) or _pace.is_late():
            break
    return Step(NumeratorFit(data, choose_terms(estimate, data, goal)))


def choose_terms(estimate: Estimate, data: Observations, goal: Goal) -> Estimate:
    """With the terms that are expected to matter: a few more than the points can decide.

    The surplus terms stay small through their penalty, and show where the model is in doubt.
    """
    degrees = np.minimum(data.value_counts, tuning.HIGHEST_DEGREE)
    least = (tuning.NEGLIGIBLE * data.level) ** 2
    # The cost grows with the cube of the unknowns, so only a fit that is well under way gets all.
    is_under_way = 0 < estimate.noise < tuning.UNDER_WAY * data.power
    room = tuning.MOST_UNKNOWNS // (1 if is_under_way else 2)

    def chosen(polynomial: Polynomial, fixed: int | None, share: float, least: float) -> Integer:
        if fixed is not None:
            return total_degree(fixed, len(degrees))
        count = min(int(share * len(data)) + len(degrees), room // (estimate.order + 1))
        return polynomial.decay.indices(least, count, degrees)

    above, below = tuning.TERMS_A_POINT
    in_n = chosen(estimate.numerator, goal.degree, above, least / data.components)
    least /= max(data.power, least)
    in_d = chosen(estimate.denominator, goal.denominator_degree, below, least)
    return estimate.with_indices(in_n, in_d)


def _common_poles(data: Observations, goal: Goal, order: int, scaling: Real | None) -> Estimate:
    """D = 1 on the poles of one point. A degree that the user fixes is one in the plain values."""
    dimensions, curvature = data.x.shape[1], data.curvature
    scaling = np.zeros(2 * dimensions) if scaling is None else scaling
    scale = np.exp(scale_features(data.x, curvature) @ scaling)
    k = reference_point(data, scale)
    poles = fit_poles(Responses.of(data.s[k] * scale[k], data.values[k], data.weights[k]), order)
    frame = Frame(clamp_poles(poles, data.band(scale)))
    constant = Polynomial(total_degree(0, dimensions), Decay.expected(dimensions))
    warp = None if goal.degree or goal.denominator_degree else expected_warp(curvature)
    return Estimate(frame, constant, constant, frame.one[None], frame.one, scaling, curvature, warp)


def _descended(step: Step, damping: float) -> tuple[NumeratorFit, float]:
    """Levenberg-Marquardt: the fit after a step that pays, if there is one, and the next damping.

    Poles that come clear of the axis pay too, and a step may not make more of them unstable.
    """
    fit, guard = step.fit, PoleGuard(step.fit.estimate, step.fit.data)
    limits = guard.limits()
    for _ in range(tuning.DAMPING_TRIALS):
        _pace.checkpoint()
        moved = step.taken(damping, limits)
        worsening = PoleGuard(moved, fit.data).shortfall - guard.shortfall
        if worsening < tuning.TOLERATED_SHORTFALL:
            trial = NumeratorFit(fit.data, moved)
            if trial.cost + worsening * fit.misfit < fit.cost:
                return trial, damping / 5
            if trial.cost - fit.cost < tuning.SETTLED * fit.noise:
                break
        damping *= 10
    return fit, damping


def _learned(fit: NumeratorFit, step: Step) -> Estimate:
    estimate, data = fit.estimate, fit.data
    above, below = step.determined()
    numerator = estimate.numerator.learned(fit.energy / data.components, above)
    denominator = estimate.denominator.learned(np.sum(estimate.coefficients**2, axis=1), below)
    spare_points = max(len(data) - above.sum() - below.sum() / data.components, len(data) / 2)
    # White noise averages out over a point's frequencies, all but the share that its poles can fit.
    unfitted = max(0, 1 - (estimate.order + 1) / data.s.shape[1])
    averaged = unfitted * min(fit.white_misfit, fit.misfit)
    noise = (fit.misfit - averaged) / spare_points
    return replace(estimate, numerator=numerator, denominator=denominator, noise=noise)


class Coupling(NamedTuple):
    """A step y changes this component's best numerator by -factor (whitened y)."""

    component: int
    factor: Real
    whitened: Real
