"""The `rational` family: H = N(α s, x) / D(α s, x), polynomial in the parameters."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from sweepless.modeling.core._arrays import Integer, Real
from sweepless.modeling.core._chebyshev import chebyshev
from sweepless.modeling.core._terms import Term, TermLeaf, Weights

_LEAST_WARP = 1e-4  # at 0 the formula is 0/0


@dataclass(frozen=True, eq=False)
class RationalLeaf(TermLeaf):
    """One term, weighted by Chebyshev polynomials of the degrees in the (L, N) index arrays.

    log α = scaling · [x, log(1 + curvature x)], with `scaling` (2N,) and `curvature` (N,). Where
    curvature is a range's half-width over its centre, the logarithm is that of the parameter.
    With a `warp` (N,), the polynomials are in `warped(x, warp)`.
    """

    family: ClassVar[str] = "rational"
    terms: tuple[Term, ...]
    numerator_indices: Integer
    denominator_indices: Integer
    scaling: Real
    curvature: Real
    warp: Real | None = None

    def weights(self, x: Real) -> tuple[Weights, ...]:
        scaled = self.scaling.any()
        scale = np.exp(scale_features(x, self.curvature) @ self.scaling) if scaled else None
        z = x if self.warp is None else warped(x, self.warp)
        numerator = chebyshev(z, self.numerator_indices)
        return (Weights(numerator, chebyshev(z, self.denominator_indices), scale),)

    def plain(self) -> "RationalLeaf":
        """Without α and the warp. It takes the same values, at other frequencies and positions."""
        return replace(self, scaling=0 * self.scaling, warp=None)


def scale_features(x: Real, curvature: Real) -> Real:
    """[x, log(1 + curvature x)] for x (K, N): (K, 2N)."""
    return np.concatenate([x, np.log(1 + curvature * x)], axis=1)


def warped(x: Real, warp: Real) -> Real:
    """log(1 + warp x) for x (K, N), stretched back onto [-1, 1].

    Most responses are smoother in the logarithm of a length than in the length itself.
    """
    warp = _nonzero(warp)
    return (2 * np.log(1 + warp * x) - np.log(1 - warp**2)) / np.log((1 + warp) / (1 - warp))


def unwarped(z: Real, warp: Real) -> Real:
    """The inverse of `warped`."""
    warp = _nonzero(warp)
    return np.clip((np.sqrt((1 + warp) ** (1 + z) * (1 - warp) ** (1 - z)) - 1) / warp, -1, 1)


def _nonzero(warp: Real) -> Real:
    return np.where(np.abs(warp) < _LEAST_WARP, _LEAST_WARP, warp)
