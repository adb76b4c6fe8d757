"""The `rational` family: H = N(α s, x) / D(α s, x), polynomial in the parameters."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from sweepless._arrays import Integer, Real
from sweepless.modeling.model._chebyshev import chebyshev, check_degrees
from sweepless.modeling.model._terms import Term, TermLeaf, Weights
from sweepless.modeling.model._warp import warped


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

    def check_stored(self, ports: int, dimensions: int) -> None:
        super().check_stored(ports, dimensions)
        check_degrees(self.numerator_indices, dimensions)
        check_degrees(self.denominator_indices, dimensions)

    def plain(self) -> "RationalLeaf":
        """Without α and the warp. It takes the same values, at other frequencies and positions."""
        return replace(self, scaling=0 * self.scaling, warp=None)


def scale_features(x: Real, curvature: Real) -> Real:
    """[x, log(1 + curvature x)] for x (K, N): (K, 2N)."""
    return np.concatenate([x, np.log(1 + curvature * x)], axis=1)
