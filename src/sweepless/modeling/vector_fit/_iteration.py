"""Relaxed, fast vector fitting of M responses with common poles, on the basis ψ of `_fractions`.

A relocation finds the σ = r · ψ with mean real part 1 that minimises Σ_m ‖w (σ h_m - c_m · ψ)‖²,
and takes its zeros as the next poles. All responses share ψ, so one QR factorisation eliminates
every c_m. s and the poles are in the same unit, whichever that is.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sweepless._arrays import Complex, Mask, Real, stacked, unstacked
from sweepless.modeling import _pace
from sweepless.modeling.model import _fractions

_RIDGE = 1e-11  # on columns of unit length: keeps coinciding poles solvable
_INERTIA = 1e-14  # leaves poles that the data does not need where they are
_LEAST_DAMPING = 1e-9
_FARTHEST = 1e3  # times the highest frequency
_BATCH_VALUES = 1_000_000


def stable_poles(eigenvalues: Complex, s: Complex) -> Complex:
    """The pole array for these eigenvalues: mirrored to the left, off the axis, and finite."""
    poles, omega = _fractions.upper_half(eigenvalues), np.abs(s[s != 0])
    poles = poles / np.maximum(1, np.abs(poles) / (_FARTHEST * omega.max()))
    least = np.maximum(_LEAST_DAMPING * poles.imag, omega.min() / _FARTHEST**2)
    return -np.maximum(np.abs(poles.real), least) + 1j * poles.imag


@dataclass(frozen=True, eq=False)
class Responses:
    """`values` (F, M) at `s` (F,), with `weights` (F,). Those `vanishing` (M,) are 0 at DC.

    `confined` takes the zeros of σ, and s, to poles that are allowed.
    """

    s: Complex
    values: Complex
    weights: Real
    vanishing: Mask
    confined: Callable[[Complex, Complex], Complex] = stable_poles

    @classmethod
    def of(cls, s: Complex, values: Complex, weights: Real | float = 1.0) -> "Responses":
        return cls(s, values, weights * np.ones(len(s)), np.zeros(values.shape[1], dtype=bool))

    @cached_property
    def weighted(self) -> Complex:
        return self.values * self.weights[:, None]

    @cached_property
    def shares(self) -> Real:
        """Each sample's part in a mean over the band, which heavy weights must not dominate."""
        capped = np.minimum(self.weights, np.quantile(self.weights, 0.9)) ** 2
        return capped / capped.sum()


