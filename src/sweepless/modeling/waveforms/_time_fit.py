"""Time-domain vector fitting of R outputs y to Q inputs x, over one or more truncated records.

    y ≈ Σ_q c_q · (ψ * x_q) + offset                          residues, for given poles
    σ · (ψ * y) ≈ Σ_q c_q · (ψ * x_q) + offset                relocation: the zeros of σ come next

after Grivet-Talocia et al., "Circuit extraction via time-domain vector fitting", 2004. Time is in
steps, and poles are in radians a step.

Signals are filtered by ψ through recursive convolutions: w = s/(s - q) x obeys

    w[k] = e^q w[k - 1] + ∫₀¹ e^{qτ} x'(k - τ) dτ ≈ e^q w[k - 1] + Σ_m g_m(q) x[k + m]

The usual two taps g, from a straight line between samples, are off by 5% at four times Nyquist.
These are fitted to the exact transfer function of the integral instead, which is right to 1e-5 for
any pole and any signal below `BAND`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.fft import rfft
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import block_diag, qr, solve_triangular
from scipy.signal import lfilter

from sweepless._arrays import Complex, Real
from sweepless.modeling.model import _fractions
from sweepless.modeling.vector_fit._iteration import stable_poles

STRIDE = 2  # neighbouring times would give nearly the same equation
_RIDGE = 1e-11  # on columns of unit length
_STEERING_OUTPUTS = 10
_PRIOR = 1e-6  # the misfit that a resonance of unit height must explain, relative to the input
_RELOCATIONS = 8
_PROGRESS = 0.8

BAND = 0.2  # cycles a step
AHEAD = 3
_BEHIND = 10

_THETA = 2 * np.pi * BAND * np.cos(np.linspace(0, np.pi, 64))[:, None]
_TO_TAPS = np.linalg.pinv(np.exp(1j * _THETA * np.arange(-_BEHIND, AHEAD + 1)))


@dataclass(frozen=True, eq=False)
class Signals:
    """For each record: `inputs` (T, Q), `outputs` (T, R) and the shape (T,) of an offset.

    `band` holds the lowest and highest frequency that they contain, in radians a step.
    """

    inputs: list[Real]
    outputs: list[Real]
    offsets: list[Real]
    band: tuple[float, float]

    def without_last(self, counts: list[int]) -> "Signals":
        inputs, outputs, offsets = (
            [values[:-count] for values, count in zip(part, counts, strict=True)]
            for part in (self.inputs, self.outputs, self.offsets)
        )
        return Signals(inputs, outputs, offsets, self.band)

    @cached_property
    def targets(self) -> Real:
        """The outputs at the times of the equations: (rows, R)."""
        return np.concatenate([values[:-AHEAD:STRIDE] for values in self.outputs])

    @cached_property
    def offset_columns(self) -> Real:
        return block_diag(*(values[:-AHEAD:STRIDE, None] for values in self.offsets))

    @cached_property
    def steering(self) -> Real:
        """(R, M): the strongest combinations of outputs, which show the poles as well as all do."""
        return np.linalg.svd(self.targets, full_matrices=False)[2][:_STEERING_OUTPUTS].T

    @cached_property
    def s(self) -> Complex:
        return 1j * np.linspace(*self.band, 128)


class TimeFit:
    """The least-squares fit of signals on given poles, and the step to better poles."""

    def __init__(self, signals: Signals, poles: Complex) -> None:
        self.signals, self.poles = signals, poles
        filtered = _filtered(signals.inputs, poles)
        columns = np.c_[filtered.reshape(len(filtered), -1), signals.offset_columns]
        peaks = np.r_[1, np.repeat(np.abs(poles) / -poles.real, 1 + (poles.imag > 0))]
        prior = _PRIOR * np.sqrt(np.mean(filtered[..., 0] ** 2)) * np.tile(peaks, filtered.shape[1])
        self._solver = _LeastSquares(columns, np.pad(prior, (0, len(signals.offsets))))
        solution = self._solver.solve(signals.targets)
        self.residual = signals.targets - columns @ solution
        self.cost = float(np.linalg.norm(self.residual) / np.linalg.norm(filtered[..., 0]))
        self.coefficients = solution[: filtered[0].size].reshape(*filtered.shape[1:], -1)
        self._levels = solution[filtered[0].size :]

    def response(self, theta: Real) -> Complex:
        """(F, Q, R) at frequencies `theta` (F,) in radians a step."""
        return np.tensordot(_fractions.basis(1j * theta, self.poles), self.coefficients, (1, 1))

    def misfit(self, theta: Real) -> float:
        """The largest ratio of the residual's spectrum to that of the input, at `theta` (F,)."""
        worst, start = 0.0, 0
        for inputs in self.signals.inputs:
            drive = inputs[:-AHEAD:STRIDE]
            residual = self.residual[start : (start := start + len(drive))]
            size = 4 * len(drive)
            bins = np.unique(np.rint(theta * STRIDE * size / (2 * np.pi)).astype(int))
            left, right = (np.abs(rfft(x, size, axis=0)[bins]) for x in (residual, drive))
            worst = max(worst, float(np.max(left.max(axis=1) / right.max(axis=1))))
        return worst

    def relocated(self) -> Complex:
        """The next poles, all stable. σ is relaxed: only its mean real part is fixed, at 1."""
        records = zip(self.signals.outputs, self.signals.offsets, self._levels, strict=True)
        outputs = [
            (y - np.outer(shape, level)) @ self.signals.steering for y, shape, level in records
        ]
        filtered = _filtered(outputs, self.poles)
        mean = _fractions.basis(self.signals.s, self.poles).real.mean(axis=0)[1:]
        filtered[..., 1:] -= filtered[..., :1] * mean
        lengths = np.linalg.norm(filtered[..., 1:], axis=(0, 1))
        left = self._solver.misfit(filtered.reshape(len(filtered), -1)).reshape(-1, len(mean) + 1)
        step = -_LeastSquares(left[:, 1:], _RIDGE * lengths).solve(left[:, :1])[:, 0]
        sigma = np.r_[1 - mean @ step, step]
        return stable_poles(_fractions.zeros(self.poles, sigma), self.signals.s)


