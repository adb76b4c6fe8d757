"""A model as linear elements whose values are formulas of its parameters, for any simulator.

Its safety rests on arithmetic alone. Every leaf is evaluated within its own cell, where it is
stable, and only that in use gets a wave. Outside the ranges none does, and the ports are open.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial, reduce
from typing import NamedTuple

from sweepless.formats.netlists._cascade import cascade_elements
from sweepless.formats.netlists._elements import (
    Element,
    port_elements,
    system_elements,
    term_elements,
)
from sweepless.formats.netlists._formulas import Formulas, Spelling, is_number, number
from sweepless.modeling.model._formula import (
    CascadeLeaf,
    Formula,
    Tape,
    TracedWeights,
    traced_system,
    traced_weights,
)
from sweepless.modeling.model._model import Model
from sweepless.modeling.model._terms import Term, TermLeaf
from sweepless.space._box import Box
from sweepless.space._cell import Cell
from sweepless.space._constraint import comparisons

LEAK = number(1e15)  # ohm
SLACK = 1e-9  # share of a range by which rounding may carry a value outside


class Part(NamedTuple):
    """Its elements have no effect where `condition` is 0. Without one, they always count."""

    condition: str | None
    elements: list[Element]


class Circuit(NamedTuple):
    """`faults` has, under a name for each, a formula that is 1 if it occurs and else 0."""

    definitions: dict[str, str]
    faults: dict[str, str]
    parts: list[Part]

    @property
    def elements(self) -> list[Element]:
        return [element for part in self.parts for element in part.elements]

    def noiseless(self) -> "Circuit":
        """Each resistor becomes a source that acts like it, and a leak as its path at DC."""
        parts = (Part(part.condition, [*_quiet(part.elements)]) for part in self.parts)
        return self._replace(parts=list(parts))


def _quiet(elements: list[Element]) -> Iterator[Element]:
    for name, nodes, value in elements:
        if name[0] == "R":
            siemens = number(1 / float(value)) if is_number(value) else f"1.0/({value})"
            yield Element(f"G{name}", f"{nodes} {nodes}", siemens)
        yield Element(name, nodes, LEAK if name[0] == "R" else value)


class _Block(NamedTuple):
    """A term's weights, and when it is in use. Neighbouring leaves share terms."""

    weights: TracedWeights
    active: Formula


def circuit_of(
    model: Model, names: dict[str, str], point: dict[str, float], spelling: Spelling
) -> Circuit:
    """The parameters in `names` are free, under those names; the others are as in `point`."""
    model = model if names else replace(model, _box=Box(), _tree=model._frozen_at(point))
    tape = Tape()
    values, faults = guarded(model._box, tape, names, point)
    unit = [p.to_unit(values[p.name]) for p in model._box.parameters]
    sound = reduce(lambda a, b: a * (1 - b), faults.values(), tape.formula(1))
    groups = [(tape.formula(1), port_elements(model.z0, sound)), *_groups(model, tape, unit)]
    parts = [(active, list(elements)) for active, elements in groups]
    return spelt_circuit(tape, spelling, list(names.values()), faults, parts, [sound])


def spelt_circuit(
    tape: Tape,
    spelling: Spelling,
    inputs: list[str],
    faults: dict[str, Formula],
    parts: list[tuple[Formula, list[Element]]],
    shared: list[Formula],
) -> Circuit:
    """Each of the `parts` has its condition and its elements."""
    named = [*shared, *faults.values(), *(active for active, _ in parts)]
    values = [element.value for _, elements in parts for element in elements]
    formulas = Formulas(tape, spelling, inputs, named, values)
    spelt = [_spelt(active, elements, formulas) for active, elements in parts]
    return Circuit(formulas.definitions, {k: formulas[v] for k, v in faults.items()}, spelt)


