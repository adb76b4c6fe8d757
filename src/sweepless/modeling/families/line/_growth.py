"""The cascade of one point, with no topology given.

It starts as one line between two short ladders. The latest echo that the match leaves tells where
a discontinuity is missing: there a line is cut, or a ladder made longer, while that pays. A
misfit that lies in the transmissions asks for a lattice instead.
"""

from collections.abc import Iterator
from itertools import islice, pairwise

import numpy as np

from sweepless._arrays import Complex, Real
from sweepless.modeling import _pace
from sweepless.modeling.families.elements._matching import Measured, match
from sweepless.modeling.families.line import _tuning as tuning
from sweepless.modeling.families.line._cascade import Cascade
from sweepless.modeling.families.line._chain import Chain, Layer
from sweepless.modeling.families.line._delays import impulse_response
from sweepless.modeling.families.line._layers import positive, raw_of
from sweepless.modeling.model._formula import LATTICE, SERIES, SHUNT
from sweepless.samples._samples import Sample

CONTINUOUS = 4096  # segments, until the longest line in the box is known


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
        options = _insertions(best, sample.f / unit, sample.s - s)
        trials = ((matched(chain, point), share) for chain, share in options)
        better = next((t for t, share in trials if t.misfit < share * best.misfit), None)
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


def dispersed(chain: Chain, top: float) -> Chain:
    """With some of a line's delay in a lattice, where it is flat at first (Bessel).

    It is the line with the most delay for each lattice. `top` is the highest frequency.
    """
    layers, lines = chain.layers, np.flatnonzero(chain.layout.kinds > 0)
    delays = positive(chain.elements[chain.delays]).min(axis=1)
    number = np.argmax(delays / (1 + np.add.reduceat(chain.layout.kinds == LATTICE, lines)))
    k, delay = lines[number], min(tuning.LATTICE_TURN / top, delays[number] / 2)
    line = _shortened(layers[k], 1 - delay / positive(layers[k].raw[0]))
    raw = np.c_[[delay / 2, delay**2 / 3, -7, -9, -3]] + np.zeros(len(line.modes))
    return chain.made_of([*layers[:k], line, Layer(LATTICE, line.modes, raw), *layers[k + 1 :]])


def _insertions(chain: Chain, f: Real, residual: Complex) -> Iterator[tuple[Chain, float]]:
    """Larger cascades, each with the share of the misfit that it may leave."""
    if chain.layout.dispersive:  # every half wavelength would fit alike
        ladder = _ladder(chain.layers[0].modes)
        yield chain.made_of([*ladder, *chain.layers, *ladder[::-1]]), tuning.WORTHWHILE
        return
    is_near = np.argsort(chain.layout.ports) < len(chain.layout.ratios)
    squares = np.triu(np.sum(np.abs(residual) ** 2, axis=0))
    if squares[is_near[:, None] == is_near].sum() < tuning.DISPERSES**2 * squares.sum():
        yield dispersed(chain, 2 * np.pi * f[-1]), tuning.DISPERSES
    yield from ((each, tuning.WORTHWHILE) for each in _at_echoes(chain, f, residual))


def _at_echoes(chain: Chain, f: Real, residual: Complex) -> Iterator[Chain]:
    """With a ladder at the place of each side's strongest echo, the stronger first."""
    layers, lines = chain.layers, np.flatnonzero(chain.layout.kinds > 0)
    delays = np.array([each.delay.mean() for each in chain.layout.layers(chain.elements[None])])
    bounds, echoes = np.r_[0, np.cumsum(np.add.reduceat(delays, lines))], []
    for side, ports in enumerate(np.split(chain.layout.ports, 2)):
        times, envelope = impulse_response(f, residual[:, ports][:, :, ports].reshape(len(f), -1))
        heights = np.linalg.norm(envelope, axis=1) * (times < 2 * bounds[-1])
        depth = times[heights.argmax()] / 2
        echoes.append((heights.max(), bounds[-1] - depth if side else depth))
    for _, place in sorted(echoes, reverse=True):
        k = int(np.clip(np.searchsorted(bounds, place) - 1, 0, len(lines) - 1))
        first, last = lines[k], lines[k] + 1
        while last < len(layers) and layers[last].kind == LATTICE:
            last += 1
        whole, ladder = layers[first:last], _ladder(layers[first].modes)
        share = (place - bounds[k]) / (bounds[k + 1] - bounds[k])
        if np.abs(bounds - place).min() * 2 * np.pi * f[-1] > tuning.APART:
            parts = _cut(whole, delays[first:last], share, [*ladder, ladder[0]])
        else:
            parts = [*ladder, *whole] if share < 0.5 else [*whole, *ladder[::-1]]
        yield chain.made_of([*layers[:first], *parts, *layers[last:]])


def _cut(whole: list[Layer], delays: Real, share: float, between: list[Layer]) -> list[Layer]:
    """A line and its lattices, at this `share` of their `delays`. The longer part keeps those."""
    (line, *lattices), shorter = whole, min(share, 1 - share) * delays.sum() / delays[0]
    shorter = min(shorter, tuning.LATTICE_SHARE)
    short, long = [_shortened(line, shorter)], [_shortened(line, 1 - shorter), *lattices]
    return [*short, *between, *long] if share < 0.5 else [*long, *between, *short]


def _shortened(line: Layer, share: Real | float) -> Layer:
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
    changes = [size.max() for size in sizes]
    for a, b in pairwise(lines):  # with no lump between them, only a step of impedance is lost
        if (chain.layout.kinds[a + 1 : b] == LATTICE).all():
            shorter = min(a, b, key=changes.__getitem__)
            changes[shorter] = np.abs(layers[a].modes - layers[b].modes).max()
    for k in np.argsort(changes):
        rest, others = list(layers), lines[lines != k]
        if not len(others):
            continue
        heir = others[np.argmin(np.abs(others - k))]
        if layers[k].kind < 0:
            beside = (j for j in (k - 1, k + 1) if 0 <= j < len(rest))
            heir = next((j for j in beside if rest[j].kind == rest[k].kind), heir)
        share = _delay_per_size(layers[k].kind) / _delay_per_size(layers[heir].kind)
        rest[heir] = _shortened(rest[heir], 1 + share * sizes[k] / sizes[heir])
        yield chain.made_of(rest[:k] + rest[k + 1 :])


def _delay_per_size(kind: int) -> float:
    return 1 if kind > 0 else 2 if kind == LATTICE else 0.5
