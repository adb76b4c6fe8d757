"""The leaves of the families for data that exists already.

`piecewise` has models at a cell's corners, scaled and blended:

    H(s, x) = a(x) Σ_i w_i(x) R_i(α_i(x) s)

The multilinear weights w are positive and add up to 1, the amplitude a is at most 1, and α > 0.
So H is stable and passive wherever the corners R are. After Ferranti, Knockaert and Dhaene, IEEE
Trans. MTT 59(10), 2011, as described by Chemmangat et al. in their tree-based sampling paper.

`common-pole` and `spline` have fixed stable poles. Their residues are rational in each parameter,
or a spline through the points.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from sweepless.modeling.core._arrays import Complex, Integer, Real
from sweepless.modeling.core._chebyshev import chebyshev
from sweepless.modeling.core._rational import warped
from sweepless.modeling.core._terms import Term, TermLeaf, Weights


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


def _multilinear(x: Real) -> Real:
    """Π_k (1 ± x_k)/2 for x (K, N): (K, 2^N)."""
    weights = np.ones((len(x), 1), dtype=x.dtype)
    for column in x.T:
        sides = np.stack([(1 - column) / 2, (1 + column) / 2], axis=1)
        weights = (weights[:, :, None] * sides[:, None, :]).reshape(len(x), -1)
    return weights


@dataclass(frozen=True, eq=False)
class CommonPoleLeaf(TermLeaf):
    """One term without a denominator, weighted by u_l(x) = Π_i g_i(x_i)[indices[l, i]].

    g_i = ψ(x_i) · mixing[i], where ψ has those `parameter_poles` whose entry of `axes` is i. None
    lies in [-1, 1]. `mixing` (N, ·, ·) is padded with zeros, and `indices` is (L, N).
    """

    family: ClassVar[str] = "common-pole"
    terms: tuple[Term, ...]
    parameter_poles: Complex
    axes: Integer
    mixing: Real
    indices: Integer

    def weights(self, x: Real) -> tuple[Weights, ...]:
        weights = np.ones((len(x), len(self.indices)), dtype=x.dtype)
        for axis, chosen in enumerate(self.indices.T):
            psi = real_basis(x[:, axis], self.parameter_poles[self.axes == axis])
            weights = (
                weights * (psi @ self.mixing[axis, : psi.shape[1], : chosen.max() + 1])[:, chosen]
            )
        return (Weights(weights),)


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


def real_basis(x: Real, poles: Complex) -> Real:
    """ψ of `_fractions` on the real line, in real arithmetic: (K, n + 1) for x (K,)."""
    columns = [np.ones_like(x)]
    for pole in poles.tolist():
        shifted = x - pole.real
        if pole.imag:
            shared = x / (shifted * shifted + pole.imag**2)
            columns += [shared * shifted, shared * pole.imag]
        else:
            columns.append(x / shifted)
    return np.stack(columns, axis=1)
