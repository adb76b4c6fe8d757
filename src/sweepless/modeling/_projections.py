"""The least change with ‖H_k‖ ≤ 1 - margin_k at V places, by alternating directions (ADMM).

    U = the part of T outside the ball,   H = argmin cost + ρ Σ_k ‖H_k - (T - 2U)_k‖² / ℓ_k,   T = H + U

ℓ_k is the squared length of place k's whitened row. All singular values of a place are clipped in
one step, so a nearly lossless multiport, which would take thousands of cuts, is no harder than any
other. ρ rises steadily, which ends the iteration at a feasible point close to the optimum.
"""

import numpy as np

from sweepless.modeling._arrays import Complex, Mask, Real
from sweepless.modeling._vector_fit import stacked, unstacked
from sweepless.modeling._whitening import Numerator, values_at

_FIRST_STIFFNESS, _STIFFENING, _MOST_STIFFNESS = 3.0, 1.7, 1e9
_STAGES, _STEPS = 3, 10


class Projections:
    """The multipliers U of the watched places, and the numerator that they lead to."""

    def __init__(self, numerator: Real, gram: Real) -> None:
        self.numerator, self._space = numerator, Numerator(numerator, gram)
        self._stiffness = _FIRST_STIFFNESS
        self._pushes = np.empty((0, *numerator.shape[2:]), dtype=complex)

    def improve(self, rows: Complex, margins: Real) -> Mask:
        """Iterate until each place keeps a third of its margin, or for a few stages."""
        pull = _Pull(self._space, rows)
        pushes = np.pad(self._pushes, ((0, len(rows) - len(self._pushes)), (0, 0), (0, 0)))
        values = values_at(rows, self.numerator)
        for _ in range(_STAGES):
            values, pushes = self._stage(pull, values + pushes, margins)
            gains = np.linalg.svd(values, compute_uv=False)[:, 0]
            if (gains < 1 - margins / 3).all():
                break
            if self._stiffness < _MOST_STIFFNESS:
                self._stiffness, pushes = self._stiffness * _STIFFENING, pushes / _STIFFENING
        self.numerator = pull.numerator()
        kept = (gains > 1 - 3 * margins) | pushes.any(axis=(1, 2))
        self._pushes = pushes[kept]
        return kept

    def _stage(self, pull: "_Pull", state: Complex, margins: Real) -> tuple[Complex, Complex]:
        """H and U after some steps at one ρ, with Anderson's extrapolation over all of them."""
        images, residuals = [], []
        for _ in range(_STEPS):
            pushes = _outside(state, 1 - margins)
            values = pull.towards(state - 2 * pushes, self._stiffness)
            residual = (values + pushes - state).reshape(len(state), -1)
            if (np.linalg.norm(residual, axis=1) < margins / 2).all():
                break
            images.append(values + pushes)
            residuals.append(stacked(residual / pull.lengths).ravel())
            state = np.tensordot(_least_mix(np.array(residuals)), images, 1)
        return values, pushes


class _Pull:
    """The least-squares step, which one SVD for each group solves for every ρ."""

    def __init__(self, space: Numerator, rows: Complex) -> None:
        self._space, self._start = space, values_at(rows, space.original)
        whitened = [group.whitened(rows) for group in space.groups]
        lengths = np.max([np.linalg.norm(part, axis=1) for part in whitened], axis=0)
        self.lengths = np.maximum(lengths, 1e-100)[:, None]
        self._svds = [
            np.linalg.svd(stacked(w / self.lengths), full_matrices=False) for w in whitened
        ]
        self._steps: list[Real] = []

    def towards(self, targets: Complex, stiffness: float) -> Complex:
        wanted = stacked((targets - self._start).reshape(len(targets), -1) / self.lengths)
        moved, self._steps = np.zeros_like(wanted), []
        for group, (u, sigma, _) in zip(self._space.groups, self._svds, strict=True):
            gain = stiffness * sigma / (1 + stiffness * sigma**2)
            self._steps.append(gain[:, None] * (u.T @ wanted[:, group.entries]))
            moved[:, group.entries] = u @ (sigma[:, None] * self._steps[-1])
        return self._start + (unstacked(moved) * self.lengths).reshape(targets.shape)

    def numerator(self) -> Real:
        """After the latest step."""
        parts = zip(self._svds, self._steps, strict=True)
        return self._space.changed([svd.Vh.T @ step for svd, step in parts])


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
