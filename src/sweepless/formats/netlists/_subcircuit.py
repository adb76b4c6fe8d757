"""A model as one SPICE subcircuit whose parameters are the model's."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial, reduce

from sweepless.formats._exports import check_passive, provenance
from sweepless.formats.netlists._cascade import cascade_elements
from sweepless.formats.netlists._elements import port_elements, system_elements, term_elements
from sweepless.formats.netlists._syntax import (
    HELPER_PREFIX,
    Formulas,
    check_subcircuit_name,
    comment,
    number,
    parameter_names,
)
from sweepless.modeling.core._box import Box
from sweepless.modeling.core._constraint import comparisons
from sweepless.modeling.core._formula import (
    CascadeLeaf,
    Formula,
    Tape,
    TracedCascade,
    TracedSystem,
    TracedWeights,
    traced_system,
    traced_weights,
)
from sweepless.modeling.core._model import Model, checked_model
from sweepless.modeling.core._terms import Term, TermLeaf
from sweepless.modeling.core._tree import Cell

_WIDTH = 200
_SLACK = 1e-9  # share of a range by which rounding may carry a value outside


@dataclass(frozen=True)
class _Block:
    """A term, its weights, and when it is in use. Neighbouring leaves share terms."""

    term: Term
    weights: TracedWeights
    active: Formula


def spice_netlist(
    model: Model,
    name: str,
    *,
    at: Mapping[str, float] | None = None,
    allow_non_passive: bool = False,
) -> str:
    """Write a model as the text of a SPICE subcircuit.

    Parameters
    ----------
    model : Model
        The model to export.
    name : str
        The subcircuit's name: a letter, then letters, digits or underscores.
    at : mapping of str to float, optional
        Parameters to fix at these values, in their units. The others become the subcircuit's: plain
        numbers in the same units, by default in the middle of their range.
    allow_non_passive : bool, default False
        Export a model whose passivity is "no", though a transient may then grow without bound.

    Returns
    -------
    str
        A subcircuit with the pins `p1 ... pN ref`. Port k lies between `pk` and `ref`.

    Raises
    ------
    InputError
        If the model is not passive and that is not allowed, or if `name` or `at` is wrong.

    Examples
    --------
    >>> import sweepless
    >>> model = sweepless.load("out/model.h5")
    >>> text = sweepless.spice_netlist(model, "lowpass", at={"C": 0.8})
    >>> [line for line in text.splitlines() if line.startswith(".subckt")]
    ['.subckt lowpass p1 p2 ref params: L=1.5']
    >>> with open("lowpass.sp", "w") as file:
    ...     print(text, file=file)
    """
    check_passive(checked_model(model), allow_non_passive)
    check_subcircuit_name(name)
    point = model._completed(at)
    free = [key for key in point if key not in (at or {})]
    names = parameter_names(free)
    pins = [f"p{port + 1}" for port in range(model.ports)]
    defaults = [f"{names[key]}={number(point[key])}" for key in free]
    body = [
        " ".join([".subckt", name, *pins, "ref", *["params:"] * bool(free), *defaults]),
        *_body(model if free else _fixed(model, point), names, point),
        f".ends {name}",
    ]
    header = map(comment, _header(model, names, point))
    return "\n".join([*header, *map(_wrapped, body)]) + "\n"


def _fixed(model: Model, point: dict[str, float]) -> Model:
    return replace(model, _box=Box(), _tree=model._frozen_at(point))


def _header(model: Model, names: dict[str, str], point: dict[str, float]) -> Iterator[str]:
    yield from provenance(model)
    yield "Pins: port k lies between pk and ref"
    yield f"Reference impedances: {' '.join(f'{z:.12g}' for z in model.z0)} ohm"
    for p in model._box.parameters:
        span = f"{p.low:.12g} to {p.high:.12g} {p.unit}".strip()
        if p.name not in names:
            yield f"Fixed: {p.name} = {point[p.name]:.12g}, of {span}"
        elif names[p.name] == p.name:
            yield f"Parameter {p.name}: {span}"
        else:
            yield f"Parameter {names[p.name]} (the model's {p.name}): {span}"
    for count, text in enumerate(model._box.constraints if names else (), start=1):
        yield f"Constraint {count}: {text}"
    if names:
        yield "Give parameters as plain numbers in these units."
    yield "Inner resistors are not physical, so noise analysis has no meaning."


def _body(model: Model, names: dict[str, str], point: dict[str, float]) -> Iterator[str]:
    tape = Tape()
    inputs = {key: tape.input(position) for position, key in enumerate(names)}
    values = {k: tape.formula(v) for k, v in (point | model._box.fixed_values).items()} | inputs
    unit = {p.name: p.to_unit(values[p.name]) for p in model._box.parameters}
    rooms = [
        (count, tape.formula(high - low + _SLACK * (abs(low) + abs(high))))
        for count, text in enumerate(model._box.constraints, start=1)
        for low, high, _ in comparisons(text, values)
    ]
    blocks, systems = _blocks(model, tape, list(unit.values()))
    wanted = [unit[key] for key in names] + [active for _, active in systems]
    for block in blocks:
        numerator, denominator, scale = block.weights
        wanted += [*numerator, *denominator, scale, block.active]
    wanted += [room for _, room in rooms]
    gains, cascades = list[Formula](), {}
    for count, (system, _) in enumerate(systems, start=1):
        if isinstance(system, TracedSystem):
            gains += system.entries.values()
            continue
        parts = cascade_elements(f"s{count}", system)
        cascades[count] = [(text, tape.formula(value)) for text, value in parts]
        gains += [value for _, value in cascades[count]]
    formulas = Formulas(tape, list(names.values()), wanted, gains)
    yield from formulas.definitions
    yield from (_guard(name, formulas[unit[key]]) for key, name in names.items())
    for link, (count, room) in enumerate(rooms):
        name = f"R{link}_constraint_{count}_is_broken"
        yield f"{name} {HELPER_PREFIX}guard 0 {{1 + sqrt({formulas[room]})}}"
    yield from port_elements(model.z0)
    for count, block in enumerate(blocks, start=1):
        elements = term_elements(f"t{count}", block.term, block.weights, formulas)
        yield from _when(block.active, elements, formulas)
    for count, (system, active) in enumerate(systems, start=1):
        if isinstance(system, TracedSystem):
            elements = system_elements(f"s{count}", system, model.ports, formulas)
        else:
            texts = ((text, formulas.value([1], [value])) for text, value in cascades[count])
            elements = (text + value for text, value in texts if value)
        yield from _when(active, elements, formulas)


def _when(active: Formula, elements: Iterator[str], formulas: Formulas) -> list[str]:
    always = active.number is not None
    return [*elements] if always else [f".if ({formulas[active]})", *elements, ".endif"]


def _guard(name: str, unit: str) -> str:
    """A resistor that has no real value outside the range, so that the simulator names it."""
    inside = f"({unit} + {_SLACK}) * ({1 + _SLACK} - {unit})"
    return f"R_{name}_is_outside_its_range {HELPER_PREFIX}guard 0 {{1 + sqrt({inside})}}"


def _blocks(
    model: Model, tape: Tape, unit: list[Formula]
) -> tuple[list[_Block], list[tuple[TracedSystem | TracedCascade, Formula]]]:
    """The terms of all leaves, and the leaves that are one system, each with when it is in use."""
    systems: list[tuple[TracedSystem | TracedCascade, Formula]] = []
    blocks: dict[tuple[Term, int], _Block] = {}
    for leaf, cell in model._exportable_leaves():
        if (inside := _inside(cell, tape, unit)).number == 0:
            continue
        sides = zip(unit, cell.low, cell.high, strict=True)
        x = [(2 * u - (low + high)) / (high - low) for u, low, high in sides]
        if isinstance(leaf, CascadeLeaf):
            systems.append((leaf.traced(tape, x), inside))
            continue
        if not isinstance(leaf, TermLeaf):
            systems.append((traced_system(leaf, tape, x), inside))
            continue
        repeats: Counter[Term] = Counter()
        for term, weights in zip(leaf.terms, traced_weights(leaf, tape, x), strict=True):
            repeats[term] += 1
            block, key = _Block(term, weights, inside), (term, repeats[term])
            blocks[key] = _merged(block, blocks[key]) if key in blocks else block
    return list(blocks.values()), systems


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
    return _Block(new.term, weights, new.active + old.active)


def _wrapped(line: str) -> str:
    if len(line) <= _WIDTH:
        return line
    return "\n+ ".join(re.findall(rf"(\S.{{0,{_WIDTH}}}|\S+)(?: |$)", line))
