"""The leaf of the `line` family: the cascade of `_cascade`, with polynomial element values."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from sweepless._arrays import COMPLEX_STEP, Complex, Integer, Mask, Real
from sweepless.modeling.families.line._cascade import Cascade
from sweepless.modeling.families.line._layers import Line
from sweepless.modeling.model._chebyshev import chebyshev, check_degrees
from sweepless.modeling.model._formula import Formula, Tape, TracedCascade, TracedLayer
from sweepless.modeling.model._leaf import Approximant, require

_MOST_SEGMENTS = 20_000


def linear_positions(x: Real, spans: Real) -> Real:
    """For x (K, N). A span is log(high / low) on a logarithmic scale, and 0 on a linear one."""
    z = x.copy()
    for axis in np.flatnonzero(spans):
        ratio = np.exp((x[:, axis] + 1) * (spans[axis] / 2))
        z[:, axis] = (ratio - 1) * (2 / np.expm1(spans[axis])) - 1
    return z


@dataclass(frozen=True, eq=False)
class LineLeaf:
    """The elements (E,) are Σ_l T_l(z) coefficients[l], for Chebyshev degrees `indices` (L, N).

    z is linear in each parameter, as a delay is: see `linear_positions` for the `spans` (N,).
    The first five fields are those of `Cascade`. `unit` (1,) is the reference frequency, and `band`
    (2,) is where the rational expansion holds, both in rad/s.
    """

    family: ClassVar[str] = "line"
    kinds: Integer
    ports: Integer
    ratios: Real
    loss_poles: Real
    dispersive: Mask
    unit: Real
    band: Real
    spans: Real
    indices: Integer
    coefficients: Real

    @cached_property
    def layout(self) -> Cascade:
        dispersive = bool(self.dispersive[0])
        return Cascade(self.kinds, self.ports, self.ratios, self.loss_poles, dispersive)

    @property
    def width(self) -> int:
        return len(self.kinds) * len(self.ports) ** 2

    def elements(self, x: Real) -> Real:
        """(K, E), in the arithmetic of x."""
        return chebyshev(linear_positions(x, self.spans), self.indices) @ self.coefficients

    def response(self, s: Complex, x: Real) -> Complex:
        return self.layout.response(self.elements(x), s / self.unit).values

    def position_slope(self, s: Complex, x: Real, direction: Real) -> Complex:
        rates = self.elements(x + 1j * COMPLEX_STEP * direction).imag / COMPLEX_STEP
        return self.layout.response(self.elements(x), s / self.unit).slope(rates)

    def frequency_slope(self, s: Complex, x: Real) -> Complex:
        return self.layout.response(self.elements(x), s / self.unit).frequency_slope() / self.unit

    def search_frequencies(self, x: Real) -> Real:
        """A line has no last resonance, so this is a sample of its peaks."""
        broad = np.r_[0, np.geomspace(1e-6, 1e4, 61) * self.unit]
        return np.tile(np.union1d(broad, np.linspace(self.band[0], self.band[1], 200)), (len(x), 1))

    def frozen_at(self, x: Real) -> "LineLeaf":
        constant = np.zeros((1, 0), dtype=int)
        return replace(self, spans=x[:0], indices=constant, coefficients=self.elements(x[None]))

    def check_stored(self, ports: int, dimensions: int) -> None:
        check_degrees(self.indices, dimensions)
        require(len(self.ports) == ports, f"does not have {ports} ports")
        is_whole = self.kinds.dtype.kind in "iu" and self.ports.dtype.kind in "iu"
        require(is_whole, "has kinds or ports that are not whole")
        segments, modes = self.kinds.astype(float), ports // 2
        values = (modes * (modes + len(self.loss_poles) * (segments > 0))).sum()
        is_paid = np.abs(segments).sum() <= _MOST_SEGMENTS and values <= self.coefficients.shape[-1]
        require(is_paid, "has too many line segments")

    def expansion(self) -> Approximant:
        from sweepless.modeling.vector_fit._expansion import Expansion

        layers = self.layout.layers(self.coefficients)
        delays = [
            2 * line.segments * line.corner.max() * line.dispersive
            for line in layers
            if isinstance(line, Line)
        ]
        delays += [layer.delay.max() for layer in layers]
        return Expansion(self, self.band[0], self.band[1], float(sum(delays) / self.unit[0]))

    def traced(self, tape: Tape, x: Sequence[Formula]) -> TracedCascade:
        symbols: Any = np.array([list(x)], dtype=object if x else float)
        formulas, layers = np.vectorize(tape.formula, [object]), []
        for kind, layer in zip(self.kinds, self.layout.layers(self.elements(symbols)), strict=True):
            modes, values = (
                formulas(part)[..., 0].tolist() for part in (layer.modes, layer.values)
            )
            layers.append(TracedLayer(int(kind), modes, [*map(list, zip(*values, strict=True))]))
        form = self.ports.tolist(), self.ratios.tolist(), self.loss_poles.tolist()
        return TracedCascade(layers, *form, bool(self.dispersive[0]), float(self.unit[0]))