class PoleFit:
    """The least-squares fit of responses on given poles, and the step to better poles.

    `misfit` (F, M) is the weighted residual and `cost` its norm. `inverse` is R⁻¹ of w ψ = Q R.
    """

    def __init__(self, data: Responses, poles: Complex) -> None:
        self.data, self.poles = data, poles
        self._psi = _fractions.basis(data.s, poles)
        self._q, self.inverse = _orthonormalized(stacked(self._psi * data.weights[:, None]))
        # In the coordinates of Q, the value at DC is the component along this direction.
        self._dc = self.inverse[0] / np.linalg.norm(self.inverse[0])
        self._coordinates = self._q.T @ stacked(data.weighted)
        self._coordinates -= np.outer(self._dc, self._dc @ self._coordinates) * data.vanishing
        self.misfit = data.weighted - unstacked(self._q @ self._coordinates)
        self.cost = float(np.linalg.norm(self.misfit))

    @property
    def order(self) -> int:
        return _fractions.order(self.poles)

    @cached_property
    def coefficients(self) -> Real:
        """(n + 1, M). The first row is the value at DC."""
        coefficients = self.inverse @ self._coordinates
        coefficients[0, self.data.vanishing] = 0
        return coefficients

    @cached_property
    def residual(self) -> Complex:
        """Data less fit, without the weights: (F, M)."""
        return self.data.values - self._psi @ self.coefficients

    @property
    def leverage(self) -> Real:
        """(F,): the share of a real sample's fitted value that comes from the sample itself."""
        return np.sum(self._q[: len(self.data.s)] ** 2, axis=1)

    def relocated(self) -> Complex:
        """The next poles.

        σ = 1 + (Q - its mean) δ, over Q's columns but the constant one, is the relaxed
        normalisation. δ solves normal equations, but in an orthonormal basis and with the true
        misfit on the right, so the iteration converges to the accuracy of the QR factorisation.
        """
        q, values = unstacked(self._q[:, 1:]), self.data.values
        mean = self.data.shares @ self._psi.real @ self.inverse[:, 1:]
        slope = (np.sum(values * self.misfit.conj(), axis=1) @ q).real
        gradient = slope - self.cost**2 * mean
        gram = self._gram(q) - np.outer(gradient, mean) - np.outer(mean, slope)
        inertia = _INERTIA * np.max(np.sum(np.abs(values) ** 2, axis=1)) + np.finfo(float).tiny
        step = np.linalg.solve(gram + inertia * np.eye(len(gram)), -gradient)
        sigma = self.inverse[:, 1:] @ step
        sigma[0] += 1 - mean @ step
        if abs(sigma @ _fractions.at_infinity(self.poles)) < 1e-12:
            sigma[0] += 1e-8
        return self.data.confined(_fractions.zeros(self.poles, sigma), self.data.s)

    def _gram(self, q: Complex) -> Real:
        """Σ_m B_mᵀ B_m, where B_m is h_m q less the part that a numerator can fit."""
        values, vanishing = self.data.values, self.data.vanishing
        whole = stacked(q * np.linalg.norm(values, axis=1)[:, None])
        gram = whole.T @ whole
        step = max(1, _BATCH_VALUES // q.size)
        for batch in (slice(start, start + step) for start in range(0, values.shape[1], step)):
            products = (values[:, batch, None] * q[:, None]).reshape(len(q), -1)
            fitted = (self._q.T @ stacked(products)).reshape(len(self._dc), -1, len(gram))
            barred = np.tensordot(self._dc, fitted[:, vanishing[batch]], 1)
            gram += barred.T @ barred
            flat = fitted.reshape(-1, len(gram))
            gram -= flat.T @ flat
        return gram


def fit_poles(data: Responses, order: int) -> Complex:
    """Stable common poles, `order` of them with conjugates counted."""
    return relocate_poles(PoleFit(data, starting_poles(data.s, order)), 12).poles


def relocate_poles(fit: PoleFit, iterations: int, gain: float = 0.02, patience: int = 2) -> PoleFit:
    """The best fit met while relocating, until `patience` steps in a row gain less than `gain`."""
    best, idle = fit, 0
    for _ in range(iterations if fit.order else 0):
        fit = PoleFit(fit.data, fit.relocated())
        idle = 0 if fit.cost < (1 - gain) * best.cost else idle + 1
        best = fit if fit.cost < best.cost else best
        if idle >= patience or _pace.is_up():
            break
    return best


def starting_poles(s: Complex, order: int) -> Complex:
    """Lightly damped pairs spread as the samples are, and a real pole if the order is odd."""
    omega = np.unique(np.abs(s[s != 0]))
    edges = np.quantile(omega, np.linspace(0, 1, order // 2 + 1))
    centres = (edges[1:] + edges[:-1]) / 2
    damping = np.clip(np.diff(edges) / 2, 1e-6 * centres, centres / 10)
    return np.concatenate([np.full(order % 2, -np.median(omega)), 1j * centres - damping])


def resize_poles(fit: PoleFit, order: int) -> Complex:
    """The fit's poles, without the weakest or with new ones where it is worst, to make `order`."""
    poles = fit.poles
    if order < fit.order:
        strongest = poles[np.argsort(-_strengths(fit))]
        poles = strongest[np.cumsum(1 + (strongest.imag > 0)) <= order]
    return _fractions.upper_half(
        np.concatenate([poles, _new_poles(fit, order - _fractions.order(poles))])
    )


def _orthonormalized(columns: Real) -> tuple[Real, Real]:
    """Q and the triangular T with Q = columns · T."""
    from scipy.linalg import lapack, qr

    lengths = np.maximum(np.linalg.norm(columns, axis=0), np.finfo(float).tiny)
    padded = np.concatenate([columns / lengths, _RIDGE * np.eye(len(lengths))])
    q, r = qr(padded, mode="economic", overwrite_a=True, check_finite=False)
    return np.ascontiguousarray(q[: len(columns)]), lapack.dtrtri(r)[0] / lengths[:, None]


def _strengths(fit: PoleFit) -> Real:
    """For each pole, about how much the squared cost would rise without it."""
    rises = np.sum(fit.coefficients**2, axis=1) / np.sum(fit.inverse**2, axis=1)
    return np.add.reduceat(rises[1:], _fractions.first_states(fit.poles))


def _new_poles(fit: PoleFit, count: int) -> Complex:
    """`count` poles, each pair in the middle of an equal share of the squared misfit."""
    rising = np.argsort(np.abs(fit.data.s))
    omega = np.abs(fit.data.s)[rising]
    misfit = np.sum(np.abs(fit.misfit[rising]) ** 2, axis=1)
    share = np.cumsum(misfit + 0.05 * misfit.mean() + np.finfo(float).tiny)
    marks = np.interp(np.linspace(0, share[-1], 2 * (count // 2) + 1), share, omega)
    centres = np.maximum(marks[1::2], omega[omega > 0][0] * np.linspace(0.5, 1, count // 2))
    spacing = (omega[-1] - omega[0]) / (fit.order + count + 1)
    damping = np.minimum(spacing, centres / 10)
    middle = max(float(np.interp(share[-1] / 2, share, omega)), omega[omega > 0][0])
    return np.concatenate([np.full(count % 2, -middle), 1j * centres - damping])
