"""The elements that realise S = Σ N/D, or a state-space system.

Node voltages against ground stand for the power waves `in` and `out` of each port, and for the
basis functions ψ(α s) applied to `in`/D. A node with 1 ohm to ground adds up the currents of the
sources that feed it. States couple only to their conjugate and to such sums, so the matrix is
sparse, and each is divided by its pole's magnitude, so that conductances are near 1 S.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from sweepless._arrays import Real
from sweepless.formats.netlists._formulas import Blend, Value
from sweepless.modeling.model import _fractions
from sweepless.modeling.model._formula import Formula, TracedSystem, TracedWeights
from sweepless.modeling.model._terms import Term


class Element(NamedTuple):
    """As in SPICE: R, C, L, E, G or T by its name's first letter, and `nodes` between spaces.

    The `value` is a `Value`, and text once it is spelt. That of a line T, whose
    impedance is 1 ohm, is its delay.
    """

    name: str
    nodes: str
    value: Any


def summing(node: str) -> Element:
    return Element(f"R{node}", f"{node} 0", 1)


def feed(node: str, control: str, gain: Value, mark: str = "") -> Element:
    return Element(f"G{mark}{node}_{control}", f"0 {node} {control} 0", gain)


def port_elements(z0: Real, sound: Formula) -> Iterator[Element]:
    """i = v/z0 - 2 out/√z0 and a = v/√z0 - out, with v from the pin to `ref`.

    The model's input is a, unless `sound` is 0: then a is reflected instead.
    """
    for port, impedance in enumerate(z0, start=1):
        pins, taken, reflected = f"p{port} ref", f"in{port}", f"out{port}"
        incident = taken if sound.number == 1 else f"a{port}"
        yield Element(f"Rp{port}", pins, impedance)
        yield Element(f"Gp{port}", f"ref p{port} {reflected} 0", 2 / np.sqrt(impedance))
        yield from (summing(incident), summing(reflected))
        yield Element(f"G{incident}", f"0 {incident} {pins}", 1 / np.sqrt(impedance))
        yield feed(incident, reflected, -1)
        if incident != taken:
            yield from (summing(taken), feed(taken, incident, sound))
            yield feed(reflected, incident, 1 - sound)


def term_elements(
    label: str, term: Term, weights: TracedWeights, active: Formula
) -> Iterator[Element]:
    """One chain of states for each port that drives the term."""
    term, above, gain = _normalized(term), weights.numerator, active
    if len(above) == 1:  # weighting the input leaves all other gains plain numbers
        above, gain = (active.tape.formula(1),), active * above[0]
    for port in np.flatnonzero(term.numerator.any(axis=(0, 1, 2))):
        nodes = [f"{label}_{port + 1}_{k}" for k in range(term.numerator.shape[1])]
        yield from _input(f"in{port + 1}", gain, nodes, term, weights)
        yield from _states(nodes, term, weights.scale)
        for k, row in np.ndindex(len(nodes), term.ports):
            yield feed(f"out{row + 1}", nodes[k], Blend(term.numerator[:, k, row, port], above))


def system_elements(
    label: str, system: TracedSystem, ports: int, active: Formula
) -> Iterator[Element]:
    """s x = a x + b in, out = c x + d in: a capacitor for each state, a source for each gain."""
    states = [f"{label}_{k + 1}" for k in range(system.states)]
    fed, feeding = (states + [f"{wave}{k + 1}" for k in range(ports)] for wave in ("out", "in"))
    yield from (Element(f"C{state}", f"{state} 0", 1 / system.unit) for state in states)
    for (row, column), gain in system.entries.items():
        value = gain if column < system.states else gain * active
        yield Element(f"G{label}_{row}_{column}", f"0 {fed[row]} {feeding[column]} 0", value)


def _normalized(term: Term) -> Term:
    """The same N/D with D near 1 in size, like the conductance beside it."""
    if term.denominator is None:
        return term
    size = np.abs(term.denominator).max()
    return Term(term.poles, term.numerator / size, term.denominator / size)


def _input(
    wave: str, gain: Formula, nodes: list[str], term: Term, weights: TracedWeights
) -> Iterator[Element]:
    """Hold the first node at w = gain · wave/D, by the loop w = gain · wave + w - D w."""
    if term.denominator is None:
        yield Element(f"E{nodes[0]}", f"{nodes[0]} 0 {wave} 0", gain)
        return
    total, below = f"{nodes[0]}s", (gain.tape.formula(1), *weights.denominator)
    yield from (summing(total), Element(f"E{nodes[0]}", f"{nodes[0]} 0 {total} 0", 1))
    yield feed(total, wave, gain)
    for k, node in enumerate(nodes):
        yield feed(total, node, Blend([float(k == 0), *-term.denominator[:, k]], below))


def _states(nodes: list[str], term: Term, scale: Formula) -> Iterator[Element]:
    """(α s - A) y = α s e w. Only capacitors carry w in, so y is exactly zero at DC."""
    (source, *states), (a, e) = nodes, _fractions.realization(term.poles)
    for k, (state, row) in enumerate(zip(states, a, strict=True)):
        size = float(np.linalg.norm(row))
        yield Element(f"C{state}", f"{state} {source if e[k] else 0}", Blend([1 / size], [scale]))
        for other in np.flatnonzero(row):
            if other == k:
                yield Element(f"R{state}", f"{state} 0", -size / row[k])
            else:
                yield feed(state, states[other], row[other] / size)
