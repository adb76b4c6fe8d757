"""One step of the parameterised Sanathanan-Koerner iteration (Triverio et al., 2008).

With D from the last iterate, a step finds the N, δD and δa that minimise

    Σ |w (h - N/D + J δD/D - ∂H/∂a · δa)|² + penalties

over points, frequencies and patterns; a holds the coefficients of α and of the warp. J = h is the
Sanathanan-Koerner step, which converges from afar. J = N/D is the Gauss-Newton step, which
converges to the least true error. The normalisation is relaxed: only a mean of D over all
frequencies and parameters is held, no single coefficient.
"""

from typing import NamedTuple

import numpy as np

from sweepless.modeling._arrays import Real
from sweepless.modeling.passivity._least_distance import multipliers
from sweepless.modeling.rational._estimate import Estimate
from sweepless.modeling.rational._kronecker import assembled, gathered, inverse_root, products
from sweepless.modeling.rational._numerator_fit import ROUNDING, NumeratorFit
from sweepless.modeling.rational._pole_guard import Limits

_LIMIT_PASSES, _LIMITS_A_PASS = 12, 60
_FIRMNESS = 1e4  # the cost of missing a limit by 1, in misfits
_CLOSE_ENOUGH = 0.01
_PROBES = 100


class Coupling(NamedTuple):
    """A step y changes this pattern's best numerator by -root (whitened y)."""

    pattern: int
    root: Real
    whitened: Real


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
            Coupling(pattern, group.root, group.root.T @ self._coupling(pattern))
            for group in fit.groups
            for pattern in np.flatnonzero(group.patterns).tolist()
        ]
        offset, precision = estimate.belief(fit.data.coarse)
        self._penalties, size = fit.noise * precision, len(estimate.anchor)
        self._matrix = self._own_matrix() + np.diag(self._penalties)
        self._rounding = 10 * ROUNDING * np.diag(self._matrix)
        for coupling in self.couplings:
            self._matrix -= coupling.whitened.T @ coupling.whitened
        self._matrix[:size, :size] += len(data) * np.outer(estimate.anchor, estimate.anchor)
        self._descent = self._own_descent() - self._penalties * offset

    def root(self, damping: float = 0.0) -> Real:
        """U with U Uᵀ = (matrix + damping · misfit · I)⁻¹."""
        damped = self._matrix + damping * self.fit.misfit * np.eye(len(self._matrix))
        return inverse_root(damped, self._rounding)

    def taken(self, damping: float, limits: Limits | None) -> Estimate:
        """The estimate after the best step within the limits, which give a little if they must."""
        root = self.root(damping)
        whitened: Real = root.T @ self._descent
        if limits is not None:
            whitened = self._limited(whitened, root[: self.fit.estimate.coefficients.size], limits)
        return self.fit.estimate.moved(root @ whitened)

    def determined(self) -> tuple[Real, Real]:
        """For each term of N and of D, the share of its coefficients that the data decides."""
        fit, root, size = self.fit, self.root(), self.fit.estimate.order + 1
        thin = root
        if len(root) > 2 * _PROBES:  # sums of squares survive a random projection
            thin = root @ np.random.default_rng(0).normal(size=(len(root), _PROBES)) / _PROBES**0.5
        variances = [
            np.sum(own**2, axis=1) + np.sum((own @ (whitened @ thin)) ** 2, axis=1)
            for _, own, whitened in self.couplings
        ]
        above = np.mean(variances, axis=0).reshape(-1, size).mean(axis=1) * fit.penalties
        below = (np.sum(root**2, axis=1) * self._penalties)[: fit.estimate.coefficients.size]
        return np.clip(1 - above, 0, 1), np.clip(1 - below.reshape(-1, size).mean(axis=1), 0, 1)

    def _limited(self, free: Real, root: Real, limits: Limits) -> Real:
        """The whitened step nearest to `free` within the limits, by adding those it breaks."""
        give, whitened = 1 / (_FIRMNESS * (self.fit.misfit + self.fit.noise)), free
        used, normals = np.empty(0, dtype=int), np.empty((0, len(free)))
        weights: Real = np.empty(0)
        for _ in range(_LIMIT_PASSES):
            change = (root @ whitened).reshape(self.fit.estimate.coefficients.shape)
            short = limits.least - np.sum((limits.terms @ change) * limits.values, axis=1)
            short[used] = 0
            new = np.argsort(-short)[: min(_LIMITS_A_PASS, np.sum(short > _CLOSE_ENOUGH))]
            if not len(new):
                break
            rows = (limits.terms[new, :, None] * limits.values[new, None]).reshape(len(new), -1)
            used, normals = np.r_[used, new], np.concatenate([normals, rows @ root])
            kernel = normals @ normals.T + give * np.eye(len(used))
            start = np.pad(weights, (0, len(new)))
            weights = multipliers(kernel, limits.least[used] - normals @ free, start)
            whitened = free + normals.T @ weights
        return whitened

    def _coupling(self, pattern: int) -> Real:
        """The block of the normal equations between one pattern's N and the step."""
        rows, terms = self.fit.rows, self.fit.terms
        local = products(rows, -self._values[..., pattern, None] * rows)
        side = gathered(terms, products(rows, self._slopes[:, :, pattern]))
        return np.hstack([assembled(terms, self._terms, local), side])

    def _own_matrix(self) -> Real:
        rows, power = self.fit.rows, np.sum(np.abs(self._values) ** 2, axis=-1, keepdims=True)
        block = assembled(self._terms, self._terms, products(rows, power * rows))
        mixed = -(self._values.conj()[:, :, None] @ self._slopes)[:, :, 0]
        side = gathered(self._terms, products(rows, mixed))
        slopes = self._slopes.reshape(self._values.size, -1)
        return np.block([[block, side], [side.T, (slopes.conj().T @ slopes).real]])

    def _own_descent(self) -> Real:
        """Of the misfit and of the log determinant in `NumeratorFit.cost`."""
        fit = self.fit
        pull = -np.sum(self._values.conj() * fit.residual, axis=-1, keepdims=True)
        volume = products(fit.basis, self._leverage()) / (fit.estimate.order + 1)
        local = products(fit.rows, pull) + fit.noise * volume
        along = np.tensordot(fit.residual.conj(), self._slopes, 3).real
        return np.r_[gathered(self._terms, local).ravel(), along]

    def _leverage(self) -> Real:
        """How much each row (K, F, 1) decides its own fitted value, summed over the patterns."""
        fit, size = self.fit, self.fit.estimate.order + 1
        spread = np.zeros((len(fit.terms), size, size))
        for patterns, root, _ in fit.groups:
            local = fit.terms @ root.reshape(fit.terms.shape[1], -1)
            local = local.reshape(len(local), size, -1)
            spread += patterns.sum() * local @ local.swapaxes(1, 2)
        return np.sum((fit.rows @ spread) * fit.rows.conj(), axis=-1, keepdims=True).real
