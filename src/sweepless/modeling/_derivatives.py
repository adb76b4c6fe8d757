"""Exact derivatives of a leaf's response, with respect to its position and to s."""

import numpy as np

from sweepless.modeling import _fractions
from sweepless.modeling._arrays import Complex, Real
from sweepless.modeling._leaf import Leaf, Term, Weights

_STEP = 1e-100


def position_slope(leaf: Leaf, s: Complex, x: Real, direction: Real) -> Complex:
    """direction · ∂H/∂x at s (F,) and x (K, N): (K, F, P, P).

    The weights are analytic in x, so Im w(x + jh)/h is w' to rounding, with no difference taken.
    """
    slopes = []
    for term, weights in zip(leaf.terms, leaf.weights(x + 1j * _STEP * direction), strict=True):
        values = Weights._make(None if w is None else w.real for w in weights)
        rates = Weights._make(None if w is None else w.imag / _STEP for w in weights)
        slopes.append(_slope(term, values, rates, s, 0))
    return sum(slopes[1:], slopes[0])


def frequency_slope(leaf: Leaf, s: Complex, x: Real) -> Complex:
    """∂H/∂s at s (F,) and x (K, N): (K, F, P, P)."""
    slopes = []
    for term, weights in zip(leaf.terms, leaf.weights(x), strict=True):
        rates = Weights._make(None if w is None else 0 * w for w in weights)
        slopes.append(_slope(term, weights, rates, s, 1))
    return sum(slopes[1:], slopes[0])


def _slope(term: Term, weights: Weights, rates: Weights, s: Complex, s_rate: float) -> Complex:
    """(N/D)' = (N' - D' N/D)/D, where the weights change at `rates` and s at `s_rate`."""
    scaled, rate = s, np.full(s.shape, s_rate)
    if weights.scale is not None and rates.scale is not None:
        scaled = weights.scale[:, None] * s
        rate = rates.scale[:, None] * s + weights.scale[:, None] * s_rate
    psi = _fractions.basis(scaled, term.poles)
    psi_rate = _basis_slope(scaled, term.poles) * rate[..., None]

    def with_rate(coefficients: Real, w: Real, w_rate: Real) -> tuple[Complex, Complex]:
        flat = coefficients.reshape(*coefficients.shape[:2], -1)
        blend = np.tensordot(w, flat, 1)
        return psi @ blend, psi_rate @ blend + psi @ np.tensordot(w_rate, flat, 1)

    n, slope = with_rate(term.numerator, weights.numerator, rates.numerator)
    if term.denominator is not None:
        assert weights.denominator is not None and rates.denominator is not None
        d, d_rate = with_rate(term.denominator, weights.denominator, rates.denominator)
        slope = (slope - d_rate * n / d) / d
    return slope.reshape(*slope.shape[:2], term.ports, term.ports)


def _basis_slope(s: Complex, poles: Complex) -> Complex:
    """dψ/ds, of shape (*s.shape, n + 1), from (s/(s - q))' = -q/(s - q)²."""
    column, paired = 1 + _fractions.first_states(poles), poles.imag > 0
    upper, lower = (-q / (s[..., None] - q) ** 2 for q in (poles, poles.conj()))
    slope = np.zeros((*s.shape, _fractions.order(poles) + 1), dtype=complex)
    slope[..., column] = (upper + lower) / 2
    slope[..., column[paired] + 1] = (upper - lower)[..., paired] / 2j
    return slope
