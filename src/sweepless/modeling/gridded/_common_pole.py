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

from sweepless._errors import InputError
from sweepless.modeling._fitter import Certificate, Finished, Fit, gain_lowered_by
from sweepless.modeling.core import _fractions
from sweepless.modeling.core._arrays import Complex, Integer, Mask, Real, stacked
from sweepless.modeling.core._compression import compress, leading_vectors
from sweepless.modeling.core._dc import dc_zeros
from sweepless.modeling.core._fractions import basis
from sweepless.modeling.core._goal import Goal
from sweepless.modeling.core._leaf import Leaf
from sweepless.modeling.core._samples import Grid, Sample
from sweepless.modeling.core._terms import Term
from sweepless.modeling.gridded._leaves import CommonPoleLeaf, real_basis
from sweepless.modeling.passivity._enforcement import Margin, enforce, lower_gain
from sweepless.modeling.passivity._fixed import stability_of_terms
from sweepless.modeling.passivity._violations import Probes, find_violations
from sweepless.modeling.vector_fit._iteration import PoleFit, Responses, relocate_poles
from sweepless.modeling.vector_fit._order_search import fit_of_order, rising_fits
from sweepless.modeling.vector_fit._point import weighted_responses, with_spare_poles

_FREQUENCY_SHARE, _PARAMETER_SHARE, _DROPPED_SHARE = 0.3, 0.3, 0.1  # of the target
_DC_EMPHASIS = 10.0  # small resistances need more than the target's accuracy

_FARTHEST = 12.0  # beyond this, fractions are polynomials with badly scaled coefficients
_STRAIGHT = 1e8
_PATIENCE = 4  # orders

_MOST_UNKNOWNS = 5000  # of one entry
_ROUNDS = 40


class CommonPoleFit(Fit):
    """`goal.poles` fixes the order in frequency, and `goal.degree` that in a parameter."""

    scattered = False

    @property
    def tree(self) -> CommonPoleLeaf:
        return self._fitted[0]

    def finish(self, at_any_cost: bool = False) -> Finished | None:
        """By the least change on the grid or, if that is too large a problem or fails, less gain.

        It ends on a search, not on a proof.
        """
        leaf, data, margin = self._fitted
        if not self.goal.passive:
            return Finished(leaf, "no", self)

        def search(attempt: CommonPoleLeaf) -> Probes:
            nonlocal leaf
            leaf = attempt
            return _violations(attempt, margin)

        count, size = leaf.terms[0].numerator.shape[:2]
        if count * size <= _MOST_UNKNOWNS:
            assert data.weights is not None
            rows = stacked(basis(data.s, leaf.terms[0].poles) * data.weights[:, None])
            # The leaf's weights are orthonormal on the grid.
            if enforce(leaf, np.kron(np.eye(count), rows.T @ rows), margin, search, _ROUNDS):
                return Finished(leaf, "checked", self)
        if not (lowered := lower_gain(leaf, margin, search)):
            return None
        leaf, factor = lowered
        return Finished(leaf, "checked", self, (gain_lowered_by(factor),) if factor < 1 else ())

    @staticmethod
    def certify(leaf: Leaf) -> Certificate:
        assert isinstance(leaf, CommonPoleLeaf)
        return Certificate(stability_of_terms(leaf), passive=False)

    def is_worth_trying(self) -> bool:
        return not self._defect

    @cached_property
    def _defect(self) -> str | None:
        f = self.dataset.samples[0].f
        for sample in self.dataset.samples:
            if len(sample.f) != len(f) or not np.allclose(sample.f, f, rtol=1e-9, atol=0):
                return f"the frequencies at {self.dataset.box.label(sample.point)} differ"
        return Grid.of(self.dataset).defect

    @cached_property
    def _fitted(self) -> tuple[CommonPoleLeaf, Responses, Margin]:
        if self._defect:
            raise InputError(
                "The common-pole family needs a full grid of points that share their frequencies, "
                f"but {self._defect}. Use the rational family, which takes any points."
            )
        grid, goal, samples = Grid.of(self.dataset), self.goal, self.dataset.samples
        x, sample = [2 * axis - 1 for axis in grid.axes], samples[0]
        s = np.empty((*map(len, x), *sample.s.shape), dtype=complex)
        s[*grid.places.T] = [each.s for each in samples]
        compression = compress(s, _DROPPED_SHARE * goal.error, dc_zeros(samples, goal.dc_zeros))
        values = compression.project(s)
        fit, reached = _in_frequency(sample, values, compression.vanishing, goal)
        shape = (*s.shape[:-3], values.shape[-1])
        residues = np.moveaxis(fit.coefficients.reshape(-1, *shape), 0, -2)
        psi = basis(2j * np.pi * sample.f, fit.poles)
        psi[sample.f == 0] *= _DC_EMPHASIS
        axes, residues = _in_parameters(x, residues, psi, goal)
        indices = _significant(x, axes, psi @ residues, _DROPPED_SHARE * goal.error)
        leaf = _as_leaf(Term(fit.poles, compression.expand(residues[*indices.T])), axes, indices)
        margin = Margin.for_error(max(goal.error, reached), 2 * np.pi * sample.f[-1])
        return leaf, fit.data, margin.gentle()


def _in_frequency(
    sample: Sample, values: Complex, vanishing: Mask, goal: Goal
) -> tuple[PoleFit, float]:
    """The fit of values (..., F, M) as (F, ... · M) with common poles, and its largest error."""
    count, tolerance = len(sample.f), _FREQUENCY_SHARE * goal.error
    columns = np.moveaxis(values, -2, 0).reshape(count, -1)
    data = weighted_responses(sample, columns, np.resize(vanishing, columns.shape[1]), goal)
    few = _few_responses(data, tolerance / 10)
    fits = [fit_of_order(few, count, goal.poles)] if goal.poles else rising_fits(few, count)
    best, least = None, np.inf
    for fit in fits:
        whole = PoleFit(data, fit.poles)
        if (error := float(np.abs(whole.residual[:count]).max())) < 0.8 * least:
            best, least = whole, error
        if least <= tolerance:
            break
    assert best is not None
    if goal.passive and not goal.poles:
        best = PoleFit(data, with_spare_poles(best.poles, sample))
    return best, least


def _few_responses(data: Responses, tolerance: float) -> Responses:
    """Real combinations of the responses that lead to the same poles."""
    assert data.vanishing is not None
    parts = [data.values[:, data.vanishing == kind] for kind in (False, True)]
    parts = [part @ leading_vectors(part, tolerance).T if part.size else part for part in parts]
    vanishing = np.repeat([False, True], [part.shape[1] for part in parts])
    return replace(data, values=np.hstack(parts), vanishing=vanishing)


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


def _violations(leaf: CommonPoleLeaf, margin: Margin) -> Probes:
    def ceiling(omega: Real) -> Real:
        return 1 - margin(omega) / 4

    found = find_violations(leaf, leaf.indices.shape[1], ceiling)
    return (
        found if len(found.omega) else find_violations(leaf, leaf.indices.shape[1], ceiling, True)
    )
