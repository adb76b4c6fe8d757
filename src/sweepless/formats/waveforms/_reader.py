"""Waveforms at a path that a user gives: a folder of openEMS port files, or a table of waves.

The table has incident and reflected waves over time:

    time (ns), a1, b1_1, b2_1, a2, b1_2, b2_2

bI_J is the wave that leaves port I while port J is driven, and aI_J the one that enters it. aJ is
short for aJ_J, and a alone is the same pulse at each driven port. Idle ports without a column are
matched.
"""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from sweepless._arrays import Real
from sweepless._errors import InputError
from sweepless.formats._limits import PORTS
from sweepless.formats._network import STANDARD_OHMS, real_references
from sweepless.formats._text import file_error, read_text
from sweepless.formats.tables._csv import Row, is_quantity, name_and_unit, read_table
from sweepless.formats.waveforms._port_files import (
    even_times,
    excitation_folders,
    read_port_folders,
)
from sweepless.modeling.waveforms._waveforms import Record, Trace, Waveforms
from sweepless.space._units import convert, is_unit, plain, standard_unit

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt")

_TIME = re.compile(r"t|time|(?:t|time)_([fpnum]?s)")
_WAVE = re.compile(r"([ab])[_\[(]?(\d{0,4})(?:[_,](\d{1,4}))?[\])]?")
_LONGEST_PLAIN_STEP = 1e-6  # seconds: a longer one without a unit is probably in ns

_Key = tuple[str, int, int]
"""A wave's letter, its port and the driven port, counted from 1."""


def is_waveforms(path: Path) -> bool:
    if path.is_dir():
        return bool(excitation_folders(path))
    is_table = path.suffix.lower() in _TABLE_SUFFIXES and path.is_file()
    return is_table and _header(read_table(path).rows) is not None


def read_waveforms(path: Path, z0: ArrayLike | None = None) -> Waveforms:
    """`z0` is the reference of the model; for a table, that of its waves too."""
    read = read_port_folders if path.is_dir() else read_wave_table
    return read(path, STANDARD_OHMS if z0 is None else z0)


def read_wave_table(path: Path, z0: ArrayLike) -> Waveforms:
    header, units, rows = _layout(path)
    names = [_name(cell) for cell in header.cells]
    time = next(column for column, name in enumerate(names) if _TIME.fullmatch(name))
    start, step = _sampling(_values(rows, time, header, path), names[time], units[time], path)
    columns = _wave_columns(names, header, path)
    ports = max(max(port, driven) for _, port, driven in columns)
    impedances = real_references(z0, ports)
    scales = _scales({key: units[column] for key, column in columns.items()}, impedances, path)
    waves = {key: scales[key] * _values(rows, c, header, path) for key, c in columns.items()}
    records = (_record(waves, driven, start, step, impedances) for driven in range(1, ports + 1))
    return Waveforms(tuple(records), impedances)


def _name(heading: str) -> str:
    heading = plain(heading).lstrip("#% ")
    whole = heading.lower().replace(" ", "")
    return whole if _WAVE.fullmatch(whole) else name_and_unit(heading)[0].lower().replace(" ", "")


def _header(rows: list[Row]) -> Row | None:
    for row in rows[:200]:
        names = [_name(cell) for cell in row.cells]
        reflected = any(_WAVE.fullmatch(name) and name[0] == "b" for name in names)
        if reflected and any(map(_TIME.fullmatch, names)) and "file" not in names:
            return row
    return None


def _layout(path: Path) -> tuple[Row, list[str], list[Row]]:
    """The header, each column's unit, and the rows of numbers but for a half-written last one."""
    rows, text = read_table(path).rows, read_text(path)
    if (header := _header(rows)) is None:
        raise file_error(path, None, "there is no header such as time,a1,b1_1,b2_1,a2,b1_2,b2_2")
    complete = range(header.line + 1, text.count("\n") + 1)
    rows = [r for r in rows if r.line in complete and r.cells != header.cells]
    rows = [row for row in rows if not _is_comment(row)]
    below = rows.pop(0) if rows and not any(map(is_quantity, rows[0].cells)) else Row(0, [])
    while rows and not any(map(is_quantity, rows[-1].cells)):
        rows.pop()
    units = [
        _unit(heading) or standard_unit(below.cell(column).strip("()[]-"))
        for column, heading in enumerate(header.cells)
    ]
    return header, units, rows


def _is_comment(row: Row) -> bool:
    """A row of numbers that starts with #DIV/0! is none."""
    return row.cells[0].startswith(("#", "%", "!")) and not is_quantity(row.cell(1))


def _unit(heading: str) -> str:
    indexed = _WAVE.fullmatch(heading.lower().replace(" ", ""))
    return "" if indexed else name_and_unit(heading.lstrip("#% "))[1]


