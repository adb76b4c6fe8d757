"""Read tables of curves: the reports of HFSS, CST, Sonnet, Palace and IC-CAP, and plain ones.

A curve is one part of one entry at one parameter point. The point may stand in the heading, in
further columns, or on lines between the rows.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sweepless._arrays import Complex, Real
from sweepless.formats._comments import variable
from sweepless.formats._limits import BLOCKS, PORTS
from sweepless.formats._network import Network
from sweepless.formats._text import file_error, read_text, some
from sweepless.formats.tables._columns import network_of_columns, port_order
from sweepless.formats.tables._csv import name_and_unit
from sweepless.formats.tables._headings import Curve, curve_in, frequency_size, reference_part
from sweepless.formats.tables._sections import Section, header_in, sections
from sweepless.space._units import Quantity

_HEAD_LINES = 400
_PLAIN_HERTZ = 1e5  # a band that ends above this is in Hz, whatever else it might be in
_REFERENCE = "reference"

_Point = frozenset[tuple[str, Quantity | str]]
_Entry = tuple[str, str, str]
"""The matrix, the row's port and the column's."""


class _Trace(NamedTuple):
    f: Real
    values: Real


_Parts = dict[str, _Trace]


def holds_curves(text: str) -> bool:
    return any(map(header_in, text.split("\n", _HEAD_LINES)[:_HEAD_LINES]))


def read_curves(path: Path) -> list[Network]:
    """One network for each point, in the order of their first rows."""
    text = read_text(path)
    points: dict[_Point, dict[_Entry, _Parts]] = defaultdict(lambda: defaultdict(dict))
    order: dict[str, None] = {}
    for section in sections(text, path):
        for values, entry, part, trace in _traces(section, path, "ICCAP_VAR" in text[:20_000]):
            order |= dict.fromkeys(values)
            _add(points[frozenset(values.items())][entry], part, trace)
            BLOCKS.check(len(points), path)
    if not points:
        raise file_error(path, None, "there are headings, but no rows of numbers below them")
    in_degrees = "Sonnet Data File" in text[:200] or "#----" in text
    networks = []
    for point, entries in points.items():
        given = dict(point)
        values = {name: given[name] for name in order if name in given}
        swept = some([f"{name}={value}" for name, value in values.items()], 4)
        source = f"{path} at {swept}" if len(points) > 1 else str(path)
        networks.append(replace(_network(source, entries, in_degrees), variables=values))
    return networks


def _add(parts: _Parts, part: str, trace: _Trace) -> None:
    """A table may go on under a repeated header."""
    if earlier := parts.get(part):
        trace = _Trace(*map(np.concatenate, zip(earlier, trace, strict=True)))
    parts[part] = trace


def _traces(
    section: Section, path: Path, only_stated: bool
) -> Iterator[tuple[dict[str, Quantity | str], _Entry, str, _Trace]]:
    headings, f = section.header.headings, _frequencies(section, path, only_stated)
    curves = {k: curve for k, curve in enumerate(map(curve_in, headings)) if curve}
    curves |= _reference_curves(section, curves)
    others = [k for k in range(len(headings)) if k not in curves and k != section.header.frequency]
    columns = {k: section.numbers(k, path) * curve.size for k, curve in curves.items()}
    for values, rows in _groups(section, [] if only_stated else others, f, path):
        for k, curve in curves.items():
            if (filled := rows[~np.isnan(columns[k][rows])]).size:
                point = {**dict(curve.variables), **section.variables, **values}
                yield point, curve[:3], curve.part, _Trace(f[filled], columns[k][filled])
                if section.reference is not None:
                    yield point, (_REFERENCE, "", ""), "re", _Trace(f[:1], np.r_[section.reference])


def _reference_curves(section: Section, curves: dict[int, Curve]) -> dict[int, Curve]:
    """CST gives a port's beside its reflection, and a plain table one for all ports."""
    first = next(iter(curves.values()))
    one_entry = len({curve[:3] for curve in curves.values()}) == 1
    port = first.column if one_entry else ""
    matrix = _REFERENCE if first.row == port or not port else ""
    parts = enumerate(map(reference_part, section.header.headings))
    return {k: Curve(matrix, port, port, part, 1, first.variables) for k, part in parts if part}


def _frequencies(section: Section, path: Path, in_hertz: bool) -> Real:
    header = section.header
    f = section.numbers(header.frequency, path)
    size = frequency_size(header.headings[header.frequency])
    if not (size or in_hertz or f.max() > _PLAIN_HERTZ):
        cause = (
            f'the frequencies reach {f.max():g}, but in what unit? Head the column "f (GHz)", say'
        )
        raise file_error(path, header.line, cause)
    return f * (size or 1)


