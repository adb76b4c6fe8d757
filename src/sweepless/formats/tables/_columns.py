"""A network from columns named S[1,1], Z[2,1], PortZ[1] and so on."""

import re
from collections.abc import Mapping

import numpy as np

from sweepless._arrays import Complex, Integer, Real
from sweepless.formats._limits import PORTS
from sweepless.formats._network import (
    STANDARD_OHMS,
    Network,
    checked_network,
    scattering,
    states_of_immittance,
)
from sweepless.formats._text import file_error
from sweepless.samples._entries import known_in

_ENTRY = re.compile(r"([syz])(?:[\[(_]?(\d{1,9})[,_](\d{1,9})[\])]?|(\d)(\d))")
_PORT_IMPEDANCE = re.compile(r"portz[\[(_]?(\d{1,9})[\])]?")

_Entries = dict[tuple[int, int], Complex]


def holds_network(names: list[str]) -> bool:
    return any(_ENTRY.fullmatch(name.lower()) for name in names)


def port_order(names: set[str]) -> tuple[dict[str, int], list[str]]:
    """Each port's number, and a note if it is not its name. Names sort as people sort them."""
    if all(name.isdecimal() and len(name) < 9 for name in names):
        return {name: int(name) for name in names}, []
    ordered = sorted(names, key=lambda name: re.sub(r"\d+", lambda m: m[0].zfill(9), name))
    numbers = {name: number for number, name in enumerate(ordered, start=1)}
    return numbers, [f"The ports are, in order: {'; '.join(ordered)}."]


def network_of_columns(
    source: str,
    f: Real,
    columns: Mapping[str, Complex],
    reference: Complex | None = None,
    lines: Integer | None = None,
) -> Network:
    """S if it is there, or else Y or Z in siemens and ohm. Other columns are ignored.

    The references are the PortZ columns, or else `reference`, or else 50 ohm. Complex ones go
    with power waves, as in ADS.
    """
    kind, entries = _best_kind(columns)
    matrices = _matrices(kind, entries, source)
    ports = matrices.shape[-1]
    z0 = _port_impedances(columns, ports, source)
    if z0 is None:
        z0 = np.full(1, STANDARD_OHMS, dtype=complex) if reference is None else reference
    if z0.shape[-1] not in (1, ports):
        raise file_error(source, None, f"{len(z0)} references are given for {ports} ports")
    if kind == "s":
        return checked_network(source, f, matrices, z0, lines=lines, known=known_in(matrices))
    real = np.full(ports, STANDARD_OHMS)
    s = scattering(states_of_immittance(matrices, kind), real)
    return checked_network(source, f, s, real, lines=lines)


def _best_kind(columns: Mapping[str, Complex]) -> tuple[str, _Entries]:
    found: dict[str, _Entries] = {"s": {}, "y": {}, "z": {}}
    for name, values in columns.items():
        if match := _ENTRY.fullmatch(name.lower()):
            row, column = (int(index) for index in match.groups()[1:] if index)
            found[match[1]][row, column] = values
    # ADS fills a Y or Z that does not exist with zeros.
    has_y = np.any(list(found["y"].values()), axis=0).all()
    kind = "s" if found["s"] else "y" if has_y or not found["z"] else "z"
    return kind, found[kind]


def _matrices(kind: str, entries: _Entries, source: str) -> Complex:
    ports = max(1, *map(max, entries))
    PORTS.check(ports, source)
    if min(map(min, entries)) < 1:
        raise file_error(source, None, "ports must be counted from 1")
    first = next(iter(entries.values()))
    matrices = np.full((len(first), ports, ports), np.nan, dtype=complex)
    for (row, column), values in entries.items():
        if np.isnan(values).all():
            raise file_error(source, None, f"{kind.upper()}[{row},{column}] has no numbers")
        matrices[:, row - 1, column - 1] = values
    if kind == "s":
        return matrices
    matrices = np.where(known_in(matrices), matrices, matrices.mT)
    for row, column in np.argwhere(~known_in(matrices)) + 1:
        cause = f"{kind.upper()}[{row},{column}] is missing, and no entry of S follows without it"
        raise file_error(source, None, cause)
    return matrices


def _port_impedances(columns: Mapping[str, Complex], ports: int, source: str) -> Complex | None:
    matches = ((_PORT_IMPEDANCE.fullmatch(name.lower()), name) for name in columns)
    given = {int(match[1]): columns[name] for match, name in matches if match}
    if given and sorted(given) != list(range(1, ports + 1)):
        raise file_error(source, None, f"PortZ is not given for each of the {ports} ports")
    return np.stack([given[port] for port in sorted(given)], axis=-1) if given else None
