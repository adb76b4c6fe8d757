"""An assembly as one circuit: each model's own, with names of its own, and the plain elements."""

from collections.abc import Iterator, Mapping, Sequence

from sweepless._errors import InputError, prefixed
from sweepless.assembly._parts import LIGHT, Line, Link, Lumped, Placed
from sweepless.assembly._reduction import GROUND
from sweepless.formats.netlists._circuit import Circuit, Part, guarded, spelt_circuit
from sweepless.formats.netlists._elements import Element, feed, summing
from sweepless.formats.netlists._formulas import number
from sweepless.formats.netlists._subcircuit import Body, Order, body_of
from sweepless.modeling.model._formula import Formula, Tape
from sweepless.modeling.model._model import Model
from sweepless.space._box import Box


def assembled(box: Box, parts: Sequence[Placed], ports: Sequence[int], order: Order) -> Body:
    tape, pins = Tape(), [f"p{k + 1}" for k in range(len(ports))]
    values, faults = guarded(box, tape, order.names, order.point)
    names = dict(zip(ports[::-1], pins[::-1], strict=True)) | {GROUND: "ref"}
    pairs = zip(pins, ports, strict=True)
    plain = [_short(pin, pin, names[node]) for pin, node in pairs if names[node] != pin]
    remarks, circuits = [f"Written by sweepless from an assembly of {len(parts)} parts"], []
    for count, placed in enumerate(parts, start=1):
        label, nodes = f"x{count}", [names.get(node, f"n{node}") for node in placed.nodes]
        with prefixed(f"Part {count} of the assembly: "):
            if isinstance(placed.part, Model):
                body = _model_body(placed.part, placed.values, label, order)
                circuits.append(_relabelled(body.circuit, label, nodes))
                remarks += [f"Part {count}: {text}" for text in body.remarks]
            else:
                own = {k: tape.formula(0) + v for k, v in placed.at(values).items()}
                plain += _elements(placed, label, nodes, own)
    inputs, always = list(order.names.values()), [(tape.formula(1), plain)]
    whole = spelt_circuit(tape, order.spelling, inputs, faults, always, [])
    for circuit in circuits:
        whole.definitions.update(circuit.definitions)
        whole.parts.extend(circuit.parts)
    return Body(whole, remarks)


def _model_body(model: Model, given: Mapping[str, float | Link], label: str, order: Order) -> Body:
    """A parameter that the assembly has in another unit is a definition here."""
    spelling = order.spelling._replace(prefix=f"{order.spelling.prefix}{label}_")
    links = {k: v for k, v in given.items() if isinstance(v, Link) and v.name in order.names}
    names = {key: f"{spelling.prefix}v{count}" for count, key in enumerate(links, start=1)}
    point = Placed(model, (), given).at(order.point)
    body = body_of(model, order._replace(names=names, point=point, spelling=spelling))
    scaled = {names[k]: f"{number(v.scale)}*{order.names[v.name]}" for k, v in links.items()}
    return body._replace(
        circuit=body.circuit._replace(definitions=scaled | body.circuit.definitions)
    )


def _relabelled(circuit: Circuit, label: str, nodes: list[str]) -> Circuit:
    outer = {"0": "0", "ref": "ref"} | {f"p{k}": node for k, node in enumerate(nodes, start=1)}

    def moved(element: Element) -> Element:
        own = " ".join(outer.get(node, f"{label}_{node}") for node in element.nodes.split())
        return Element(f"{element.name[0]}{label}_{element.name[1:]}", own, element.value)

    parts = [Part(condition, list(map(moved, elements))) for condition, elements in circuit.parts]
    return circuit._replace(parts=parts)


def _elements(
    placed: Placed, label: str, nodes: list[str], values: dict[str, Formula]
) -> Iterator[Element]:
    if isinstance(placed.part, Line):
        yield from _line(label, nodes, **values)
    elif not isinstance(placed.part, Lumped):
        source = getattr(placed.part, "source", "It")
        raise InputError(f"{source} is data, which has no netlist. Take sweepless.fit(...).model.")
    elif placed.part.kind == "X":
        raise InputError("No circuit has one reactance at all frequencies. Take an L or a C.")
    elif values["value"].number == 0 and placed.part.kind != "C":
        yield _short(label, *nodes)
    else:
        yield Element(placed.part.kind + label, " ".join(nodes), values["value"])


def _short(label: str, one: str, other: str) -> Element:
    return Element(f"E{label}", f"{one} {other} {one} {other}", 0)


def _line(
    label: str, nodes: list[str], z0: Formula, length: Formula, eps: Formula
) -> Iterator[Element]:
    """Each end is z0 behind the wave v + z0 i of the other, which a line of 1 ohm delays."""
    index = eps.number**0.5 if eps.number else z0.tape.apply("exp", z0.tape.apply("log", eps) / 2)
    for node, near, far in zip(nodes, "ab", "ba", strict=True):
        sent, driven, received = f"{label}{near}s", f"{label}{near}d", f"{label}{near}r"
        yield Element(f"R{label}{near}", f"{node} ref", z0)
        yield Element(f"G{label}{near}", f"ref {node} {received} 0", 1 / z0)
        yield from (summing(sent), summing(received), feed(sent, received, -1))
        yield Element(f"G{sent}", f"0 {sent} {node} ref", 2)
        yield Element(f"E{driven}", f"{driven} 0 {sent} 0", 1)
        yield Element(f"T{label}{near}", f"{driven} 0 {label}{far}r 0", length * index / LIGHT)
