"""Plain tables of numbers without S: a row for each design, or for each design and frequency."""

import re
from collections import defaultdict
from itertools import dropwhile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sweepless._arrays import Real
from sweepless._errors import InputError
from sweepless.formats._limits import POINTS, VARIABLES
from sweepless.formats._names import safe_name
from sweepless.formats._network import Network, only_outputs
from sweepless.formats._text import file_error
from sweepless.formats.tables._csv import Row, name_and_unit, read_table
from sweepless.formats.tables._headings import curve_in, frequency_size
from sweepless.formats.tables._sections import PLAIN_HERTZ, number_in
from sweepless.samples._outputs import Output, unit_of
from sweepless.space._units import Quantity

_FILE = re.compile(r"(?i)\w\.([syz]\w*p|ts|csv|txt|mdi?f|cit?i|cti)$")


class Columns(NamedTuple):
    """The frequencies in Hz, if a column has them, and the others by name, with their `units`."""

    f: Real | None
    values: dict[str, Real]
    units: dict[str, str]


def output_name(heading: str) -> str:
    """One in decibels says so, which makes dB(S11) and "S11 (dB)" the same, S11_db."""
    if (curve := curve_in(heading)) and curve.part == "db":
        return f"{curve.matrix.capitalize()}{curve.row}{curve.column}_db"
    inner = re.fullmatch(r"(?i)db(?:10|20)?\((.+)\)(?:\s*\[.*\])?", heading)
    name, unit = (inner[1], "dB") if inner else name_and_unit(heading)
    name = safe_name(name).rstrip("_")
    return f"{name}_db" if unit.lower() in ("db", "dbi") and not unit_of(name) else name


def is_results(path: Path) -> bool:
    """Whether a row of headings stands above columns of numbers, and none of files."""
    try:
        head, *rows = _below_titles(path)[:50]
    except (InputError, ValueError):
        return False
    numbers = [[number_in(row.cell(k)) is not None for row in rows] for k in range(len(head.cells))]
    are_names = all(number_in(cell) is None for cell in head.cells)
    has_files = any(_FILE.search(cell) for row in rows for cell in row.cells)
    is_table = sum(2 * sum(column) > len(rows) for column in numbers) > 1
    return are_names and len(rows) > 2 and is_table and not has_files


def _below_titles(path: Path) -> list[Row]:
    rows = read_table(path).rows
    most = max((sum(map(bool, row.cells)) for row in rows[:50]), default=0)
    return list(dropwhile(lambda row: 2 * sum(map(bool, row.cells)) <= most, rows))


def read_columns(path: Path) -> Columns:
    """A column of frequencies must repeat or rise. Any other, as of resonances, is a result."""
    head, *rows = _below_titles(path) or [Row(1, [])]
    if not rows:
        raise file_error(path, None, "a row of names must stand above the rows of numbers")
    VARIABLES.check(len(head.cells), path)
    for row in (row for row in rows if len(row.cells) > len(head.cells)):
        cause = f"this row has {len(row.cells)} cells, and there are {len(head.cells)} headings"
        raise file_error(path, row.line, cause)
    f, columns = None, Columns(None, {}, {})
    for k, heading in enumerate(head.cells):
        numbers = [number_in(row.cell(k)) for row in rows]
        if not heading or all(number is None for number in numbers):
            continue  # an index as pandas writes it, or a label
        for row in (row for row, number in zip(rows, numbers, strict=True) if number is None):
            raise file_error(
                path, row.line, f"{heading[:60]} is {row.cell(k)[:40]!r}, not a number"
            )
        values, size = np.array(numbers), frequency_size(heading.lstrip("# "))
        is_swept = 2 * len(np.unique(values)) <= len(values) or (np.diff(values.real) > 0).all()
        if size is not None and f is None and is_swept and len(rows) > 1:
            if not (size or values.real.max() > PLAIN_HERTZ):
                raise file_error(path, head.line, f'{heading} needs a unit, as in "f (GHz)"')
            f = values.real * (size or 1)
        elif (name := output_name(heading.lstrip("# "))) in columns.values:
            raise file_error(path, head.line, f"two columns are called {name}")
        else:
            columns.values[name], columns.units[name] = values, name_and_unit(heading)[1]
    return columns._replace(f=f)


def read_results(path: Path) -> list[Network]:
    """A column that changes along a sweep is a curve. All others are variables, for now."""
    f, columns, units = read_columns(path)
    count = len(next(iter(columns.values()), ()))
    sweeps = count if f is None else np.unique_counts(f).counts.max()
    steady = [k for k, v in columns.items() if len(np.unique(v)) <= sweeps and np.isrealobj(v)]
    groups = defaultdict(list)
    for row in range(count):
        groups[(*(columns[name][row] for name in steady), row * (f is None))].append(row)
    POINTS.check(len(groups), path)
    networks = []
    for key, rows in groups.items():
        source, curves = f"{path}, row {rows[0] + 1}", {}
        own = None if f is None else np.sort(f[rows := sorted(rows, key=f.__getitem__)])
        if own is not None and not np.diff(own).all():
            raise file_error(source, None, "this design has a frequency twice")
        for name in columns.keys() - steady:
            curves[name] = Output(np.asarray(columns[name][rows[0] if own is None else rows]), own)
        values = {k: Quantity(float(v), units[k]) for k, v in zip(steady, key, strict=False)}
        networks.append(only_outputs(source, curves, values))
    if not networks:
        raise file_error(path, None, "no column has numbers")
    return networks
