"""The least-squares problems of the parameterised Sanathanan-Koerner iteration.

With φ = ψ/D from the last iterate, a step finds the N and the changes of D and log α that minimise

    Σ |w (h - N/D + J δD/D - ∂H/∂log α · δlog α)|² + penalties

over points, frequencies and patterns. J = h is the Sanathanan-Koerner step, which converges from
afar; J = N/D is the Gauss-Newton step, which converges to the least true error. The normalisation
is relaxed: only the mean of D along its anchor is held, no single coefficient.

Rows are never formed. A point's rows are a Kronecker product of its Chebyshev values with φ, so
the normal equations come from (n + 1)² products at each point, and all patterns share the
numerator's matrix. The frame is orthonormal and the penalties bound the condition number.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, cholesky, lapack

from sweepless.modeling._arrays import Complex, Mask, Real
from sweepless.modeling._chebyshev import chebyshev
from sweepless.modeling._estimate import Estimate
from sweepless.modeling._observations import Observations
from sweepless.modeling._rational import scale_features
from sweepless.modeling._least_distance import multipliers
from sweepless.modeling._pole_guard import Limits
from sweepless.modeling._tune import T

_ROUNDING = 1e-13
_NUDGE = 1e-7
_LIMIT_PASSES, _LIMITS_A_PASS = 12, 60


class _Group(NamedTuple):
    """Patterns (M,) that use the same coefficients (L (n + 1),), with A⁻¹ = root rootᵀ."""

    patterns: Mask
    root: Real
    log_determinant: float


class NumeratorFit:
    """The best numerator for an estimate: `coefficients` (L, n + 1, M) in its frame."""

    def __init__(self, data: Observations, estimate: Estimate) -> None:
        self.data, self.estimate = data, estimate
        quiet = T["quiet"] * max(data.level, np.sqrt(estimate.noise) * T["qn"])
        self.extended = data = data.quiet_outside(estimate.scale(data.x), quiet)
        self.terms = chebyshev(data.x, estimate.numerator.indices)
        self.basis = estimate.basis(data.s, data.x)
        self.rows = self.basis * data.weights[..., None]
        self.noise = max(estimate.noise, (T["floor"] * data.level) ** 2) / data.values.shape[-1]
        self.penalties = self.noise * estimate.numerator.precisions(T["v0"])
        gram = _assembled(self.terms, self.terms, _products(self.rows, self.rows))
        gram[np.diag_indices_from(gram)] *= 1 + _ROUNDING
        gram[np.diag_indices_from(gram)] += np.repeat(self.penalties, estimate.order + 1)
        self.gram = gram
        self.groups = _groups(gram, estimate.order + 1, data.compression.vanishing)
        self.coefficients = self._solved(data.values * data.weights[..., None])
        self.values = self.basis @ np.tensordot(self.terms, self.coefficients, 1)
        self.residual = (data.values - self.values) * data.weights[..., None]

    def _solved(self, weighted: Complex) -> Real:
        right = np.tensordot(self.terms.T, _products(self.rows, weighted), 1)
        flat = right.reshape(-1, right.shape[-1])
        for patterns, root, _ in self.groups:
            flat[:, patterns] = root @ (root.T @ flat[:, patterns])
        return right

    def predict(self, s: Complex, x: Real) -> Complex:
        """The patterns at s (K, F) or (F,) and x (K, N): (K, F, M)."""
        terms = chebyshev(x, self.estimate.numerator.indices)
        return self.estimate.basis(s, x) @ np.tensordot(terms, self.coefficients, 1)

    def slope(self, s: Complex, x: Real, values: Complex) -> Complex:
        """∂H/∂log α where H has `values`."""
        return (self.predict(s * (1 + _NUDGE), x) - values) / _NUDGE

    @cached_property
    def misfit(self) -> float:
        return float(np.linalg.norm(self.residual[:, : self.data.s.shape[1]]) ** 2)

    @cached_property
    def energy(self) -> Real:
        return np.sum(self.coefficients**2, axis=(1, 2))

    @cached_property
    def cost(self) -> float:
        """Misfit and penalties. The determinant keeps N and D from shrinking together."""
        volume = sum(group.patterns.sum() * group.log_determinant for group in self.groups)
        offset, stiffness = _belief(self.estimate, self.noise)
        prior = self.penalties @ self.energy + stiffness @ offset**2
        return float(np.linalg.norm(self.residual) ** 2 + prior + T["reml"] * self.noise / (self.estimate.order + 1) * volume)


class Step:
    """The normal equations for D and α, with the numerator eliminated."""

    def __init__(self, fit: NumeratorFit, gauss_newton: bool) -> None:
        self.fit = fit
        data, estimate = fit.extended, fit.estimate
        self._terms = chebyshev(data.x, estimate.denominator.indices)
        self._features = scale_features(data.x, estimate.curvature)
        if estimate.scaled:
            self._slope = fit.slope(data.s, data.x, fit.values) * data.weights[..., None]
            self._slope[:, fit.data.s.shape[1] :] = 0
        self._values = fit.values if gauss_newton else data.values
        self.couplings = [
            (pattern, group.root, group.root.T @ self._coupling(pattern))
            for group in fit.groups
            for pattern in np.flatnonzero(group.patterns)
        ]
        offset, self.stiffness = _belief(estimate, fit.noise)
        self.matrix = self._own_matrix()
        self._rounding = _ROUNDING * 10 * np.diag(self.matrix)
        self.matrix += np.diag(self.stiffness + self._rounding)
        for _, _, coupling in self.couplings:
            self.matrix -= coupling.T @ coupling
        size = len(estimate.anchor)
        self.matrix[:size, :size] += len(data) * np.outer(estimate.anchor, estimate.anchor)
        self.descent = self._descent() - self.stiffness * offset

    def _coupling(self, pattern: int) -> Real:
        """The block of the normal equations between one pattern's N and the step."""
        rows = self.fit.rows
        local = _products(rows, -self._values[..., pattern, None] * rows)
        block = _assembled(self.fit.terms, self._terms, local)
        if not self.fit.estimate.scaled:
            return block
        local = _products(rows, self._slope[..., pattern, None])
        return np.hstack([block, _assembled(self.fit.terms, self._features, local)])

    def _own_matrix(self) -> Real:
        rows, power = self.fit.rows, np.sum(np.abs(self._values) ** 2, axis=-1, keepdims=True)
        block = _assembled(self._terms, self._terms, _products(rows, power * rows))
        if not self.fit.estimate.scaled:
            return block
        mixed = -np.sum(self._values.conj() * self._slope, axis=-1, keepdims=True)
        side = _assembled(self._terms, self._features, _products(rows, mixed))
        corner = (self._features.T * np.sum(np.abs(self._slope) ** 2, axis=(1, 2))) @ self._features
        return np.block([[block, side], [side.T, corner]])

    def _descent(self) -> Real:
        fit = self.fit
        pull = -np.sum(self._values.conj() * fit.residual, axis=-1, keepdims=True)
        local = _products(fit.rows, pull)[..., 0]
        local += T["reml"] * fit.noise / local.shape[1] * _products(fit.basis, self._leverage())[..., 0]
        descent = (self._terms.T @ local).ravel()
        if not fit.estimate.scaled:
            return descent
        along = np.sum(self._slope.conj() * fit.residual, axis=(1, 2)).real
        return np.r_[descent, self._features.T @ along]

    def _leverage(self) -> Real:
        """How much each row (K, F, 1) decides its own fitted value, summed over the patterns."""
        fit, size = self.fit, self.fit.estimate.order + 1
        spread = np.zeros((len(fit.terms), size, size))
        for patterns, root, _ in fit.groups:
            local = (fit.terms @ root.reshape(fit.terms.shape[1], -1)).reshape(*spread.shape[:2], -1)
            spread += patterns.sum() * local @ local.swapaxes(1, 2)
        return np.sum((fit.rows @ spread) * fit.rows.conj(), axis=-1, keepdims=True).real

    def root(self, damping: float = 0.0) -> Real:
        """U with U Uᵀ = (matrix + damping I)⁻¹."""
        extra = 0.0
        while True:
            try:
                return _inverse_root(self.matrix + np.diag(damping + extra * self._rounding))
            except np.linalg.LinAlgError:
                if extra > 1e15:
                    raise
                extra = 10 * extra + 10

    def taken(self, damping: float, limits: Limits) -> Estimate:
        """The estimate after the best step within the limits, which give a little if they must."""
        root, shape = self.root(damping), self.fit.estimate.coefficients.shape
        size, give = shape[0] * shape[1], 1 / (T["firm"] * (self.fit.misfit + self.fit.noise))
        free = whitened = root.T @ self.descent
        used, normals, weights = np.empty(0, dtype=int), np.empty((0, len(root))), np.empty(0)
        for _ in range(_LIMIT_PASSES):
            change = (root[:size] @ whitened).reshape(shape)
            short = limits.least - np.sum((limits.terms @ change) * limits.values, axis=1)
            short[used] = 0
            new = np.argsort(-short)[: min(_LIMITS_A_PASS, np.count_nonzero(short > 0.01))]
            if not len(new):
                break
            rows = (limits.terms[new, :, None] * limits.values[new, None]).reshape(len(new), -1)
            used, normals = np.r_[used, new], np.concatenate([normals, rows @ root[:size]])
            kernel = normals @ normals.T + give * np.eye(len(used))
            start = np.pad(weights, (0, len(new)))
            weights = multipliers(kernel, limits.least[used] - normals @ free, start)
            whitened = free + normals.T @ weights
        return self.fit.estimate.moved(root @ whitened)

    def determined(self) -> tuple[Real, Real]:
        """For each term of N and of D, the share of its coefficients that the data decides."""
        fit, root, size = self.fit, self.root(), self.fit.estimate.order + 1
        spread = sum(
            np.sum(own**2, axis=1) + np.sum((own @ (coupling @ root)) ** 2, axis=1)
            for _, own, coupling in self.couplings
        )
        numerator = np.reshape(spread, (-1, size)).mean(axis=1) * fit.penalties / len(self.couplings)
        denominator = (np.sum(root**2, axis=1) * self.stiffness)[: fit.estimate.coefficients.size]
        return np.clip(1 - numerator, 0, 1), np.clip(1 - denominator.reshape(-1, size).mean(1), 0, 1)


