"""Recursive vector fitting of gridded data (Dhaene and Deschrijver, 2009), made passive.

One set of stable poles fits the responses at all points. Their residues are then fitted along each
parameter in turn, again with common poles. Every step works on the leading singular vectors of its
data, so the model has one coefficient for each shape that occurs rather than for each pole.

The poles in a parameter need not be stable. They must only stay clear of its range, by the local
step of the grid, since a nearer one would put a spike between two samples.
"""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sweepless._arrays import Complex, Integer, Real
from sweepless._errors import InputError
from sweepless.modeling.families.common_pole._fixed_poles import DROPPED_SHARE, FixedPoleFit
from sweepless.modeling.families.common_pole._leaf import CommonPoleLeaf, real_basis
from sweepless.modeling.model import _fractions
from sweepless.modeling.model._terms import Term
from sweepless.modeling.vector_fit._iteration import PoleFit, Responses, relocate_poles
from sweepless.samples._compression import leading_vectors
from sweepless.samples._goal import Goal
from sweepless.samples._samples import Grid

_PARAMETER_SHARE = 0.3  # of the target

_FARTHEST = 12.0  # beyond this, fractions are polynomials with badly scaled coefficients
_STRAIGHT = 1e8
_PATIENCE = 4  # orders


class CommonPoleFit(FixedPoleFit):
    """`goal.degree` fixes the order in a parameter."""

    @cached_property
    def tree(self) -> CommonPoleLeaf:
        if self._defect:
            raise InputError(
                "The common-pole family needs a full grid of points that share their frequencies, "
                f"but {self._defect}. Use the rational family, which takes any points."
            )
        grid, (fit, compression, each, psi, _) = Grid.of(self.dataset), self._common
        x = [2 * axis - 1 for axis in grid.axes]
        residues: Real = np.empty((*map(len, x), *each.shape[1:]))
        residues[*grid.places.T] = each
        axes, residues = _in_parameters(x, residues, psi, self.goal)
        indices = _significant(x, axes, psi @ residues, DROPPED_SHARE * self.goal.error)
        return _as_leaf(Term(fit.poles, compression.expand(residues[*indices.T])), axes, indices)

    def is_worth_trying(self) -> bool:
        return not self._defect

    @cached_property
    def _defect(self) -> str | None:
        return self.dataset.other_frequencies or Grid.of(self.dataset).defect


class AxisFit(NamedTuple):
    """The functions ψ(x) · `mixing` (m + 1, r) of `poles`, orthonormal on the grid."""

    poles: Complex
    mixing: Real


def _in_parameters(
    grid: list[Real], residues: Real, psi: Complex, goal: Goal
) -> tuple[list[AxisFit], Real]:
    """The fit along each axis, and the residues (K_1, ..., K_N, n + 1, M) in its functions."""
    fitted, axes = psi @ residues, []
    tolerance = _PARAMETER_SHARE * goal.error / np.sqrt(len(grid))
    for axis, x in enumerate(grid):
        along = np.moveaxis(fitted, axis, 0).reshape(len(x), -1)
        axes.append(fit_axis(x, along, tolerance, goal.degree))
        functions = real_basis(x, axes[-1].poles) @ axes[-1].mixing
        residues = np.moveaxis(
            np.tensordot(np.linalg.pinv(functions), residues, (1, axis)), 0, axis
        )
    return axes, residues


def _significant(
    grid: list[Real], axes: list[AxisFit], parts: Complex, tolerance: float
) -> Integer:
    """The (L, N) products of functions to keep: `parts` (r_1, ..., r_N, F, M) are their responses.

    Those left out change no response by more than `tolerance`, in root sum of squares.
    """
    sizes = np.abs(parts).max(axis=(-2, -1))
    for index, (x, axis) in enumerate(zip(grid, axes, strict=True)):
        heights = np.abs(real_basis(x, axis.poles) @ axis.mixing).max(axis=0)
        sizes = sizes * heights.reshape(-1, *[1] * (len(grid) - 1 - index))
    rising = np.argsort(sizes, axis=None)
    dropped = np.searchsorted(np.cumsum(sizes.ravel()[rising] ** 2), tolerance**2)
    kept = np.sort(rising[min(dropped, len(rising) - 1) :])
    return np.stack(np.unravel_index(kept, sizes.shape), axis=1)


def _as_leaf(term: Term, axes: list[AxisFit], indices: Integer) -> CommonPoleLeaf:
    mixing = np.zeros((len(axes), *np.max([axis.mixing.shape for axis in axes], axis=0)))
    for padded, axis in zip(mixing, axes, strict=True):
        padded[: axis.mixing.shape[0], : axis.mixing.shape[1]] = axis.mixing
    owners = np.repeat(np.arange(len(axes)), [len(axis.poles) for axis in axes])
    poles = np.concatenate([axis.poles for axis in axes])
    return CommonPoleLeaf((term,), poles, owners, mixing, indices)


def fit_axis(x: Real, values: Complex, tolerance: float, order: int | None = None) -> AxisFit:
    """Few rational functions that span values (K, C) at x (K,), and predict them between."""
    shapes = leading_vectors(values.T, tolerance / 2).T
    amounts = shapes.T @ values
    data = Responses.of(x + 0j, shapes * np.linalg.norm(amounts, axis=1) + 0j)
    data = replace(data, confined=_clear_of)
    if order is None:
        poles = _validated_poles(data, shapes, amounts, tolerance)
    else:
        poles = (
            _fitted(data, max(order, 1)).poles if order < len(x) - 1 else _interpolating_poles(data)
        )
    count = min(shapes.shape[1], _fractions.order(poles) + 1)
    mixing = PoleFit(Responses.of(data.s, shapes[:, :count] + 0j), poles).coefficients
    _, lengths, turn = np.linalg.svd(real_basis(x, poles) @ mixing, full_matrices=False)
    # The nearest orthonormal functions keep the shapes' order of importance.
    return AxisFit(poles, mixing @ (turn.T / np.maximum(lengths, 1e-3)) @ turn)


def _validated_poles(data: Responses, shapes: Real, amounts: Complex, tolerance: float) -> Complex:
    """Of the least order that predicts each inner sample from the others; or else of the best."""
    most, errors = len(data.s) - 1, {}
    for order in range(1, most):
        poles = _fitted(data, order).poles
        fit = PoleFit(Responses.of(data.s, shapes + 0j), poles)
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
    return relocate_poles(
        PoleFit(data, _clear_of(np.r_[start, start.conj()[start.imag > 0]], data.s)), 8
    )


def _clear_of(zeros: Complex, s: Complex) -> Complex:
    """The pole array for `zeros`, each at least a step of the grid `s` away from [-1, 1]."""
    x, poles = s.real, _fractions.upper_half(zeros)
    poles = poles / np.maximum(1, np.abs(poles) / _FARTHEST)
    steps = np.interp(poles.real, (x[1:] + x[:-1]) / 2, np.diff(x))
    near = np.abs(poles - np.clip(poles.real, -1, 1)) < steps
    lifted = poles.real + 1j * steps
    pushed = np.copysign(1 + steps * (2 - np.minimum(np.abs(poles.real), 1)), poles.real)
    return np.where(near, np.where(poles.imag > 0, lifted, pushed), poles)
