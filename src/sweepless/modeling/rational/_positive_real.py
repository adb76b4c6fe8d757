"""Stability by construction: a denominator whose Bernstein coefficients are positive real.

D(s, x) is a convex combination of its Bernstein coefficients D_b(s). If Re D_b(jω) > 0 for all b
and ω, then Re D > 0, and D has no zero in the right half plane. This limits how far poles can
travel from the basis poles, so it is only used when the free fit is unstable.
"""

import itertools
from dataclasses import replace

import numpy as np

from sweepless.modeling.core import _fractions
from sweepless.modeling.core._arrays import Integer, Real
from sweepless.modeling.core._chebyshev import chebyshev
from sweepless.modeling.passivity import _bernstein
from sweepless.modeling.rational._estimate import Estimate, rebase_poles
from sweepless.modeling.rational._numerator_fit import NumeratorFit
from sweepless.modeling.rational._observations import Observations
from sweepless.modeling.rational._pole_guard import Limits
from sweepless.modeling.rational._sanathanan_koerner import Step

_LEAST_REAL_PART = 0.02
_MOST_COEFFICIENTS = 256
_ITERATIONS = 8


def positive_real(estimate: Estimate, data: Observations) -> Estimate:
    """The best Sanathanan-Koerner iterate with Re D_b > 0 on a grid; D = 1 to begin with."""
    estimate = rebase_poles(estimate, data)
    indices, frame = _affordable(estimate.denominator.indices), estimate.frame
    estimate = estimate.with_indices(estimate.numerator.indices, indices)
    estimate = replace(
        estimate, coefficients=np.outer(~indices.any(axis=1), frame.one), anchor=frame.one
    )
    omega = np.r_[0, _fractions.frequencies_near(frame.poles, 16), 1e6 * np.abs(frame.poles).max()]
    bernstein, real = _bernstein_rows(indices), frame(1j * omega).real
    terms, values = np.repeat(bernstein, len(real), axis=0), np.tile(real, (len(bernstein), 1))
    fits = [NumeratorFit(data, estimate)]
    for iteration in range(_ITERATIONS):
        now = (bernstein @ fits[-1].estimate.coefficients @ real.T).ravel()
        step = Step(fits[-1], gauss_newton=iteration >= _ITERATIONS // 2)
        moved = step.taken(1e-2, Limits(terms, values, 2 * _LEAST_REAL_PART - now))
        # The limits give a little, so the step is shortened until it keeps within them.
        change = moved.coefficients - step.fit.estimate.coefficients
        fall = -(bernstein @ change @ real.T).ravel()
        share = np.min((now - _LEAST_REAL_PART / 2) / np.maximum(fall, 1e-30), initial=1)
        moved = replace(moved, coefficients=moved.coefficients - (1 - share) * change)
        fits.append(NumeratorFit(data, moved))
    return min(fits, key=lambda fit: fit.misfit).estimate


def constant_denominator(estimate: Estimate, data: Observations) -> Estimate:
    """The last resort: the poles of the anchor everywhere."""
    estimate = rebase_poles(estimate, data)
    estimate = estimate.with_indices(estimate.numerator.indices, estimate.denominator.indices[:1])
    return replace(estimate, coefficients=estimate.anchor[None])


def _affordable(indices: Integer) -> Integer:
    """The leading terms, as many as have few enough Bernstein coefficients."""
    sizes = np.prod(np.maximum.accumulate(indices) + 1.0, axis=1)
    return indices[sizes <= _MOST_COEFFICIENTS]


def _bernstein_rows(indices: Integer) -> Real:
    """(B, L): takes Chebyshev coefficients to the B tensor-product Bernstein coefficients."""
    tables = [
        _bernstein.from_values(degree)
        @ chebyshev(_bernstein.nodes(degree)[:, None], column[:, None])
        for degree, column in zip(indices.max(axis=0), indices.T, strict=True)
    ]
    return np.array([np.prod(rows, axis=0) for rows in itertools.product(*tables)])