def _spelt(active: Formula, elements: list[Element], formulas: Formulas) -> Part:
    """Without those of value zero, but for a voltage source, which holds its node."""
    texts = (Element(name, nodes, formulas[value]) for name, nodes, value in elements)
    kept = [each for each in texts if each.name[0] == "E" or each.value not in ("0.0", "-0.0")]
    return Part(formulas[active] if active.number is None else None, kept)


def guarded(
    box: Box, tape: Tape, names: dict[str, str], point: dict[str, float]
) -> tuple[dict[str, Formula], dict[str, Formula]]:
    """The values, held within the box, and the faults."""
    values = {name: tape.formula(value) for name, value in (point | box.fixed_values).items()}
    faults = {}
    for p in (p for p in box.parameters if p.name in names):
        given, slack = tape.input(list(names).index(p.name)), SLACK * (p.high - p.low)
        outside = tape.apply("<", given, p.low - slack) + tape.apply("<", p.high + slack, given)
        faults[f"{names[p.name]}_is_outside_its_range"] = outside
        values[p.name] = _clamped(given, p.low, p.high)
    for count, text in enumerate(box.constraints, start=1):
        links = comparisons(text, values)
        rooms = (high - low + SLACK * (abs(low) + abs(high)) for low, high, _ in links)
        held = reduce(lambda a, b: a * b, (tape.apply(">=", room, 0) for room in rooms))
        faults[f"constraint_{count}_is_broken"] = 1 - held
    return values, faults


def _clamped(value: Formula, low: float | None, high: float | None) -> Formula:
    apply = value.tape.apply
    below = value if high is None else apply("?", apply("<", value, high), value, high)
    return below if low is None else apply("?", apply(">=", value, low), below, low)


def _groups(
    model: Model, tape: Tape, unit: list[Formula]
) -> Iterator[tuple[Formula, Iterator[Element]]]:
    """When each is in use, and its elements: for the leaves that are one system, and the terms."""
    blocks: dict[tuple[Term, int], _Block] = {}
    for count, (leaf, cell) in enumerate(model._exportable_leaves(), start=1):
        if (inside := _inside(cell, tape, unit)).number == 0:
            continue
        x = [
            (2 * _clamped(u, low or None, high if high < 1 else None) - (low + high)) / (high - low)
            for u, low, high in zip(unit, cell.low, cell.high, strict=True)
        ]
        if isinstance(leaf, CascadeLeaf):
            yield inside, cascade_elements(f"s{count}", leaf.traced(tape, x), inside)
        elif isinstance(leaf, TermLeaf):
            for k, weights in enumerate(traced_weights(leaf, tape, x)):
                term, block = leaf.terms[k], _Block(weights, inside)
                key = term, leaf.terms[:k].count(term)
                blocks[key] = _merged(block, blocks[key]) if key in blocks else block
        else:
            system = traced_system(leaf, tape, x)
            yield inside, system_elements(f"s{count}", system, model.ports, inside)
    for count, ((term, _), (weights, active)) in enumerate(blocks.items(), start=1):
        yield active, term_elements(f"t{count}", term, weights, active)


def _inside(cell: Cell, tape: Tape, unit: list[Formula]) -> Formula:
    """The same comparisons as the tree's, so that a point on a border gets the same leaf."""
    tests = [tape.apply(">=", u, low) for u, low in zip(unit, cell.low, strict=True) if low > 0]
    tests += [tape.apply("<", u, high) for u, high in zip(unit, cell.high, strict=True) if high < 1]
    return reduce(lambda a, b: a * b, tests, tape.formula(1))


def _merged(new: _Block, old: _Block) -> _Block:
    choose = partial(new.active.tape.apply, "?", new.active)
    weights = TracedWeights(
        tuple(map(choose, new.weights.numerator, old.weights.numerator)),
        tuple(map(choose, new.weights.denominator, old.weights.denominator)),
        choose(new.weights.scale, old.weights.scale),
    )
    return _Block(weights, new.active + old.active)
