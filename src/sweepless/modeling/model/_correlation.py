"""How alike a Gaussian process holds two positions to be (Rasmussen and Williams, ch. 4)."""

from dataclasses import dataclass

import numpy as np

from sweepless._arrays import Real
from sweepless.modeling.model._warp import warped

JITTER = 1e-11  # keeps a Cholesky factor within the digits of a double


@dataclass(frozen=True, eq=False)
class Correlation:
    """c = (1 - ρ) exp(-r²) + ρ (1 + a + a²/3) exp(-a),   a² = 6 r²,   r² = Σ rates (z - z')²

    The first term is smooth, as a structure is. The second, Matérn's 5/2, has the share ρ of
    `roughness`. z = w + bends w²/2, where w = `warped(x, warp)`. The arrays are (N,).
    """

    warp: Real
    bends: Real
    rates: Real
    roughness: float

    def coordinates(self, x: Real) -> Real:
        """z √rates, (K, N)."""
        w = warped(x, self.warp)
        return (w + self.bends * w**2 / 2) * np.sqrt(self.rates)

    def between(self, x: Real, others: Real) -> Real:
        """(K, K') for positions (K, N) and (K', N)."""
        smooth, rough, _ = _shapes(self.coordinates(x), self.coordinates(others))
        return smooth + self.roughness * (rough - smooth)

    def slopes(self, x: Real, weights: Real) -> Real:
        """Of Σ weights ∘ c(x, x), by the bends, log rates and log roughness: (2N + 1,)."""
        z = self.coordinates(x)
        smooth, rough, fall = _shapes(z, z)
        by_square = -weights * (smooth + self.roughness * (fall - smooth))
        by_z = 4 * (by_square.sum(axis=1)[:, None] * z - by_square @ z)
        by_bends = np.sum(by_z * warped(x, self.warp) ** 2, axis=0) * np.sqrt(self.rates) / 2
        by_roughness = self.roughness * np.sum(weights * (rough - smooth))
        return np.r_[by_bends, np.sum(by_z * z, axis=0) / 2, by_roughness]

    def whitener(self, runs: Real, noise: float) -> Real:
        """L⁻¹ (K, K), where L Lᵀ is the correlation of the `runs` (K, N) plus their `noise`."""
        matrix = self.between(runs, runs) + (noise + JITTER) * np.eye(len(runs))
        return np.linalg.inv(np.linalg.cholesky(matrix))


def _shapes(z: Real, others: Real) -> tuple[Real, Real, Real]:
    """Both terms, and minus the slope of the second by r²."""
    squares = np.zeros((len(z), len(others)))
    for column, other in zip(z.T, others.T, strict=True):
        squares += np.subtract.outer(column, other) ** 2
    a = np.sqrt(6 * squares)
    decay = np.exp(-a)
    return np.exp(-squares), (1 + a + 2 * squares) * decay, (1 + a) * decay