def first_fit(signals: Signals, order: int) -> TimeFit:
    """A fit of about `order` poles. With several records it is often good without relocation."""
    several = len(signals.inputs) > 1
    poles = _poles_by_matrix_weight(signals, order) if several else _spread(signals.band, order)
    return TimeFit(signals, poles)


def settled(fit: TimeFit, enough: float) -> TimeFit:
    """The best fit met while relocating, until the cost is below `enough` or stalls."""
    best, idle = fit, 0
    for _ in range(_RELOCATIONS):
        fit = TimeFit(fit.signals, fit.relocated())
        idle = 0 if fit.cost < _PROGRESS * best.cost else idle + 1
        best = fit if fit.cost < best.cost else best
        if best.cost <= enough or idle == 2:
            break
    return best


def _spread(band: tuple[float, float], order: int) -> Complex:
    """Pairs across the band, closer towards the top as the modes of a cavity are."""
    pairs, (low, high) = max(1, order // 2), band
    centres = low + (high - low) * ((np.arange(pairs) + 0.5) / pairs) ** 0.6
    return 1j * centres - (high - low) / (2 * pairs)


def _poles_by_matrix_weight(signals: Signals, order: int) -> Complex:
    """One relocation with an R×R weight Σ = I + Σ_k Σ_k ψ_k on order/R poles: the zeros of det Σ.

    A scalar σ allows each pole a full matrix of residues. This allows it one of rank one, as a
    resonance has, so there are fewer unknowns and a shorter record determines them.
    """
    count = signals.targets.shape[1]
    poles = _spread(signals.band, order // count)
    x, y = _filtered(signals.inputs, poles), _filtered(signals.outputs, poles)[..., 1:]
    columns = np.c_[-y.reshape(len(y), -1), x.reshape(len(x), -1), signals.offset_columns]
    weight = _LeastSquares(columns, 0).solve(signals.targets)[: y[0].size].T
    a, e = _fractions.realization(poles)
    one = np.eye(count)
    at_infinity = one + weight @ np.kron(one, e[:, None])
    feedback = np.kron(one, (a @ e)[:, None]) @ np.linalg.solve(at_infinity, weight)
    return stable_poles(np.linalg.eigvals(np.kron(one, a) - feedback), signals.s)


def _filtered(records: Sequence[Real], poles: Complex) -> Real:
    return np.concatenate([convolved(values, poles, STRIDE) for values in records])


class _LeastSquares:
    """min ‖columns x - b‖² + ‖penalty x‖², with a diagonal `penalty`, by QR factorisation."""

    def __init__(self, columns: Real, penalty: Real | float) -> None:
        self._lengths = np.hypot(np.linalg.norm(columns, axis=0), penalty) + np.finfo(float).tiny
        ridge = np.diag(np.hypot(penalty / self._lengths, _RIDGE))
        padded = np.concatenate([columns / self._lengths, ridge])
        self._q, self._r = qr(padded, mode="economic", overwrite_a=True, check_finite=False)
        self._rows = len(columns)

    def solve(self, b: Real) -> Real:
        return solve_triangular(self._r, self._q[: self._rows].T @ b) / self._lengths[:, None]

    def misfit(self, b: Real) -> Real:
        """What is left of b, with the penalty's rows below."""
        left = -self._q @ (self._q[: self._rows].T @ b)
        left[: self._rows] += b
        return left


def convolved(signals: Real, poles: Complex, stride: int = 1) -> Real:
    """ψ applied to signals (T, C) that start from rest, for poles in radians a step.

    Gives (T', C, n + 1) at every `stride`th time but the last `AHEAD`.
    """
    padded = np.pad(signals.T, ((0, 0), (_BEHIND, 0)))
    windows = np.ascontiguousarray(sliding_window_view(padded, _BEHIND + AHEAD + 1, axis=1))
    kept = signals[: windows.shape[1] : stride].T
    result = np.empty((_fractions.order(poles) + 1, *kept.shape))
    result[0] = kept
    columns = 1 + _fractions.first_states(poles)
    real_taps = np.ascontiguousarray(_taps(poles)[..., None]).view(float)
    for pole, taps, column in zip(poles, real_taps, columns, strict=True):
        drive = (windows @ taps).view(complex)[..., 0]
        state = lfilter([1], [1, -np.exp(pole)], drive)[:, ::stride]
        result[column] = state.real
        if pole.imag:
            result[column + 1] = state.imag
    return result.T


def _taps(poles: Complex) -> Complex:
    """g for each pole, from Σ_m g_m e^{jθm} ≈ jθ (e^{q - jθ} - 1) / (q - jθ)."""
    gap = poles - 1j * _THETA
    return (_TO_TAPS @ (1j * _THETA * np.expm1(gap) / gap)).T
