"""The `rational` family: H = N(α s, x) / D(α s, x), polynomial in the parameters."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from sweepless.modeling._arrays import Integer, Real
from sweepless.modeling._chebyshev import chebyshev
from sweepless.modeling._leaf import Term, Weights


@dataclass(frozen=True, eq=False)
class RationalLeaf:
    """One term, weighted by Chebyshev polynomials of the degrees in the (L, N) index arrays.

    log α = scaling · [x, log(1 + curvature x)], with `scaling` (2N,) and `curvature` (N,). Where
    curvature is a range's half-width over its centre, the logarithm is that of the parameter.
    """

    family: ClassVar[str] = "rational"
    terms: tuple[Term, ...]
    numerator_indices: Integer
    denominator_indices: Integer
    scaling: Real
    curvature: Real

    def weights(self, x: Real) -> tuple[Weights, ...]:
        scaled = self.scaling.any()
        scale = np.exp(scale_features(x, self.curvature) @ self.scaling) if scaled else None
        numerator = chebyshev(x, self.numerator_indices)
        return (Weights(numerator, chebyshev(x, self.denominator_indices), scale),)


def scale_features(x: Real, curvature: Real) -> Real:
    """[x, log(1 + curvature x)] for x (K, N): (K, 2N)."""
    return np.concatenate([x, np.log(1 + curvature * x)], axis=1)
