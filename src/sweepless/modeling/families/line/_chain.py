"""A cascade with its element values: what is grown at one point, and then expected at others."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sweepless._arrays import Integer, Real
from sweepless.modeling.families.elements._matching import Match, Measured, match
from sweepless.modeling.families.line import _tuning as tuning
from sweepless.modeling.families.line._cascade import Cascade
from sweepless.modeling.families.line._layers import positive, raw_of
from sweepless.modeling.model._formula import LATTICE


class Layer(NamedTuple):
    """Its entry of `Cascade.kinds`, its U (m, m) and its `raw` (·, m)."""

    kind: int
    modes: Real
    raw: Real


@dataclass(frozen=True, eq=False)
class Chain:
    """A `Nominal` cascade: `elements` (E,) at the centre, and maybe their `slopes` (N, E)."""

    layout: Cascade
    elements: Real
    slopes: Real | None = None
    misfit: float = np.inf

    @property
    def layers(self) -> list[Layer]:
        parts = zip(self.layout.kinds.tolist(), self.layout.places, strict=True)
        return [Layer(kind, self.elements[u], self.elements[raw]) for kind, (u, raw) in parts]

    def made_of(self, layers: list[Layer]) -> "Chain":
        layout = replace(self.layout, kinds=np.array([layer.kind for layer in layers]))
        values = [np.r_[each.modes, each.raw].ravel() for each in layers]
        return Chain(layout, np.concatenate(values))

    @cached_property
    def delays(self) -> Integer:
        """Where each line's τ stands, (lines, m). Its lead comes m places later."""
        lines = np.flatnonzero(self.layout.kinds > 0)
        return np.array([self.layout.places[k][1][0] for k in lines])

    @property
    def timing(self) -> Integer:
        return self.delays.ravel()

    @cached_property
    def scales(self) -> Real:
        return self._table(0.3, (0.5, 0.3, 2, 2, 2), 0.3, (1, 1, 2, 2))

    @cached_property
    def spread(self) -> Real:
        """A line's loss changes as a whole, and keeps its course over frequency."""
        return self._table(0.02, (0.4, 0.2, 0.04, 0.04, 0.04), 0.2, (0.4, 0.4, 0.06, 0.02))

    @cached_property
    def freedom(self) -> Real:
        return self._table(0.2, (0.5, 0.5, 1, 1, 0.5), 0.5, (1, 1, 1, 0.5))

    def at(self, z: Real) -> Real:
        slopes = np.zeros((z.shape[1], 1)) if self.slopes is None else self.slopes
        return self.elements + z @ slopes

    def ways_to_stretch(self) -> Iterator[tuple[int, Real]]:
        """The number of a line that takes up a change of delay, and the elements' spread (E,).

        The longest comes first. At first the others are held, since a weak discontinuity would
        match nearly as well a part of a wavelength away.
        """
        order = np.argsort(-positive(self.elements[self.delays]).mean(axis=1)).tolist()
        for others in (tuning.DELAY_HELD, tuning.DELAY_DOUBT)[: len(order)]:
            for line in order:
                spread = self.spread * self.scales
                spread[self.timing], spread[self.delays[line]] = others, tuning.DELAY_DOUBT
                yield line, spread

    def stretched(self, line: int, own: Real, wanted: Real) -> Real:
        """The elements (E,) for the whole delay `wanted` (m,) in place of its `own`.

        Dispersion grows as the delay does, and as the cube of a lattice's times. The line of this
        number takes up the rest.
        """
        elements, places = self.elements.copy(), self.delays[line]
        rows = [self.layout.places[k][1][:2] for k in np.flatnonzero(self.layout.kinds == LATTICE)]
        lattices = np.array(rows, dtype=int).reshape(-1, 2, len(own))
        values = positive(elements[lattices])
        held = 2 * values[:, 0].sum(axis=0)
        scale = np.cbrt(wanted / own)
        scale /= np.maximum(1, scale * held / (tuning.LATTICE_SHARE * wanted))
        elements[lattices] = raw_of(values * scale ** np.c_[[1, 2]])
        delay = positive(elements[places]) + wanted - own + held * (1 - scale)
        elements[places] = raw_of(np.maximum(delay, 0.1))
        return elements

    def match_from_afar(self, data: Measured, expected: Real, spread: Real) -> Match:
        """Through ever wider bands: in each, the phase is known to well within a turn."""
        omega, start = data.s.imag.max(axis=0), expected
        delay = positive(expected[:, self.delays]).sum(axis=1).max()
        top = max(tuning.FIRST_TURN / delay, 1.5 * omega[0], omega[min(8, len(omega) - 1)])
        while top < omega[-1] and not self.layout.dispersive:
            band, top = data.lowest(int(np.sum(omega <= top))), 2 * top
            start = match(self.layout, band, start, expected, spread, tuning.STEPS_A_BAND).elements
        return match(self.layout, data, start, expected, spread, 2 * tuning.STEPS_A_BAND)

    def _table(
        self, lump_modes: float, lump: tuple[float, ...], line_modes: float, line: tuple[float, ...]
    ) -> Real:
        """A figure for each element. A `line` has four: for τ, a, a common factor and each r_j."""
        table, count = np.empty(self.layout.size), len(self.layout.poles) + 1
        losses = [line[2], *[line[3]] * count]
        lead = line[1] if self.layout.dispersive else 0.01
        for kind, (modes, raw) in zip(self.layout.kinds, self.layout.places, strict=True):
            table[modes] = line_modes if kind > 0 or kind == LATTICE else lump_modes
            table[raw] = np.c_[[line[0], lead, *losses, *losses] if kind > 0 else list(lump)]
        return table
