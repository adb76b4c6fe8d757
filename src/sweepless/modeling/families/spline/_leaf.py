"""A stored `spline` model: fixed stable poles, with residues on a polyharmonic spline."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from sweepless._arrays import Integer, Real
from sweepless.modeling.model._chebyshev import chebyshev, check_degrees
from sweepless.modeling.model._terms import Term, TermLeaf, Weights
from sweepless.modeling.model._warp import warped


@dataclass(frozen=True, eq=False)
class SplineLeaf(TermLeaf):
    """One term without a denominator, weighted by `spline_basis` times `mixing` (K + T, L)."""

    family: ClassVar[str] = "spline"
    terms: tuple[Term, ...]
    centres: Real
    warp: Real
    stretches: Real
    indices: Integer
    mixing: Real

    def weights(self, x: Real) -> tuple[Weights, ...]:
        functions = spline_basis(x, self.centres, self.warp, self.stretches, self.indices)
        return (Weights(functions @ self.mixing),)

    def check_stored(self, ports: int, dimensions: int) -> None:
        super().check_stored(ports, dimensions)
        check_degrees(self.indices, dimensions)


def spline_basis(x: Real, centres: Real, warp: Real, stretches: Real, indices: Integer) -> Real:
    """At x (V, N): (-1)^(d + 1) r^(2d + 1) for each centre (K, N), then Chebyshev terms (T, N).

    Each axis has its `warp` (N,), as in `RationalLeaf`, and counts in the distance r with its
    stretch (N,). d is the highest degree of the terms.
    """
    x, centres = warped(x, warp), warped(centres, warp)
    degree, offsets = int(indices.max()), (x[:, None] - centres) * stretches
    squares = (offsets * offsets).sum(axis=2) + 1e-24
    return np.hstack(
        [np.exp((degree + 0.5) * np.log(squares)) * (-1) ** (degree + 1), chebyshev(x, indices)]
    )
