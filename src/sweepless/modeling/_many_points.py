"""N/D at many points and the same frequencies, by one matrix product.

Frequency scaling gives each point its own basis ψ(α s). But multiplying N and D by
Π (s - q/α)/(s - q) puts both back on the basis ψ(s), through a matrix T(α) that is a polynomial of
degree n in 1/α. So T is needed at n + 1 values of α only.
"""

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from sweepless.modeling import _fractions
from sweepless.modeling._arrays import Complex, Real

_ACCURACY = 1e-11


def shared_response(
    poles: Complex, s: Complex, coefficients: Real, scale: Real | None
) -> Complex | None:
    """(K, F, M) from `coefficients` (K, n + 1, 1 + M) of D and N, or None if digits are lost."""
    psi = np.ascontiguousarray(_fractions.basis(s, poles).T)
    unscaled = coefficients if scale is None else _unscaling(poles, scale) @ coefficients
    flat = unscaled.swapaxes(1, 2).reshape(-1, len(psi)) @ psi.view(float)
    values = flat.view(complex).reshape(len(coefficients), -1, len(s))
    values[:, 1:] *= 1 / values[:, :1]
    ratios = values[:, 1:].swapaxes(1, 2)
    if scale is None:
        return ratios
    ends = [np.argmin(scale), np.argmax(scale)]
    direct = _fractions.basis(scale[ends, None] * s, poles) @ coefficients[ends]
    return (
        ratios
        if np.abs(direct[..., 1:] / direct[..., :1] - ratios[ends]).max() < _ACCURACY
        else None
    )


def _unscaling(poles: Complex, scale: Real) -> Real:
    """T (K, n + 1, n + 1), interpolated between Chebyshev points in 1/α."""
    order, inverse = _fractions.order(poles), 1 / scale
    centre, half = (inverse.max() + inverse.min()) / 2, np.ptp(inverse) / 2 + 1e-6 * inverse.max()
    nodes = chebpts1(order + 1)
    weights = chebvander((inverse - centre) / half, order) @ np.linalg.inv(chebvander(nodes, order))
    return np.tensordot(weights, _exact_unscaling(poles, 1 / (centre + half * nodes)), 1)


def _exact_unscaling(poles: Complex, scale: Real) -> Real:
    """By matching values at DC and at the poles' mirror images, where ψ interpolates well."""
    every, places = _fractions.both_halves(poles), np.r_[0, -poles.conj()]
    factor = np.prod(
        (places[:, None] - every / scale[:, None, None]) / (places[:, None] - every), -1
    )

    def real_rows(values: Complex) -> Real:
        return np.concatenate([values.real, values.imag[..., places.imag != 0, :]], axis=-2)

    scaled = _fractions.basis(scale[:, None] * places, poles) * factor[..., None]
    return np.linalg.inv(real_rows(_fractions.basis(places, poles))) @ real_rows(scaled)
