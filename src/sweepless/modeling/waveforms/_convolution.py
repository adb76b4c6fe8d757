"""Sampled signals filtered by the basis ψ of `_fractions`, through recursive convolutions.

With time in steps, w = s/(s - q) x obeys

    w[k] = e^q w[k - 1] + ∫₀¹ e^{qτ} x'(k - τ) dτ ≈ e^q w[k - 1] + Σ_m g_m(q) x[k + m]

The usual two taps g, from a straight line between samples, are off by 5% at four times Nyquist.
These are fitted to the exact transfer function of the integral instead, which is right to 1e-5 for
any pole and any signal below `BAND`.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import lfilter

from sweepless.modeling import _fractions
from sweepless.modeling._arrays import Complex, Real

BAND = 0.2  # cycles a step
AHEAD = 3
_BEHIND = 10

_THETA = 2 * np.pi * BAND * np.cos(np.linspace(0, np.pi, 64))[:, None]
_TO_TAPS = np.linalg.pinv(np.exp(1j * _THETA * np.arange(-_BEHIND, AHEAD + 1)))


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
