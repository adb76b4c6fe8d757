"""Read tables of curves: the reports of HFSS, CST, Sonnet, Palace and IC-CAP, and plain ones.

A curve is one part of one entry at one parameter point. The point may stand in the heading, in
further columns, or on lines between the rows.
"""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from sweepless._arrays import Real
from sweepless.formats._comments import variable
from sweepless.formats._limits import BLOCKS
from sweepless.formats._network import Network
from sweepless.formats._text import file_error, read_text, some
from sweepless.formats.tables._csv import name_and_unit
from sweepless.formats.tables._headings import (
    Curve,
    curve_in,
    is_computed,
    reference_part,
    variation_in,
)
from sweepless.formats.tables._pieces import REFERENCE, RESULT, Entry, Piece, Trace, network_of
from sweepless.formats.tables._results import output_name
from sweepless.formats.tables._sections import (
    PLAIN_HERTZ,
    Section,
    header_in,
    number_in,
    sections,
    unfolded,
)
from sweepless.space._units import Quantity

_HEAD_LINES = 400


def holds_curves(text: str) -> bool:
    return any(map(header_in, unfolded(text).split("\n", _HEAD_LINES)[:_HEAD_LINES]))


def read_curves(path: Path) -> list[Network]:
    return list(map(network_of, read_pieces(path)))


def read_pieces(path: Path) -> list[Piece]:
    """One for each point, in the order of their first rows."""
    text, pieces, order = unfolded(read_text(path)), dict[object, Piece](), dict[str, None]()
    in_degrees = "Sonnet Data File" in text[:200] or "#----" in text
    for section in sections(text, path):
        for values, entry, part, trace in _traces(section, path, "ICCAP_VAR" in text[:20_000]):
            order |= dict.fromkeys(values)
            new = Piece(path, str(path), values, in_degrees)
            pieces.setdefault(frozenset(values.items()), new).add(entry, part, trace)
            BLOCKS.check(len(pieces), path)
    if not pieces:
        raise file_error(path, None, "there are headings, but no rows of numbers below them")
    for piece in pieces.values():
        piece.variables = {name: piece.variables[name] for name in order if name in piece.variables}
        swept = some([f"{name}={value}" for name, value in piece.variables.items()], 4)
        piece.source += f" at {swept}" * (len(pieces) > 1)
    return list(pieces.values())


def _traces(
    section: Section, path: Path, only_stated: bool
) -> Iterator[tuple[dict[str, Quantity | str], Entry, str, Trace]]:
    headings, f = section.header.headings, _frequencies(section, path, only_stated)
    curves = {k: curve for k, curve in enumerate(map(curve_in, headings)) if curve}
    curves |= _reference_curves(section, curves)
    others = [k for k in range(len(headings)) if k not in curves and k != section.header.frequency]
    swept = [] if only_stated else _swept(section, others, f)
    curves |= (
        {} if only_stated else _results(section, [k for k in others if k not in swept], curves)
    )
    columns = {k: section.numbers(k, path) * curve.size for k, curve in curves.items()}
    for values, rows in _groups(section, swept, path):
        for k, curve in curves.items():
            if (filled := rows[~np.isnan(columns[k][rows])]).size:
                point, own = (
                    {**dict(curve.variables), **section.variables, **values},
                    columns[k][filled],
                )
                for part, numbers in _parts(curve, own, headings[k], path):
                    yield point, curve[:3], part, Trace(f[filled], numbers)
                if section.reference is not None:
                    yield point, (REFERENCE, "", ""), "re", Trace(f[:1], np.r_[section.reference])


def _parts(curve: Curve, values: Real, heading: str, path: Path) -> list[tuple[str, Real]]:
    if np.isrealobj(values):
        return [(curve.part or "re" * (curve.matrix == RESULT), values)]
    if curve.part:
        raise file_error(path, None, f"{heading[:60]} has complex cells, though it names one part")
    return [("re", values.real), ("im", values.imag)]


def _results(section: Section, columns: list[int], curves: dict[int, Curve]) -> dict[int, Curve]:
    """The other columns of numbers, if they belong to a point that has some S, Y or Z."""
    points, found = {curve.variables for curve in curves.values()}, {}
    for k in columns:
        name, variables = variation_in(section.header.headings[k])
        are_numbers = all(not row[k] or number_in(row[k]) is not None for row in section.rows)
        if name and are_numbers and variables in points:
            found[k] = Curve(RESULT, output_name(name), "", "", 1, variables)
    distinct = {(curve.row, curve.variables): k for k, curve in found.items()}
    return {k: found[k] for k in distinct.values()}


def _reference_curves(section: Section, curves: dict[int, Curve]) -> dict[int, Curve]:
    """CST gives a port's beside its reflection, and a plain table one for all ports."""
    first = next(iter(curves.values()))
    one_entry = len({curve[:3] for curve in curves.values()}) == 1
    port = first.column if one_entry else ""
    matrix = REFERENCE if first.row == port or not port else ""
    parts = enumerate(map(reference_part, section.header.headings))
    return {k: Curve(matrix, port, port, part, 1, first.variables) for k, part in parts if part}


def _frequencies(section: Section, path: Path, in_hertz: bool) -> Real:
    header = section.header
    f, size = section.frequencies(path)
    if not (size or in_hertz or f.max() > PLAIN_HERTZ):
        cause = (
            f'the frequencies reach {f.max():g}, but in what unit? Head the column "f (GHz)", say'
        )
        raise file_error(path, header.line, cause)
    return f * (size or 1)


def _swept(section: Section, others: list[int], f: Real) -> list[int]:
    """A column with more values than there are sweeps holds a result instead."""
    sweeps = np.unique_counts(f).counts.max()
    given = [k for k in others if not is_computed(section.header.headings[k])]
    cells = {k: {row[k] for row in section.rows} for k in given}
    return [k for k in given if len(set(filter(_is_value, cells[k])) or cells[k]) <= sweeps]


def _groups(
    section: Section, swept: list[int], path: Path
) -> Iterator[tuple[dict[str, Quantity | str], np.ndarray]]:
    """Rows by point."""
    numbers = {k: set(filter(_is_value, {row[k] for row in section.rows})) for k in swept}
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