def _groups(
    section: Section, others: list[int], f: Real, path: Path
) -> Iterator[tuple[dict[str, Quantity | str], np.ndarray]]:
    """Rows by point. A column with more values than there are sweeps holds a result instead."""
    sweeps = np.unique_counts(f).counts.max()
    cells = {k: {row[k] for row in section.rows} for k in others}
    numbers = {k: set(filter(_is_value, cells[k])) for k in others}
    swept = [k for k in others if len(numbers[k] or cells[k]) <= sweeps]
    for k in (k for k in swept if numbers[k]):
        for line, row in zip(section.lines, section.rows, strict=True):
            if row[k] not in numbers[k]:
                cause = f"{section.header.headings[k][:60]} is {row[k][:40]!r}, not a number"
                raise file_error(path, line, cause)
    names = [name_and_unit(section.header.headings[k]) for k in swept]
    groups = defaultdict(list)
    for index, row in enumerate(section.rows):
        groups[tuple(row[k] for k in swept)].append(index)
    BLOCKS.check(len(groups), path)
    for key, rows in groups.items():
        values = {}
        for (name, unit), value in zip(names, map(variable, key), strict=True):
            is_bare = isinstance(value, Quantity) and not value.unit
            values[name] = Quantity(float(value[0]), unit) if is_bare else value
        yield values, np.array(rows)


def _is_value(cell: str) -> bool:
    return isinstance(variable(cell), Quantity)


def _network(source: str, entries: dict[_Entry, _Parts], in_degrees: bool) -> Network:
    matrix, notes = _chosen({entry[0] for entry in entries} - {_REFERENCE, ""})
    own = {entry[1:]: parts for entry, parts in entries.items() if entry[0] == matrix}
    ports, naming = port_order({port for entry in own for port in entry})
    PORTS.check(len(ports), source)
    f = next(iter(next(iter(own.values())).values())).f
    angles = [parts["angle"].values for parts in own.values() if "angle" in parts]
    if angles and not in_degrees and np.abs(np.concatenate(angles)).max() <= 2 * np.pi:
        cause = 'the phase may be in degrees or in radians. Put "deg" or "rad" in its headings'
        raise file_error(source, None, cause)
    columns = {}
    for (row, column), parts in own.items():
        name = f"{matrix[0]}[{ports[row]},{ports[column]}]"
        columns[name] = _complex(parts, f, f"{matrix[0].upper()}({row},{column})", source)
    given = _references(entries, ports, f, source)
    network = network_of_columns(source, f, columns | given).noting(*notes, *naming)
    return replace(network, z0_is_assumed=not given and matrix[0] == "s")


def _chosen(matrices: set[str]) -> tuple[str, list[str]]:
    """S before Y and Z. Of several sets, the de-embedded one is that of the device."""
    best = min(matrices, key=lambda name: (name[0], "deemb" not in name, name))
    rivals = sorted(name for name in matrices if name[0] == best[0] and name != best)
    return best, [f"Of the matrices {best} and {some(rivals)}, {best} was read."] if rivals else []


def _references(
    entries: dict[_Entry, _Parts], ports: dict[str, int], f: Real, source: str
) -> dict[str, Complex]:
    columns = {}
    for port, number in ports.items():
        if parts := entries.get((_REFERENCE, port, port)) or entries.get((_REFERENCE, "", "")):
            z = np.zeros(len(f), complex)
            for part, trace in parts.items():
                is_constant = np.ptp(trace.values) == 0
                values = trace.values[0] if is_constant else _on(f, trace, "the reference", source)
                z += values * (1j if part == "im" else 1)
            columns[f"portz[{number}]"] = z
    return columns


@np.errstate(all="ignore")
def _complex(parts: _Parts, f: Real, name: str, source: str) -> Complex:
    def values(part: str) -> Real:
        return _on(f, parts[part], name, source)

    if {"re", "im"} <= parts.keys():
        return (values("re") + 1j * values("im")).astype(complex)
    size = next((part for part in ("db", "mag") if part in parts), None)
    angle = next((part for part in ("deg", "rad", "angle") if part in parts), None)
    if not (size and angle):
        lacking = "magnitude" if angle else "phase"
        lacking = "real part" if "im" in parts else "imaginary part" if "re" in parts else lacking
        raise file_error(
            source,
            None,
            f"{name} has no {lacking}. A model needs the real and imaginary parts, or the "
            "magnitude and the phase: export both",
        )
    in_decibels = size == "db" or values(size).max() < 0  # CST calls a plot in dB "Magnitude" too
    if not in_decibels and values(size).min() < 0:
        raise file_error(source, None, f'the magnitude of {name} is negative. Is it in "dB"?')
    phase = values(angle) if angle == "rad" else np.deg2rad(values(angle))
    magnitude = 10 ** (values(size) / 20) if in_decibels else values(size)
    return (magnitude * np.exp(1j * phase)).astype(complex)


def _on(f: Real, trace: _Trace, name: str, source: str) -> Real:
    if not np.array_equal(trace.f, f):
        cause = f"{name} is not given at the same frequencies as the other curves"
        raise file_error(source, None, f"{cause}. Is a cell empty, or was the file cut short?")
    return trace.values
