"""The leaf of the `circuit` family: the network of `_network`, with polynomial element values."""

from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import ClassVar

import numpy as np

from sweepless._arrays import COMPLEX_STEP, Complex, Integer, Real
from sweepless.modeling.families.circuit._folding import folding
from sweepless.modeling.families.circuit._network import Layout, Response
from sweepless.modeling.model._chebyshev import chebyshev, check_degrees
from sweepless.modeling.model._leaf import StateSpace, require
from sweepless.modeling.model._warp import warped

_ACROSS_A_PEAK = np.array([-4, -1.5, -0.6, 0, 0.6, 1.5, 4])


@dataclass(frozen=True, eq=False)
class CircuitLeaf:
    """The elements (E,) are Σ_l T_l(z) coefficients[l], for Chebyshev degrees `indices` (L, N).

    z is x with the `warp` (N,) of `RationalLeaf`. `counts` (2,) has the numbers of resonators and
    of sections in a feed, `signs` (P,) is Σ, and `unit` (1,) the reference frequency in rad/s.
    """

    family: ClassVar[str] = "circuit"
    counts: Integer
    signs: Integer
    unit: Real
    warp: Real
    indices: Integer
    coefficients: Real

    @cached_property
    def layout(self) -> Layout:
        return Layout(int(self.counts[0]), self.signs, int(self.counts[1]))

    @property
    def width(self) -> int:
        return len(self.signs) * max(len(self.signs), self.layout.resonators)

    def elements(self, x: Real) -> Real:
        """(K, E), in the arithmetic of x."""
        return chebyshev(warped(x, self.warp), self.indices) @ self.coefficients

    def response(self, s: Complex, x: Real) -> Complex:
        return Response(self.layout, self.elements(x), s / self.unit).values

    def position_slope(self, s: Complex, x: Real, direction: Real) -> Complex:
        rates = self.elements(x + 1j * COMPLEX_STEP * direction).imag / COMPLEX_STEP
        return Response(self.layout, self.elements(x), s / self.unit).slope(rates)

    def frequency_slope(self, s: Complex, x: Real) -> Complex:
        return Response(self.layout, self.elements(x), s / self.unit).frequency_slope() / self.unit

    def search_frequencies(self, x: Real) -> Real:
        matrix, _ = self.layout.resonator_matrices(self.layout.parts(self.elements(x)))
        poles = np.linalg.eigvals(matrix)[..., None]
        peaks = np.abs(poles.imag + poles.real * _ACROSS_A_PEAK * (1 + (poles.imag < 0) / 2))
        broad = np.tile(np.r_[0, np.geomspace(1e-3, 1e6, 19)], (len(x), 1))
        return np.sort(np.hstack([peaks.reshape(len(x), -1), broad]), axis=1) * self.unit

    def frozen_at(self, x: Real) -> "CircuitLeaf":
        constant, elements = np.zeros((1, 0), dtype=int), self.elements(x[None])
        return replace(self, warp=np.empty(0), indices=constant, coefficients=elements)

    def check_stored(self, ports: int, dimensions: int) -> None:
        check_degrees(self.indices, dimensions)
        require(len(self.signs) == ports, f"does not have {ports} ports")
        require(self.counts.dtype.kind in "iu", "has counts that are not whole")
        (resonators, sections), values = self.counts.tolist(), self.coefficients.shape[-1]
        is_paid = 0 <= min(resonators, sections) <= resonators**2 / 2 + sections * ports <= values
        require(is_paid, "has more resonators than element values")

    def resonators(self, x: Real, low: float, high: float) -> tuple[Real, Real, Real]:
        """The fit may have turned its nodes. One turn for all x keeps each parameter's effect."""
        parts, hertz = self.layout.parts(self.elements(x)), self.unit[0] / (2 * np.pi)
        own = np.diag(parts.coupling[0]) * hertz
        inner = (low < own) & (own < high)
        w, b = parts.coupling[:, inner][:, :, inner] * hertz, parts.ports[:, inner]
        turn = folding(w[0], b[0])
        losses = np.exp(parts.log_loss[0, inner]) @ turn**2 * hertz
        return turn.T @ w @ turn, turn.T @ b * np.sqrt(hertz), losses

    def poles(self) -> Complex:
        """Those of a feed come twice: waves pass it on their way in and out."""
        stages = self._stages(np.empty(0))
        return np.concatenate([np.linalg.eigvals(stage.a) for stage in stages]) * (self.unit + 0j)

    def state_space(self) -> StateSpace:
        (a, b, c, d), unit = self.matrices(np.empty(0))
        return StateSpace(a * unit, b * unit, c, d)

    def matrices(self, x: Real) -> tuple[StateSpace, float]:
        return reduce(_cascade, self._stages(x)), float(self.unit[0])

    def _stages(self, x: Real) -> list[StateSpace]:
        """The sections of all feeds, the resonators, and the sections again."""
        parts, ports = self.layout.parts(self.elements(x[None])), len(self.signs)
        (a,), (b,) = self.layout.resonator_matrices(parts)
        loss, signs = np.exp(-np.exp(parts.log_feed_loss[0])), self.signs
        core = StateSpace(a, b * loss, -2 * (b * signs * loss).T, np.diag(signs * loss * loss))
        sections, identity = [], np.eye(ports)
        for log_alpha, log_beta in parts.log_sections[0].transpose(1, 2, 0):
            turn, feed = np.exp((log_alpha - log_beta) / 2), np.exp(-log_beta / 2)
            a = np.block([[np.diag(-feed * feed), np.diag(-turn)], [np.diag(turn), 0 * identity]])
            b = np.concatenate([np.diag(feed), 0 * identity])
            sections.append(StateSpace(a, b, -2 * b.T, identity))
        return [*sections, core, *sections]


def _cascade(first: StateSpace, second: StateSpace) -> StateSpace:
    """The second, driven by the output of the first."""
    apart = np.zeros((len(first.a), len(second.a)))
    return StateSpace(
        np.block([[first.a, apart], [second.b @ first.c, second.a]]),
        np.concatenate([first.b, second.b @ first.d]),
        np.hstack([second.d @ first.c, second.c]),
        second.d @ first.d,
    )
