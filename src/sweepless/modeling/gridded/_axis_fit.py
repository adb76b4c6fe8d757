"""Vector fitting along one parameter: many responses at its K values, with common poles.

These poles need not be stable. They must only stay clear of the parameter's range, by the local
step of the grid, since a nearer one would put a spike between two samples.
"""

from typing import NamedTuple

import numpy as np

from sweepless.modeling import _fractions
from sweepless.modeling._arrays import Complex, Real
from sweepless.modeling._common_pole import real_basis
from sweepless.modeling._compression import leading_vectors
from sweepless.modeling.roots._vector_fit import PoleFit, Responses, refined

_FARTHEST = 12.0  # beyond this, fractions are polynomials with badly scaled coefficients
_STRAIGHT = 1e8
_PATIENCE = 4  # orders


class AxisFit(NamedTuple):
    """The functions ψ(x) · `mixing` (m + 1, r) of `poles`, orthonormal on the grid."""

    poles: Complex
    mixing: Real


def fit_axis(x: Real, values: Complex, tolerance: float, order: int | None = None) -> AxisFit:
    """Few rational functions that span values (K, C) at x (K,), and predict them between."""
    shapes = leading_vectors(values.T, tolerance / 2).T
    amounts = shapes.T @ values
    data = Responses(x + 0j, shapes * np.linalg.norm(amounts, axis=1) + 0j, confined=_clear_of)
    if order is None:
        poles = _validated_poles(data, shapes, amounts, tolerance)
    else:
        poles = (
            _fitted(data, max(order, 1)).poles if order < len(x) - 1 else _interpolating_poles(data)
        )
    count = min(shapes.shape[1], _fractions.order(poles) + 1)
    mixing = PoleFit(Responses(data.s, shapes[:, :count] + 0j), poles).coefficients
    _, lengths, turn = np.linalg.svd(real_basis(x, poles) @ mixing, full_matrices=False)
    # The nearest orthonormal functions keep the shapes' order of importance.
    return AxisFit(poles, mixing @ (turn.T / np.maximum(lengths, 1e-3)) @ turn)


def _validated_poles(data: Responses, shapes: Real, amounts: Complex, tolerance: float) -> Complex:
    """Of the least order that predicts each inner sample from the others; or else of the best."""
    most, errors = len(data.s) - 1, {}
    for order in range(1, most):
        poles = _fitted(data, order).poles
        fit = PoleFit(Responses(data.s, shapes + 0j), poles)
        left_out = fit.residual.real[1:-1] / np.maximum(1 - fit.leverage[1:-1, None], 1e-12)
        errors[fit] = np.abs(np.r_[left_out, fit.residual.real[[0, -1]]] @ amounts).max()
        best = min(errors, key=errors.__getitem__)
        if errors[fit] <= tolerance:
            return poles
        resolved = errors[best] < np.abs(shapes @ amounts).max() / 30
        if resolved and order >= best.order + _PATIENCE:
            return best.poles
    if errors and best.order < most - 1:
        return best.poles
    # Every pole has helped so far, so the grid is coarse and not noisy.
    return _interpolating_poles(data)


def _interpolating_poles(data: Responses) -> Complex:
    """K - 1 poles. No sample is left to place the last by, so it stands for a straight line."""
    fitted = _fitted(data, len(data.s) - 2).poles if len(data.s) > 2 else np.empty(0)
    return np.r_[fitted, _STRAIGHT + 0j]


def _fitted(data: Responses, order: int) -> PoleFit:
    """From poles on an ellipse around the range, whose fractions are as good as polynomials."""
    radius = min(1 + 12 / order, _FARTHEST)
    circle = radius * np.exp(2j * np.pi * (np.arange(order // 2) + 0.5) / order)
    start = np.r_[(circle + 1 / circle) / 2, [-_FARTHEST / 2] * (order % 2)]
    return refined(PoleFit(data, _clear_of(np.r_[start, start.conj()[start.imag > 0]], data.s)), 8)


def _clear_of(zeros: Complex, s: Complex) -> Complex:
    """The pole array for `zeros`, each at least a step of the grid `s` away from [-1, 1]."""
    x, poles = s.real, _fractions.upper_half(zeros)
    poles = poles / np.maximum(1, np.abs(poles) / _FARTHEST)
    steps = np.interp(poles.real, (x[1:] + x[:-1]) / 2, np.diff(x))
    near = np.abs(poles - np.clip(poles.real, -1, 1)) < steps
    lifted = poles.real + 1j * steps
    pushed = np.copysign(1 + steps * (2 - np.minimum(np.abs(poles.real), 1)), poles.real)
    return np.where(near, np.where(poles.imag > 0, lifted, pushed), poles)
