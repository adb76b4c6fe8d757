"""The least change with ‖H_k‖ ≤ 1 - margin_k at V places, by alternating directions (ADMM).

    U = the part of T outside the ball
    H = argmin cost + Σ_k ρ_k ‖H_k - (T - 2U)_k‖² / ℓ_k
    T = H + U

ℓ_k is the squared length of place k's whitened row. All singular values of a place are clipped in
one step, so a nearly lossless multiport, which would take thousands of cuts, is no harder than any
other. ρ_k rises while a place is violated, which ends the iteration at a feasible point close to
the optimum, and falls while the place is slack, until it is forgotten.
"""

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from sweepless.modeling._arrays import Complex, Mask, Real
from sweepless.modeling.passivity._whitening import Numerator, values_at
from sweepless.modeling.roots._vector_fit import stacked, unstacked

_LEAST_STIFFNESS, _FIRST_STIFFNESS, _MOST_STIFFNESS = 0.1, 3.0, 1e9
_STIFFENING, _SLACKENING = 2.0, 0.3
_STAGES, _STEPS = 3, 10


class Projections:
    """The multipliers U and stiffnesses ρ of the watched places, and the numerator they lead to."""

    def __init__(self, numerator: Real, gram: Real) -> None:
        self.numerator, self._space = numerator, Numerator(numerator, gram)
        self._stiffness = np.empty(0)
        self._pushes = np.empty((0, *numerator.shape[2:]), dtype=complex)

    def improve(self, rows: Complex, margins: Real) -> Mask:
        """Iterate until each place keeps a third of its margin, or for a few stages."""
        pull, new = _Pull(self._space, rows), len(rows) - len(self._pushes)
        pushes = np.pad(self._pushes, ((0, new), (0, 0), (0, 0)))
        usual = np.quantile(self._stiffness, 0.75) if len(self._stiffness) else 0
        stiffness = np.r_[self._stiffness, [max(usual, _FIRST_STIFFNESS)] * new]
        values = values_at(rows, self.numerator)
        for _ in range(_STAGES):
            pull.stiffen(stiffness)
            values, pushes = _stage(pull, values + pushes, margins)
            unmet = np.linalg.svd(values, compute_uv=False)[:, 0] > 1 - margins / 3
            factor = np.select([unmet, pushes.any(axis=(1, 2))], [_STIFFENING, 1], _SLACKENING)
            factor = np.minimum(factor, _MOST_STIFFNESS / stiffness)
            stiffness, pushes = stiffness * factor, pushes / factor[:, None, None]
            if not unmet.any():
                break
        self.numerator, kept = pull.numerator(), stiffness > _LEAST_STIFFNESS
        self._stiffness, self._pushes = stiffness[kept], pushes[kept]
        return kept


class _Pull:
    """The least-squares step towards targets for H."""

    def __init__(self, space: Numerator, rows: Complex) -> None:
        self._space, self._start = space, values_at(rows, space.original)
        self._rows = [group.whitened(rows) for group in space.groups]
        lengths = np.max([np.linalg.norm(part, axis=1) for part in self._rows], axis=0)
        self._lengths = np.maximum(lengths, 1e-100)

    def stiffen(self, stiffness: Real) -> None:
        self.weights = (np.sqrt(stiffness) / self._lengths)[:, None]
        self._systems = []
        for rows in self._rows:
            weighted = stacked(rows * self.weights)
            normal = weighted.T @ weighted + np.eye(rows.shape[1])
            self._systems.append((weighted, cho_factor(normal, check_finite=False)))

    def towards(self, targets: Complex) -> Complex:
        wanted = stacked((targets - self._start).reshape(len(targets), -1) * self.weights)
        moved, self._steps = np.zeros_like(wanted), []
        for group, (rows, factor) in zip(self._space.groups, self._systems, strict=True):
            step = cho_solve(factor, rows.T @ wanted[:, group.entries], check_finite=False)
            moved[:, group.entries] = rows @ step
            self._steps.append(step)
        return self._start + (unstacked(moved) / self.weights).reshape(targets.shape)

    def numerator(self) -> Real:
        """After the latest step."""
        return self._space.changed(self._steps)


def _stage(pull: _Pull, state: Complex, margins: Real) -> tuple[Complex, Complex]:
    """H and U after some steps at fixed ρ, with Anderson's extrapolation over all of them."""
    images, residuals = [], []
    for _ in range(_STEPS):
        pushes = _outside(state, 1 - margins)
        values = pull.towards(state - 2 * pushes)
        residual = (values + pushes - state).reshape(len(state), -1)
        if (np.linalg.norm(residual, axis=1) < margins / 2).all():
            break
        images.append(values + pushes)
        residuals.append(stacked(residual * pull.weights).ravel())
        state = np.tensordot(_least_mix(np.array(residuals)), images, 1)
    return values, pushes


def _outside(matrices: Complex, radii: Real) -> Complex:
    """Each matrix (V, P, P) less the nearest one whose singular values are at most its radius."""
    squares, v = np.linalg.eigh(matrices.conj().swapaxes(1, 2) @ matrices)
    shares = 1 - radii[:, None] / np.sqrt(np.maximum(squares, radii[:, None] ** 2))
    return matrices @ (v * shares[:, None, :]) @ v.conj().swapaxes(1, 2)


def _least_mix(vectors: Real) -> Real:
    """The weights, of sum 1, that give the shortest combination of the rows."""
    gram = vectors @ vectors.T
    weights = np.linalg.solve(gram + 1e-8 * np.trace(gram) * np.eye(len(gram)), np.ones(len(gram)))
    return weights / weights.sum()
