"""The elements that realise a cascade of lines and lumps, in units of 1 ohm.

A node whose voltage stands for a current turns a transformer into controlled sources, and a series
impedance into an admittance to ground. The tiny resistance of a short segment then costs no digits.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

from sweepless.formats.netlists._elements import Element, feed, summing
from sweepless.modeling.model._formula import (
    LATTICE,
    SERIES,
    SHUNT,
    Formula,
    Operand,
    TracedCascade,
)


def cascade_elements(label: str, cascade: TracedCascade, active: Formula) -> Iterator[Element]:
    modes, last = range(len(cascade.ratios)), len(cascade.layers)
    near, far = ([f"{label}_{end}{k}" for k in modes] for end in "nf")
    for node, port in zip(near + far, cascade.ports, strict=True):
        yield from _matched(node, f"in{port + 1}", f"out{port + 1}", active)
    faces = [near, *([f"{label}_{place}v{k}" for k in modes] for place in range(last))]
    for place, layer in enumerate(cascade.layers):
        left, right = ([f"{label}_{place}{end}{k}" for k in modes] for end in "ab")
        right = left if layer.kind == SHUNT else right
        yield from _transformer(faces[place], layer.modes, left, "i")
        yield from _transformer(faces[place + 1], layer.modes, right, "o")
        for a, b, values in zip(left, right, layer.values, strict=True):
            if layer.kind > 0:
                yield from _line(a, b, layer.kind, values, cascade)
            elif layer.kind == LATTICE:
                yield from _all_pass(a, b, (True, True), partial(_lump, values, cascade.unit), 1)
            else:
                yield from _series(a, b, f"{a}z") if layer.kind == SERIES else ()
                yield from _lump(values, cascade.unit, f"{a}z" if layer.kind == SERIES else a)
    ratios = [[ratio * (j == k) for j in modes] for k, ratio in enumerate(cascade.ratios)]
    yield from _transformer(faces[-1], ratios, far, "i")


def _matched(node: str, entering: str, leaving: str, gain: Operand = 1) -> Iterator[Element]:
    """A source of the wave `entering` behind 1 ohm. The wave that comes back adds to `leaving`."""
    yield from (summing(node), feed(node, entering, 2 * gain))
    yield from (feed(leaving, node, 1), feed(leaving, entering, -gain, "r"))


def _transformer(
    outer: list[str], turns: Sequence[Sequence[Operand]], inner: list[str], side: str
) -> Iterator[Element]:
    """V_outer = turns V_inner."""
    for node, row, name in zip(outer, turns, inner, strict=True):
        yield from (feed(current := name + side, node, 1), feed(node, current, -1))
        for other, ratio in zip(inner, row, strict=True):
            yield from (feed(current, other, -ratio), feed(other, current, ratio))


def _series(a: str, b: str, current: str) -> Iterator[Element]:
    """The admittance from the node `current` to ground acts as an impedance from a to b."""
    yield Element(f"G{current}v", f"0 {current} {a} {b}", 1)
    yield Element(f"G{current}i", f"{a} {b} {current} 0", 1)


def _lump(values: list[Formula], unit: float, node: str) -> Iterator[Element]:
    """The admittance g + c₀ s + c s / (1 + d s + e s²)."""
    plain, c, e, d, g = values
    yield feed(node, node, -g)
    yield Element(f"C{node}", f"{node} 0", plain / unit)
    yield Element(f"C{node}c", f"{node} {node}c", c / unit)
    yield Element(f"L{node}", f"{node}c {node}l", e / c / unit)
    yield feed(f"{node}l", f"{node}l", -c / d)


def _line(
    a: str, b: str, segments: int, values: list[Formula], cascade: TracedCascade
) -> Iterator[Element]:
    """The half delays of neighbouring segments are one element."""
    (delay, corner, *losses), start, unit = values, a, cascade.unit
    z, y = losses[: len(losses) // 2], losses[len(losses) // 2 :]
    for k in range(segments + 1):
        end, share = b if k == segments else f"{a}_{k}", 1 if 0 < k < segments else 0.5
        if cascade.dispersive:
            directions, load = (k < segments, k > 0), partial(_capacitor, 1 / (corner * unit))
            yield from _all_pass(start, start := f"{a}_{k}p", directions, load, -1)
        yield Element(f"T{a}_{k}", f"{start} 0 {end} 0", delay * (share / unit))
        if k < segments:
            yield from _series(end, start := f"{end}y", f"{end}z")
            yield from _loss(f"{end}z", z, cascade)
            yield from _loss(start, y, cascade)


def _loss(node: str, sizes: list[Formula], cascade: TracedCascade) -> Iterator[Element]:
    """The admittance r₀ + Σ r_j s / (s + p_j)."""
    yield feed(node, node, -sizes[0])
    for j, (size, pole) in enumerate(zip(sizes[1:], cascade.poles, strict=True)):
        yield Element(f"C{node}{j}", f"{node} {node}{j}", size / (pole * cascade.unit))
        yield Element(f"R{node}{j}", f"{node}{j} 0", 1 / size)


def _capacitor(size: Formula, node: str) -> Iterator[Element]:
    yield Element(f"C{node}", f"{node} 0", size)


def _all_pass(
    a: str,
    b: str,
    directions: tuple[bool, bool],
    load: Callable[[str], Iterator[Element]],
    sign: int,
) -> Iterator[Element]:
    """±(1 - w) / (1 + w) on the wave from a to b, and on that from b to a, if asked.

    `load` puts the admittance w on a node.
    """
    for node, own, other, acts in zip((a, b), "fr", "rf", directions, strict=True):
        taken, passed, state = f"{b}{own}", f"{b}{own}w", f"{b}{own}s"
        yield from _matched(node, f"{b}{other}w", taken)
        yield from (summing(taken), summing(passed), feed(passed, taken, -sign if acts else 1))
        if acts:
            yield from (summing(state), *load(state))
            yield from (feed(state, taken, 1), feed(passed, state, 2 * sign))
