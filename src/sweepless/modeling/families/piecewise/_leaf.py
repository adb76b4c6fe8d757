"""The `piecewise` family: models at a cell's corners, scaled and blended.

    H(s, x) = a(x) Σ_i w_i(x) R_i(α_i(x) s)

The multilinear weights w are positive and add up to 1, the amplitude a is at most 1, and α > 0.
So H is stable and passive wherever the corners R are. After Ferranti, Knockaert and Dhaene, IEEE
Trans. MTT 59(10), 2011, as described by Chemmangat et al. in their tree-based sampling paper.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from sweepless._arrays import Real
from sweepless.modeling.model._leaf import require
from sweepless.modeling.model._terms import Term, TermLeaf, Weights


@dataclass(frozen=True, eq=False)
class PiecewiseLeaf(TermLeaf):
    """One term for each of the C = 2^N corners, with the last parameter changing fastest.

    `scales[i, j]` is α_i at corner j. Between corners, with b_k = 1 - x_k²,

        α_i = (w · scales[i]) exp(Σ_k b_k w · bow[:, k]),   a = exp(-Σ_k b_k w · sag[:, k])

    where `bow` and `sag` ≥ 0, both (C, N), belong to the edge along k through each corner.
    """

    family: ClassVar[str] = "piecewise"
    terms: tuple[Term, ...]
    scales: Real
    bow: Real
    sag: Real

    def weights(self, x: Real) -> tuple[Weights, ...]:
        blend, bubbles = _multilinear(x), 1 - x * x
        amplitude = np.exp(((blend @ -self.sag) * bubbles).sum(axis=1))
        stretch = np.exp(((blend @ self.bow) * bubbles).sum(axis=1))
        return tuple(
            Weights((share * amplitude)[:, None], None, (blend @ scales) * stretch)
            for share, scales in zip(blend.T, self.scales, strict=True)
        )

    def check_stored(self, ports: int, dimensions: int) -> None:
        super().check_stored(ports, dimensions)
        require(len(self.terms) == 2**dimensions, "lacks corners")


def _multilinear(x: Real) -> Real:
    """Π_k (1 ± x_k)/2 for x (K, N): (K, 2^N)."""
    weights = np.ones((len(x), 1), dtype=x.dtype)
    for column in x.T:
        sides = np.stack([(1 - column) / 2, (1 + column) / 2], axis=1)
        weights = (weights[:, :, None] * sides[:, None, :]).reshape(len(x), -1)
    return weights
