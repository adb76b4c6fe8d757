"""The `common-pole` family: fixed stable poles, with residues rational in each parameter."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from sweepless._arrays import Complex, Integer, Real
from sweepless.modeling.model._chebyshev import check_degrees
from sweepless.modeling.model._leaf import require
from sweepless.modeling.model._terms import Term, TermLeaf, Weights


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
            factors = psi @ self.mixing[axis, : psi.shape[1], : chosen.max() + 1]
            weights = weights * factors[:, chosen]
        return (Weights(weights),)

    def check_stored(self, ports: int, dimensions: int) -> None:
        super().check_stored(ports, dimensions)
        check_degrees(self.indices, dimensions)
        require(self.axes.dtype.kind in "iu" or not self.axes.size, "has axes that are not whole")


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