def _values(rows: list[Row], column: int, header: Row, path: Path) -> Real:
    """A column down to its last filled cell: some may end before others."""
    cells = [row.cell(column) for row in rows]
    while cells and not cells[-1]:
        cells.pop()
    if len(cells) < 2:
        cause = f"the record is too short: {header.cell(column)} has {len(cells)} complete samples"
        raise file_error(path, None, cause)
    values = np.array([_number(cell) for cell in cells])
    for index in np.flatnonzero(~np.isfinite(values)):
        cause = f"{header.cell(column)} is {cells[index][:40]!r}, which is not a finite number"
        raise file_error(path, rows[index].line, cause)
    for row in rows:
        if len(row.cells) > len(header.cells) and is_quantity(row.cells[-1]):
            cause = f"there are {len(row.cells)} cells for {len(header.cells)} headings"
            raise file_error(path, row.line, cause)
    return values


def _number(cell: str) -> float:
    try:
        return float(plain(cell).replace(",", ".").replace("_", "?"))
    except ValueError:
        return np.nan


def _sampling(times: Real, name: str, unit: str, path: Path) -> tuple[float, float]:
    unit = unit.lower() or name.partition("_")[2]
    try:
        scale = convert(1, unit or "s", "s")
    except InputError:
        raise file_error(path, None, f"{unit!r} is not a unit of time") from None
    start, step = even_times(times * scale, str(path))
    if not unit and step > _LONGEST_PLAIN_STEP:
        cause = f'the time step is {step:.4g}, but in what unit? Head the column "time (ns)", say'
        raise file_error(path, None, cause)
    return start, step


def _wave_columns(names: list[str], header: Row, path: Path) -> dict[_Key, int]:
    found = [(c, match) for c, name in enumerate(names) if (match := _WAVE.fullmatch(name))]
    ports = max(max(_pair(match)) for _, match in found if match[1] == "b")
    PORTS.check(ports, path)
    columns: dict[_Key, int] = {}
    for column, match in found:
        for key in _keys(match, ports):
            if not 1 <= min(key[1:]) <= max(key[1:]) <= ports:
                cause = f"{header.cell(column)} names no port of 1 to {ports}"
                raise file_error(path, header.line, cause)
            if columns.setdefault(key, column) != column:
                both = f"{header.cell(columns[key])} and {header.cell(column)}"
                raise file_error(path, header.line, f"{both} are the same wave")
    for driven in range(1, ports + 1):
        for key in [("a", driven, driven), *(("b", p, driven) for p in range(1, ports + 1))]:
            if key not in columns:
                cause = "there is no column {}{}_{}: the wave at port {} while port {} is driven"
                raise file_error(path, header.line, cause.format(*key, *key[1:]))
    return columns


def _pair(match: re.Match[str]) -> tuple[int, int]:
    """The port and the driven port of b2_1 or b21; b1 is b1_1, and b is that too."""
    first, second = match[2] or "1", match[3]
    if second is None:
        first, second = (first[0], first[1]) if len(first) == 2 else (first, first)
    return int(first), int(second)


def _keys(match: re.Match[str], ports: int) -> Iterator[_Key]:
    if match[1] == "a" and match[3] is None and int(match[2] or 0) <= ports:
        driven = [int(match[2])] if match[2] else range(1, ports + 1)
        yield from (("a", port, port) for port in driven)
    else:
        yield match[1], *_pair(match)


def _scales(units: dict[_Key, str], z0: Real, path: Path) -> dict[_Key, float]:
    """Factors to power waves. Any one unit will do, but waves in volts must be divided by √z0."""
    if all(is_unit(unit) and unit.endswith("V") for unit in units.values()):
        return {key: convert(1, unit, "V") / np.sqrt(z0[key[1] - 1]) for key, unit in units.items()}
    if len(named := sorted({unit or "none" for unit in units.values()})) > 1:
        raise file_error(path, None, f"the waves have different units: {', '.join(named)}")
    return dict.fromkeys(units, 1.0)


def _record(waves: dict[_Key, Real], driven: int, start: float, step: float, z0: Real) -> Record:
    """u = √z0 (a + b) and i = (a - b) / √z0, for as long as all of this excitation's waves last."""
    count = min(len(values) for key, values in waves.items() if key[2] == driven)
    voltages, currents = [], []
    for port, root in enumerate(np.sqrt(z0), start=1):
        a, b = (waves.get((kind, port, driven), np.zeros(count))[:count] for kind in "ab")
        voltages.append(Trace(start, step, (a + b) * root))
        currents.append(Trace(start, step, (a - b) / root))
    return Record(tuple(voltages), tuple(currents))
