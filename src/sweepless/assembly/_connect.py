"""The public `cascade` and `connect`, which follow the conventions of scikit-rf's `Circuit`."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from sweepless._errors import InputError, prefixed
from sweepless.assembly._assembly import Assembly
from sweepless.assembly._parts import ANY_BAND, OHMS, Link, Lumped, Measured, Part, Placed
from sweepless.assembly._reduction import GROUND
from sweepless.assembly._shared import scale_between, shared_box
from sweepless.formats._network import from_skrf
from sweepless.formats.sweeps._data_files import read_data_file
from sweepless.modeling.model._model import Model
from sweepless.samples._entries import known_in, refuse_partial
from sweepless.samples._samples import Sample
from sweepless.space._box import Box
from sweepless.space._hertz import band_text


@dataclass(frozen=True, eq=False)
class Port:
    z0: complex = OHMS


class Ground:
    pass


def cascade(*parts: Any) -> Assembly:
    """Join parts in a row.

    The later half of each part's ports meets the first half of the next one's, in order. The
    last part may instead have just as many ports as that, like a load.

    Parameters
    ----------
    *parts : Model, Assembly, path or skrf.Network
        A path names a data file, such as Touchstone. Parameters of the same name are shared;
        `renamed` keeps them apart. `sweepless.parts` has lumped elements, lines and loads.

    Returns
    -------
    Assembly
        Its ports have the references of the parts at its ends.

    Raises
    ------
    InputError
        If the parts do not fit together, or have no band or no range of a parameter in common.

    Examples
    --------
    >>> import sweepless
    >>> model = sweepless.load("out/model.h5")
    >>> both = sweepless.cascade(model, model.renamed(L="L2"))
    >>> list(both.parameters)
    ['L', 'C', 'L2']
    """
    if not parts:
        raise InputError("Give the parts to join, as in cascade(model, 'fet.s2p').")
    row = [replace(as_assembly(part)) for part in parts]
    if row[0].ports % 2:
        raise InputError(f"The first part has {row[0].ports} ports, and so no halves. Use connect.")
    half = row[0].ports // 2
    for place, part in enumerate(row, start=1):
        if part.ports not in (2 * half, half * (place == len(row))):
            raise InputError(
                f"Part {place} has {part.ports} ports, and the first {2 * half}. Use connect."
            )
    outer = [(row[0], k) for k in range(half)] + [(row[-1], k) for k in range(half, row[-1].ports)]
    ports = [[(Port(part.z0[k]), 0), (part, k)] for part, k in outer]
    inner = [[(a, half + k), (b, k)] for a, b in pairwise(row) for k in range(half)]
    return _wired([*ports, *inner], {id(part): part for part in row})


def connect(connections: Sequence[Sequence[tuple[Any, int]]]) -> Assembly:
    """Join parts in any way, as scikit-rf's `Circuit` does.

    Parameters
    ----------
    connections : list of lists of (part, int)
        Each inner list is a node: the ports that meet there, counted from 0. A part is as in
        `cascade`, or a port or a ground from `sweepless.parts` or from scikit-rf. One object, or
        one path, is one part. A port that is alone at its node is open, and one that is not listed
        ends in its own `z0`.

    Returns
    -------
    Assembly
        Its ports are in the order in which they are listed.

    Raises
    ------
    InputError
        If a port does not exist or is listed twice, or the parts have no band in common.

    Examples
    --------
    >>> import sweepless
    >>> from sweepless import parts
    >>> model, bypass = sweepless.load("out/model.h5"), parts.resistor("Rb=50:500")
    >>> bridged = sweepless.connect([
    ...     [(parts.port(), 0), (model, 0), (bypass, 0)],
    ...     [(parts.port(), 0), (model, 1), (bypass, 1)],
    ... ])
    >>> bridged.parameters["Rb"]
    (50.0, 500.0)
    """
    try:
        nodes = [[(part, port) for part, port in node] for node in connections]
    except (TypeError, ValueError):
        raise InputError(
            "Give a list of nodes, each a list of (part, port), as in [[(a, 1), (b, 0)], ...]."
        ) from None
    given = {_identity(part): part for node in nodes for part, _ in node}
    parts = {key: _terminal(part) or replace(as_assembly(part)) for key, part in given.items()}
    own = [[(parts[_identity(part)], port) for part, port in node] for node in nodes]
    return _wired(own, {id(part): part for part in parts.values() if isinstance(part, Assembly)})


def as_assembly(given: Any) -> Assembly:
    if isinstance(given, Assembly):
        return given
    if isinstance(given, Model):
        refuse_partial(given.known, "An assembly")
        links = {name: Link(name) for name in given.parameters}
        return alone(given._unconstrained, links, given._box)
    if isinstance(given, str | os.PathLike):
        if Path(given).is_dir() or Path(given).suffix == ".h5":
            raise InputError(f"{given} is no data file. sweepless.load(path) reads a model.")
        network, *more = read_data_file(Path(given))
        if more:
            raise InputError(f"{given} holds {len(more) + 1} networks. Fit a model to them first.")
    elif hasattr(given, "s_def"):
        network = from_skrf(given, f"the network {given.name or ''}".strip())
    else:
        hint = " Give its .model." * hasattr(given, "met")
        raise InputError(
            "A part is a Model, an Assembly, a file's path, a skrf.Network or one of "
            f"sweepless.parts, not {type(given).__name__}.{hint}"
        )
    refuse_partial(known_in(network.s), f"An assembly with {network.source}")
    return alone(Measured(network.source, Sample((), network.f, network.s, network.z0)), {}, Box())


def alone(part: Part, values: Mapping[str, float | Link], box: Box) -> Assembly:
    nodes, own = (
        tuple(range(1, len(part.z0) + 1)),
        Box(box.parameters, (*box.constraints_with({}),)),
    )
    return Assembly(own, (Placed(part, nodes, values),), nodes, part.z0, part.band)


def _identity(part: Any) -> Any:
    return Path(part) if isinstance(part, str | os.PathLike) else id(part)


def _terminal(part: Any) -> Port | Ground | None:
    marks = getattr(part, "_ext_attrs", {})
    if marks.get("_is_circuit_port"):
        if not np.allclose(part.z0, part.z0.flat[0]):
            raise InputError(f"The z0 of the port {part.name} must not change with frequency.")
        return Port(complex(part.z0.flat[0]))
    if marks.get("_is_circuit_ground"):
        return Ground()
    return part if isinstance(part, Port | Ground) else None


def _wired(nodes: list[list[tuple[Any, int]]], parts: dict[int, Assembly]) -> Assembly:
    """Assemblies within it are taken apart, so that it is one circuit."""
    at, fresh = _node_of_each_port(nodes), count(len(nodes) + 1)
    box = shared_box(part._box for part in parts.values())
    placed, ports, z0, same = list[Placed](), list[int](), list[float](), dict[int, int]()

    def root(node: int) -> int:
        return root(same[node]) if node in same else node

    def tie(one: int, other: int) -> None:
        if (ends := sorted({root(one), root(other)}))[1:]:
            same[ends[1]] = ends[0]

    for key, part in parts.items():
        inner = {
            n: n and next(fresh) for n in {*part._nodes}.union(*(p.nodes for p in part._parts))
        }
        placed += [_moved(each, inner, part._box, box) for each in part._parts]
        for port, node in enumerate(part._nodes):
            if (key, port) in at:
                tie(inner[node], at[key, port])
            else:
                placed.append(Placed(Lumped("R"), (inner[node], GROUND), {"value": part.z0[port]}))
    for number, members in enumerate(nodes, start=1):
        for terminal, _ in members:
            if isinstance(terminal, Ground):
                tie(number, GROUND)
            elif isinstance(terminal, Port):
                # With power waves, a complex reference is its reactance in series with a real one.
                ports.append(next(fresh) if (x := complex(terminal.z0).imag) else number)
                placed += [Placed(Lumped("X"), (ports[-1], number), {"value": x})] * bool(x)
                z0.append(complex(terminal.z0).real)
    if not (ports and parts):
        raise InputError("An assembly needs a part, and a port such as sweepless.parts.port().")
    placed = [each._replace(nodes=tuple(map(root, each.nodes))) for each in placed]
    return Assembly(box, tuple(placed), tuple(map(root, ports)), np.array(z0), _band_of(placed))


def _node_of_each_port(nodes: list[list[tuple[Any, int]]]) -> dict[tuple[int, int], int]:
    at: dict[tuple[int, int], int] = {}
    for number, node in enumerate(nodes, start=1):
        for part, port in node:
            with prefixed(f"At node {number}: "):
                ports = getattr(part, "ports", 1)
                if not isinstance(port, int | np.integer) or not 0 <= port < ports:
                    raise InputError(f"There is no port {port!r}. Here, ports count from 0.")
                if (id(part), port) in at and not isinstance(part, Ground):
                    raise InputError(
                        f"Port {port} of a {ports}-port is at node {at[id(part), port]} already. "
                        "For a second part of the same model, take model.renamed()."
                    )
            at[id(part), port] = number
    return at


def _moved(placed: Placed, nodes: dict[int, int], own: Box, whole: Box) -> Placed:
    def linked(link: Link) -> Link:
        outer, inner = (box.parameters[box.names.index(link.name)] for box in (whole, own))
        return link._replace(scale=link.scale * scale_between(outer, inner))

    values = {k: linked(v) if isinstance(v, Link) else v for k, v in placed.values.items()}
    return Placed(placed.part, tuple(nodes[node] for node in placed.nodes), values)


def _band_of(placed: Sequence[Placed]) -> tuple[float, float]:
    bands = [ANY_BAND, *(each.part.band for each in placed)]
    latest, earliest = max(bands, key=lambda band: band[0]), min(bands, key=lambda band: band[1])
    if latest[0] > earliest[1]:
        raise InputError(
            f"The parts have no band in common: one is known from {band_text(*earliest)}, and "
            f"another from {band_text(*latest)}."
        )
    return latest[0], earliest[1]
