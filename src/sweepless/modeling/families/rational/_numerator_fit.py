"""The best numerator for a given denominator: a linear problem that all components share.

    minimise Σ |w (h - N/D)|² + noise Σ_l ‖R_l‖² / v_l

over points, frequencies and components, with v_l from the estimate's decay. Rows are never formed:
a point's rows are the Kronecker product of its Chebyshev values with ψ/D, so the normal equations
come from (n + 1)² products at each point. The frame is orthonormal and the penalty bounds the
condition number.
"""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky, lapack

from sweepless._arrays import Complex, Mask, Real
from sweepless.modeling.families.rational import _tuning as tuning
from sweepless.modeling.families.rational._estimate import Estimate, Polynomial
from sweepless.modeling.families.rational._leaf import RationalLeaf, scale_features
from sweepless.modeling.families.rational._observations import Observations
from sweepless.modeling.model._terms import Term
from sweepless.samples._goal import Metric

ROUNDING = 1e-13

_SCALE_NUDGE, _WARP_NUDGE = 1e-7, 1e-3


class Group(NamedTuple):
    """Components (M,) that use the same coefficients, with (their matrix)⁻¹ = factor factorᵀ."""

    components: Mask
    factor: Real
    log_determinant: float


class NumeratorFit:
    """`coefficients` (L, n + 1, M) in the estimate's frame.

    `extended` is `data` with the columns outside the band. At its rows, `basis` is ψ/D, `rows` the
    same weighted, `values` the model and `residual` the weighted misfit. `noise` is per component.
    """

    def __init__(self, data: Observations, estimate: Estimate) -> None:
        self.data, self.estimate = data, estimate
        self.noise = max(estimate.noise, (tuning.LEAST_NOISE * data.level) ** 2) / data.components
        quiet = tuning.QUIET * max(data.level, np.sqrt(estimate.noise) / 2)
        self.extended = data = data.quiet_outside(estimate.scale(data.x), quiet)
        self.terms = estimate.terms(estimate.numerator, data.x)
        self.basis = estimate.basis(data.s, data.x)
        self.rows = self.basis * data.weights[..., None]
        self.penalties = self.noise * estimate.numerator.precisions(tuning.CONSTANT_VARIANCE)
        self.gram = kronecker_gram(self.terms, self.terms, products(self.rows, self.rows))
        self.gram[np.diag_indices_from(self.gram)] += np.repeat(self.penalties, estimate.order + 1)
        self.groups = _groups(self.gram, estimate.order + 1, data.compression.vanishing)
        self.coefficients = self._solved(data.values * data.weights[..., None])
        self.values = self.basis @ np.tensordot(self.terms, self.coefficients, 1)
        self.residual = (data.values - self.values) * data.weights[..., None]

    @cached_property
    def misfit(self) -> float:
        """The weighted squared error in the band."""
        return float(np.linalg.norm(self.residual[:, : self.data.s.shape[1]]) ** 2)

    @property
    def white_misfit(self) -> float:
        """The part of the misfit that is unrelated from one frequency to the next."""
        steps = np.diff(self.residual[:, : self.data.s.shape[1]], axis=1)
        return float(np.linalg.norm(steps) ** 2 / 2)

    @cached_property
    def energy(self) -> Real:
        """‖R_l‖², (L,)."""
        return np.sum(self.coefficients**2, axis=(1, 2))

    @cached_property
    def cost(self) -> float:
        """Misfit, penalties and log det, without which N and D would shrink together for free."""
        volume = sum(group.components.sum() * group.log_determinant for group in self.groups)
        offset, precision = self.estimate.prior(self.data.coarse)
        prior = precision @ offset**2 + volume / (self.estimate.order + 1)
        misfit = np.linalg.norm(self.residual) ** 2
        return float(misfit + self.penalties @ self.energy + self.noise * prior)

    def predict(self, s: Complex, x: Real) -> Complex:
        """The components at s (K, F) or (F,) and x (K, N): (K, F, M)."""
        terms = self.estimate.terms(self.estimate.numerator, x)
        return self.estimate.basis(s, x) @ np.tensordot(terms, self.coefficients, 1)

    def errors(self, data: Observations, metric: Metric) -> Real:
        """The error (K,) at each point of `data`."""
        differences = self.predict(data.s, data.x) - data.values
        return data.errors(map(data.compression.expand, differences), metric)

    def slopes(self, s: Complex, x: Real, basis: Complex, values: Complex) -> Complex:
        """∂H by the J coefficients of α and of the warp that are learned: (K, F, M, J)."""
        estimate, columns = self.estimate, [np.empty((*values.shape, 0), dtype=complex)]
        if estimate.scaled:
            slope = (self.predict(s * (1 + _SCALE_NUDGE), x) - values) / _SCALE_NUDGE
            columns.append(slope[..., None] * scale_features(x, estimate.curvature)[:, None, None])
        if estimate.warp is not None:
            above = np.tensordot(self._term_slopes(estimate.numerator, x), self.coefficients, 1)
            rise = basis @ np.moveaxis(above, 1, -1).reshape(len(x), basis.shape[-1], -1)
            below = self._term_slopes(estimate.denominator, x) @ estimate.coefficients
            fall = values[..., None] * (basis @ below.swapaxes(1, 2))[:, :, None]
            columns.append(rise.reshape(fall.shape) - fall)
        return np.concatenate(columns, axis=-1)

    def leaf(self) -> RationalLeaf:
        estimate, transform = self.estimate, self.estimate.frame.transform
        numerator = self.data.compression.expand(transform @ self.coefficients)
        return RationalLeaf(
            (Term(estimate.frame.poles, numerator, estimate.coefficients @ transform.T),),
            estimate.numerator.indices,
            estimate.denominator.indices,
            estimate.scaling,
            estimate.curvature,
            estimate.warp,
        )

    def _solved(self, weighted: Complex) -> Real:
        columns = kronecker_moments(self.terms, products(self.rows, weighted))
        for components, factor, _ in self.groups:
            columns[:, components] = factor @ (factor.T @ columns[:, components])
        return columns.reshape(self.terms.shape[1], -1, columns.shape[1])

    def _term_slopes(self, polynomial: Polynomial, x: Real) -> Real:
        """∂T_l/∂warp_i, (K, N, L)."""
        estimate, nudges = self.estimate, _WARP_NUDGE * np.eye(x.shape[1])
        moved = [replace(estimate, warp=estimate.warp + e).terms(polynomial, x) for e in nudges]
        return (np.stack(moved, axis=1) - estimate.terms(polynomial, x)[:, None]) / _WARP_NUDGE