def _belief(estimate: Estimate, noise: float) -> tuple[Real, Real]:
    """How far the unknowns of a step are from what is expected, and the penalty on each."""
    offset = estimate.coefficients.copy()
    offset[0] -= estimate.anchor
    stiffness = noise * np.repeat(estimate.denominator.precisions(T["u0"]), len(estimate.anchor))
    if not estimate.scaled:
        return offset.ravel(), stiffness
    return np.r_[offset.ravel(), estimate.scaling], np.r_[stiffness, noise + 0 * estimate.scaling]


def _products(left: Complex, right: Complex | Real) -> Real:
    """Re(leftᴴ right) at each point: (K, F, a) and (K, F, b) to (K, a, b)."""
    return (left.conj().swapaxes(1, 2) @ right).real


def _assembled(left: Real, right: Real, local: Real) -> Real:
    """Σ_k (left_k right_kᵀ) ⊗ local_k: (K, L), (K, L') and (K, a, b) to (L a, L' b)."""
    pairs = (left[:, :, None] * right[:, None, :]).reshape(len(left), -1)
    blocks = pairs.T @ np.ascontiguousarray(local).reshape(len(left), -1)
    shape = (left.shape[1], right.shape[1], *local.shape[1:])
    return blocks.reshape(shape).swapaxes(1, 2).reshape(shape[0] * shape[2], -1)


def _groups(gram: Real, size: int, vanishing: Mask) -> list[_Group]:
    groups = []
    for patterns, count in [(~vanishing, size), (vanishing, size - 1)]:
        if patterns.any():
            used = np.arange(len(gram)) % size < count
            inverse = _inverse_root(gram if used.all() else gram[np.ix_(used, used)])
            root = np.zeros((len(gram), len(inverse)))
            root[used] = inverse
            groups.append(_Group(patterns, root, -2 * float(np.log(np.diag(inverse)).sum())))
    return groups


def _inverse_root(matrix: Real) -> Real:
    """The upper triangle U with U Uᵀ = matrix⁻¹."""
    return lapack.dtrtri(cholesky(matrix, check_finite=False), overwrite_c=True)[0]
