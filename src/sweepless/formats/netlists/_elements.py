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
from sweepless.formats.netlists._formulas import Formulas, number
from sweepless.modeling.model import _fractions
from sweepless.modeling.model._formula import Formula, TracedSystem, TracedWeights
from sweepless.modeling.model._terms import Term


class Element(NamedTuple):
    """As in SPICE: R, C, L, E, G or T by its name's first letter, and `nodes` between spaces.

    The `value` of a line T, whose impedance is 1 ohm, is its delay. It is text once it is spelt.
    """

    name: str
    nodes: str
    value: Any


def port_elements(z0: Real, sound: str | None) -> Iterator[Element]:
    """i = v/z0 - 2 out/√z0 and a = v/√z0 - out, with v from the pin to `ref`.

    The model's input is a, unless `sound` is 0: then a is reflected instead.
    """
    for port, impedance in enumerate(z0, start=1):
        pins, taken, reflected = f"p{port} ref", f"in{port}", f"out{port}"
        incident = f"a{port}" if sound else taken
        yield Element(f"Rp{port}", pins, number(impedance))
        yield Element(f"Gp{port}", f"ref p{port} {reflected} 0", number(2 / np.sqrt(impedance)))
        yield from (_summing(incident), _summing(reflected))
        yield Element(f"G{incident}", f"0 {incident} {pins}", number(1 / np.sqrt(impedance)))
        yield from _feed(incident, reflected, number(-1))
        if sound:
            yield from (_summing(taken), *_feed(taken, incident, sound))
            yield from _feed(reflected, incident, f"1.0 - {sound}")


def term_elements(
    label: str, term: Term, weights: TracedWeights, active: Formula, formulas: Formulas
) -> Iterator[Element]:
    """One chain of states for each port that drives the term."""
    term, gain = _normalized(term), formulas[active]
    if len(weights.numerator) == 1:  # weighting the input leaves all other gains plain numbers
        weight = formulas.value([1], weights.numerator) or number(0)
        gain = weight if active.number else f"{gain}*({weight})"
        weights = weights._replace(numerator=(weights.scale.tape.formula(1),))
    for port in np.flatnonzero(term.numerator.any(axis=(0, 1, 2))):
        nodes = [f"{label}_{port + 1}_{k}" for k in range(term.numerator.shape[1])]
        yield from _input(f"in{port + 1}", gain, nodes, term, weights, formulas)
        yield from _states(nodes, term, weights, formulas)
        for k, row in np.ndindex(len(nodes), term.ports):
            value = formulas.value(term.numerator[:, k, row, port], weights.numerator)
            yield from _feed(f"out{row + 1}", nodes[k], value)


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
    wave: str, gain: str, nodes: list[str], term: Term, weights: TracedWeights, formulas: Formulas
) -> Iterator[Element]:
    """Hold the first node at w = gain · wave/D, by the loop w = gain · wave + w - D w."""
    if term.denominator is None:
        yield Element(f"E{nodes[0]}", f"{nodes[0]} 0 {wave} 0", gain)
        return
    total, one = f"{nodes[0]}s", weights.scale.tape.formula(1)
    yield from (_summing(total), Element(f"E{nodes[0]}", f"{nodes[0]} 0 {total} 0", number(1)))
    yield from _feed(total, wave, gain)
    for k, node in enumerate(nodes):
        coefficients = [float(k == 0), *-term.denominator[:, k]]
        yield from _feed(total, node, formulas.value(coefficients, [one, *weights.denominator]))


def _states(
    nodes: list[str], term: Term, weights: TracedWeights, formulas: Formulas
) -> Iterator[Element]:
    """(α s - A) y = α s e w. Only capacitors carry w in, so y is exactly zero at DC."""
    (source, *states), (a, e) = nodes, _fractions.realization(term.poles)
    for k, (state, row) in enumerate(zip(states, a, strict=True)):
        size = float(np.linalg.norm(row))
        capacitance = formulas.value([1 / size], [weights.scale])
        yield Element(f"C{state}", f"{state} {source if e[k] else 0}", capacitance)
        for other in np.flatnonzero(row):
            if other == k:
                yield Element(f"R{state}", f"{state} 0", number(-size / row[k]))
            else:
                yield from _feed(state, states[other], number(row[other] / size))


def _summing(node: str) -> Element:
    return Element(f"R{node}", f"{node} 0", number(1))


def _feed(node: str, control: str, gain: str | None) -> Iterator[Element]:
    if gain is not None:
        yield Element(f"G{node}_{control}", f"0 {node} {control} 0", gain)