def _groups(gram: Real, size: int, vanishing: Mask) -> list[Group]:
    """Components that vanish at DC lack the frame's last function, which alone does not."""
    groups = []
    for components, count in [(~vanishing, size), (vanishing, size - 1)]:
        if components.any():
            used = np.arange(len(gram)) % size < count
            matrix = gram if used.all() else gram[np.ix_(used, used)]
            inverse = inverse_cholesky(matrix, ROUNDING * np.diag(matrix))
            factor = np.zeros((len(gram), len(inverse)))
            factor[used] = inverse
            groups.append(Group(components, factor, -2 * float(np.log(np.diag(inverse)).sum())))
    return groups


def products(left: Complex, right: Complex | Real) -> Real:
    """Re(leftᴴ right) at each point: (K, F, a) and (K, F, b) to (K, a, b)."""
    return (left.conj().swapaxes(1, 2) @ right).real


def kronecker_gram(left: Real, right: Real, local: Real) -> Real:
    """Σ_k (left_k right_kᵀ) ⊗ local_k: (K, L), (K, L') and (K, a, b) to (L a, L' b)."""
    pairs = (left[:, :, None] * right[:, None, :]).reshape(len(left), -1)
    blocks = pairs.T @ np.ascontiguousarray(local).reshape(len(left), -1)
    shape = (left.shape[1], right.shape[1], *local.shape[1:])
    return blocks.reshape(shape).swapaxes(1, 2).reshape(shape[0] * shape[2], -1)


def kronecker_moments(terms: Real, local: Real) -> Real:
    """Σ_k terms_k ⊗ local_k: (K, L) and (K, a, b) to (L a, b)."""
    return np.tensordot(terms.T, local, 1).reshape(terms.shape[1] * local.shape[1], -1)


def inverse_cholesky(matrix: Real, rounding: Real) -> Real:
    """The upper triangle U with U Uᵀ = matrix⁻¹.

    `rounding` is the uncertainty of the diagonal. It is added until the matrix is definite.
    """
    for multiple in 100.0 ** np.arange(8):
        try:
            factor = cholesky(matrix + np.diag(multiple * rounding), check_finite=False)
        except np.linalg.LinAlgError:
            continue
        return lapack.dtrtri(factor, overwrite_c=True)[0]
    raise np.linalg.LinAlgError("the normal equations are not definite")
