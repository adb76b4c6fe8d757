"""S = N D⁻¹, where N and D are the means of Gaussian processes, in windows along frequency.

S has poles that move with the parameters. N and D have none, so they are easy to interpolate.
"""

from dataclasses import dataclass

import numpy as np

from sweepless._arrays import Complex, Integer, Real
from sweepless.modeling.model._correlation import Correlation
from sweepless.modeling.model._leaf import require
from sweepless.modeling.model._warp import warped

KNEE = 0.15  # of the top of the band: below it, the axis is linear and so reaches DC


@dataclass(frozen=True, eq=False)
class Axis:
    """u = log(α(x) f/top + 0.15), along which a resonance stays in one place.

    log α = scaling · `warped(x, warp)`, with both (N,). `top` is in Hz.
    """

    scaling: Real
    warp: Real
    top: float

    def at(self, f: Real, x: Real) -> Real:
        """(K, F) for f (F,) or (K, F) and x (K, N)."""
        scale = np.exp(warped(x, self.warp) @ self.scaling)
        return np.log(scale[:, None] * f / self.top + KNEE)


@dataclass(frozen=True, eq=False)
class Window:
    """[D; N] = Λ⁻¹ Σ_i weights_i c(x, x_i) exp(-rate (v - v_i)²),   v = u + shear · w(x)

    Sample i of M is from the run `members[i]` and has v_i in `places`. `weights` are (M, Q, C).
    Λ = diag(exp(j `phases`)) takes the delays of the feeds out of the Q rows.
    """

    correlation: Correlation
    rate: float
    shear: Real
    delays: Real
    members: Integer
    places: Real
    weights: Complex

    def rows(self, runs: Real, x: Real, point: Integer, u: Real, nu: Real) -> Complex:
        """(V, Q, C) at the positions x[point], the places u (V,) and nu (V,), which is f/top."""
        v = u + (warped(x, self.correlation.warp) @ self.shear)[point]
        kernel = np.exp(-self.rate * np.subtract.outer(v, self.places) ** 2)
        kernel *= self.correlation.between(x, runs)[:, self.members][point]
        flat = np.ascontiguousarray(self.weights).reshape(len(self.places), -1).view(float)
        rows = (kernel @ flat).view(complex).reshape(len(v), *self.weights.shape[1:])
        return rows * np.exp(-1j * phases(self.delays, x[point], nu))[..., None]


def phases(delays: Real, x: Real, nu: Real) -> Real:
    """(V, Q) of `delays` (Q, N + 1), which are linear in x (V, N) and in radians at nu = 1."""
    return nu[:, None] * (delays[:, 0] + x @ delays[:, 1:].T)


@dataclass(frozen=True, eq=False)
class Ratio:
    """Window j lies about `centres[j]` on the axis, and fades out towards the next ones.

    Where two overlap with the shares h, S minimises Σ h ‖N - S D‖². One whose D passes near zero
    then counts for little. `runs` (K, N) are the positions of the runs.
    """

    axis: Axis
    centres: Real
    runs: Real
    windows: tuple[Window, ...]

    @property
    def width(self) -> int:
        return max(len(window.places) for window in self.windows) // 8

    def at(self, f: Real, x: Real) -> Complex:
        """The entries of N D⁻¹, (K, F, E), for f (F,) or (K, F) in Hz."""
        cross, power = self._products(f, x)
        return (cross @ _inverse(power)).reshape(*cross.shape[:2], -1)

    def check_stored(self) -> None:
        require(len(self.centres) == len(self.windows) > 0, "has windows without centres")
        for window in self.windows:
            require(window.members.max() < len(self.runs), "has samples of no run")

    def sensitivity(self, f: Real, x: Real) -> Real:
        """‖D⁻¹‖ (K, F): how far an error in N or D moves S."""
        inverse = _inverse(self._products(f, x)[1])
        return np.sqrt(np.trace(inverse, axis1=2, axis2=3).real)

    def _products(self, f: Real, x: Real) -> tuple[Complex, Complex]:
        """Σ h N Dᴴ and Σ h D Dᴴ."""
        u, (height, columns) = self.axis.at(f, x), self.windows[0].weights.shape[1:]
        nu = np.broadcast_to(f / self.axis.top, u.shape)
        place = np.interp(u, self.centres, np.arange(len(self.centres)))
        total = np.zeros((*u.shape, height, columns), dtype=complex)
        for index, window in enumerate(self.windows):
            if (near := np.abs(place - index) < 1).any():
                rows = window.rows(self.runs, x, np.nonzero(near)[0], u[near], nu[near])
                rows *= (1 - (place[near] - index) ** 2)[:, None, None]
                total[near] += rows @ rows[:, :columns].conj().swapaxes(1, 2)
        power = total[:, :, :columns]
        least = 1e-14 * np.trace(power, axis1=2, axis2=3).real + 1e-200
        return total[:, :, columns:], power + least[..., None, None] * np.eye(columns)


def _inverse(matrices: Complex) -> Complex:
    return 1 / matrices if matrices.shape[-1] == 1 else np.linalg.inv(matrices)
