"""The cascade of one point, with no topology given.

It starts as one line between two short ladders. The latest echo that the match leaves tells where
a discontinuity is missing: there a line is cut, or a ladder made longer, while that pays.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np

from sweepless._arrays import Complex, Integer, Real
from sweepless.modeling import _pace
from sweepless.modeling.families.elements._matching import Match, Measured, match
from sweepless.modeling.families.line import _tuning as tuning
from sweepless.modeling.families.line._cascade import Cascade
from sweepless.modeling.families.line._delays import impulse_response
from sweepless.modeling.families.line._layers import positive, raw_of
from sweepless.modeling.model._formula import SERIES, SHUNT
from sweepless.samples._samples import Sample

CONTINUOUS = 4096  # segments, until the longest line in the box is known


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
            table[modes] = line_modes if kind > 0 else lump_modes
            table[raw] = np.c_[[line[0], lead, *losses, *losses] if kind > 0 else list(lump)]
        return table


def loss_poles(low: float, high: float, delay: float) -> Real:
    """The p_j for a line of this `delay` in the band from `low` to `high`."""
    low, high = max(low / 2, tuning.SLOWEST_POLE / delay), tuning.FASTEST_POLE * high
    count = max(2, 1 + round(np.log(high / low) / np.log(tuning.POLE_RATIO)))
    return high / tuning.POLE_RATIO ** np.arange(count)[::-1]


def bare_line(layout: Cascade, modes: Real, delays: Real, leads: Real, loss: Real) -> Chain:
    """One line with the `loss` (m,) in nepers at s = j, half in the metal and half around it."""
    poles, step = layout.poles, np.log(tuning.POLE_RATIO)
    skin = np.r_[np.sqrt(poles[0]), np.sqrt(2 * poles) * step / np.pi]
    dielectric = np.r_[1e-3 * poles[0], np.full(len(poles), 2 * step / np.pi)]
    logs = [np.c_[np.log(shape)] + 0 * loss for shape in (skin, dielectric)]
    common = np.log(loss / delays)
    raw = np.vstack([raw_of(delays), raw_of(leads), common, logs[0], common, logs[1]])
    return Chain(layout, np.r_[modes, raw].ravel())


def between_ladders(line: Chain) -> Chain:
    (only,) = line.layers
    ends = [] if line.layout.dispersive else 2 * _ladder(only.modes)
    return line.made_of([*ends, only, *ends[::-1]])


def grown(start: Chain, point: Measured, sample: Sample, unit: float) -> Chain:
    best = matched(start, point)
    for _ in range(tuning.INSERTIONS):
        if best.misfit < tuning.ENOUGH * point.floor or _pace.is_late():
            break
        s = best.layout.response(best.elements[None], 2j * np.pi * sample.f / unit).values[0]
        trials = (matched(c, point) for c in _insertions(best, sample.f / unit, sample.s - s))
        better = next((t for t in trials if t.misfit < tuning.WORTHWHILE * best.misfit), None)
        if better is None:
            break
        best = better
    return _pruned(best, point)


def _ladder(modes: Real) -> list[Layer]:
    """A small shunt lump and a small series lump."""
    raw = np.c_[[0.03, 0.05, -5, -9, -1]] + np.zeros(len(modes))
    return [Layer(SHUNT, modes, raw), Layer(SERIES, modes, raw)]


def matched(chain: Chain, point: Measured, from_afar: bool = True) -> Chain:
    _pace.stage(f"trying a cascade of {len(chain.layers)} lines and lumps")
    start, spread = chain.elements[None], 2 * chain.freedom * chain.scales
    if from_afar:
        start = chain.match_from_afar(point, start, spread).elements
    found = match(chain.layout, point, start, start, spread, tuning.STEPS)
    return Chain(chain.layout, found.elements[0], misfit=float(found.misfit[0]))


def _insertions(chain: Chain, f: Real, residual: Complex) -> Iterator[Chain]:
    """With a ladder at the place of each side's strongest echo, the stronger first."""
    layers, lines = chain.layers, np.flatnonzero(chain.layout.kinds > 0)
    if chain.layout.dispersive:  # every half wavelength would fit alike
        ladder = _ladder(layers[0].modes)
        yield chain.made_of([*ladder, *layers, *ladder[::-1]])
        return
    bounds, echoes = np.r_[0, np.cumsum(positive(chain.elements[chain.delays]).mean(axis=1))], []
    for side, ports in enumerate(np.split(chain.layout.ports, 2)):
        times, envelope = impulse_response(f, residual[:, ports][:, :, ports].reshape(len(f), -1))
        heights = np.linalg.norm(envelope, axis=1) * (times < 2 * bounds[-1])
        depth = times[heights.argmax()] / 2
        echoes.append((heights.max(), bounds[-1] - depth if side else depth))
    for _, place in sorted(echoes, reverse=True):
        k = int(np.clip(np.searchsorted(bounds, place) - 1, 0, len(lines) - 1))
        line, share = layers[lines[k]], (place - bounds[k]) / (bounds[k + 1] - bounds[k])
        ladder = _ladder(line.modes)
        if np.abs(bounds - place).min() * 2 * np.pi * f[-1] > tuning.APART:
            parts = [_shortened(line, share), *ladder, ladder[0], _shortened(line, 1 - share)]
        else:
            parts = [*ladder, line] if share < 0.5 else [line, *ladder[::-1]]
        yield chain.made_of([*layers[: lines[k]], *parts, *layers[lines[k] + 1 :]])


def _shortened(line: Layer, share: float) -> Layer:
    return line._replace(raw=np.vstack([raw_of(share * positive(line.raw[0])), line.raw[1:]]))


def _pruned(chain: Chain, point: Measured) -> Chain:
    """Without the layers that the match can spare. They could trade values from point to point."""
    bar = max(tuning.SPARE * chain.misfit, tuning.ENOUGH * point.floor)
    while True:
        trials = (matched(each, point, from_afar=False) for each in _removals(chain))
        found = (trial for trial in islice(trials, tuning.REMOVALS) if trial.misfit < bar)
        if (simpler := next(found, None)) is None:
            return chain
        chain = simpler


def _removals(chain: Chain) -> Iterator[Chain]:
    """Each with a layer less, the one that changes least first. Its delay goes to a line."""
    layers, lines = chain.layers, np.flatnonzero(chain.layout.kinds > 0)
    sizes = [positive(layer.raw[0]) for layer in layers]
    for k in np.argsort([size.max() for size in sizes]):
        rest, others = list(layers), lines[lines != k]
        if not len(others):
            continue
        heir = others[np.argmin(np.abs(others - k))]
        if layers[k].kind < 0:
            beside = (j for j in (k - 1, k + 1) if 0 <= j < len(rest))
            heir = next((j for j in beside if rest[j].kind == rest[k].kind), heir)
        share = 1 if layers[k].kind > 0 or layers[heir].kind < 0 else 0.5
        rest[heir] = _shortened(rest[heir], 1 + share * sizes[k] / sizes[heir])
        yield chain.made_of(rest[:k] + rest[k + 1 :])
