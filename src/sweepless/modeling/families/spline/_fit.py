"""The `spline` family: common poles, whose residues are a polyharmonic spline in the parameters.

    R(x) = Σ_k w_k |x - x_k|^(2d + 1) + a polynomial of degree d
    (A + λ) w + P c = R(x_k),    Pᵀ w = 0

With one parameter and d = 1 that is the natural cubic spline. A spline is local, so it follows what
no low polynomial does. d, the smoothing λ and the warp and stretch of each axis are those
that best predict each point from the others; that error is w_k / (A + λ)⁻¹_kk (Rippa, 1999).
"""

from collections.abc import Callable
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from sweepless._arrays import Integer, Real, stacked
from sweepless._errors import InputError
from sweepless.modeling.families._fixed_poles import DROPPED_SHARE, FixedPoleFit
from sweepless.modeling.families.spline._leaf import SplineLeaf, spline_basis
from sweepless.modeling.model._chebyshev import total_degree
from sweepless.modeling.model._terms import Term
from sweepless.samples._compression import leading_vectors
from sweepless.space._spread import at_corner

_DEGREES = 0, 1, 2  # higher ones lose the digits that they would gain
_SMOOTHINGS = np.geomspace(1e-13, 1e-2, 23)  # of the kernel's largest eigenvalue
_WIDEST_STRETCH = 3.0  # natural logarithm
_MOST_WARP = 0.9  # at ±1 the logarithm is singular on a face
_WORTHWHILE = 0.8
_MOST_POINTS, _MOST_PARAMETERS = 400, 4  # for `auto`: beyond them, no point has near neighbours


class SplineFit(FixedPoleFit):
    @cached_property
    def tree(self) -> SplineLeaf:
        if differing := self.dataset.other_frequencies:
            raise InputError(
                f"The spline family needs points that share their frequencies, but {differing}. "
                "Use the rational family, which takes any."
            )
        return self.without(np.empty(0, dtype=int))

    def without(self, rows: Integer) -> SplineLeaf:
        """On the same poles, which cannot tell the spline what a missing point's residues are."""
        kept = np.delete(np.arange(len(self.x)), rows)
        fit, compression, residues, psi, _ = self._common
        x, values = self.x[kept], (psi @ residues[kept]).reshape(len(kept), -1)
        shapes = leading_vectors(values.T, DROPPED_SHARE * self.goal.error).T
        spline = _best_spline(x, shapes * np.linalg.norm(stacked(values.T) @ shapes, axis=0))
        form = x, *spline.form
        # Smoothing changes the shapes, which must be orthonormal again.
        _, sizes, right = np.linalg.svd(spline_basis(x, *form) @ spline.solver @ shapes, False)
        used = sizes > 1e-3
        mixing = spline.solver @ shapes @ right[used].T / sizes[used]
        amounts = np.tensordot(sizes[used, None] * right[used] @ shapes.T, residues[kept], 1)
        return SplineLeaf((Term(fit.poles, compression.expand(amounts)),), *form, mixing)

    def is_worth_trying(self) -> bool:
        few = len(self.x) <= _MOST_POINTS and self.x.shape[1] <= _MOST_PARAMETERS
        return few and not self.dataset.other_frequencies


class _Form(NamedTuple):
    """The arguments of `spline_basis`."""

    warp: Real
    stretches: Real
    indices: Integer


class _Spline(NamedTuple):
    """`solver` (K + T, K) takes values at the points to coefficients of `spline_basis`."""

    error: float
    form: _Form
    solver: Real


def _best_spline(x: Real, values: Real) -> _Spline:
    """Through `values` (K, C) at x (K, N)."""
    splines, dimensions = list[_Spline](), x.shape[1]
    for indices in (total_degree(degree, dimensions) for degree in _DEGREES):
        form = _Form(np.zeros(dimensions), np.ones(dimensions), indices)
        terms = spline_basis(x, x[:0], *form)
        if splines and (len(x) < len(indices) + 2 or np.linalg.matrix_rank(terms) < len(indices)):
            break
        spline = _smoothed(x, values, form)
        for axis in np.eye(dimensions)[1:]:
            spline = _improved(x, values, spline, partial(_stretched, axis))
        for axis in np.eye(dimensions):
            spline = _improved(x, values, spline, partial(_warped, axis))
        splines.append(spline)
    return min(splines, key=lambda spline: spline.error)


def _stretched(axis: Real, form: _Form, step: float) -> _Form:
    return form._replace(stretches=form.stretches * np.exp(_WIDEST_STRETCH * step * axis))


def _warped(axis: Real, form: _Form, step: float) -> _Form:
    return form._replace(warp=form.warp + _MOST_WARP * step * axis)


def _improved(
    x: Real, values: Real, spline: _Spline, moved: Callable[[_Form, float], _Form]
) -> _Spline:
    """After the best step from -1 to 1, if that is clearly better than none."""

    def trial(step: float) -> _Spline:
        return _smoothed(x, values, moved(spline.form, step))

    best = minimize_scalar(lambda step: trial(step).error, bounds=(-1, 1), options={"xatol": 0.05})
    return trial(best.x) if best.fun < _WORTHWHILE * spline.error else spline


def _smoothed(x: Real, values: Real, form: _Form) -> _Spline:
    """In the eigenvectors of A on the null space of Pᵀ, each λ costs one product."""
    kernel, terms = np.hsplit(spline_basis(x, x, *form), [len(x)])
    null = np.linalg.qr(terms, mode="complete")[0][:, terms.shape[1] :]
    sizes, axes = np.linalg.eigh(null.T @ kernel @ null)
    axes, inner = null @ axes, ~at_corner(x) | at_corner(x).all()
    smoothings, amounts = _SMOOTHINGS * sizes.max(initial=0), axes.T @ values
    gains = axes / (np.abs(sizes) + smoothings[:, None, None])
    left_out = gains @ amounts / (np.sum(gains * axes, axis=2, keepdims=True) + 1e-300)
    errors = np.linalg.norm(left_out[:, inner], axis=(1, 2))
    best = int(np.argmin(errors))
    weights = gains[best] @ axes.T
    tail = np.linalg.pinv(terms) @ (np.eye(len(x)) - kernel @ weights)
    return _Spline(float(errors[best]), form, np.vstack([weights, tail]))
