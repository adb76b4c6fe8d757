"""Manifests: tables with a column of file names and one column for each parameter."""

import csv
import io
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from sweepless._errors import InputError
from sweepless.formats._limits import POINTS
from sweepless.formats._network import Variables
from sweepless.formats._text import file_error, naming, some, write_text
from sweepless.formats.sweeps._data_files import NO_CURVES, is_data_file, locate, may_be_export
from sweepless.formats.tables._csv import Row, Table, is_quantity, name_and_unit, read_table
from sweepless.formats.touchstone._writer import exact, one_line
from sweepless.space._box import Box, Point
from sweepless.space._units import Quantity, convert, is_unit, parse_quantity, standard_unit

MANIFEST_NAME = "manifest.csv"

_FILE_HEADING = re.compile(
    r"(?i)#?\s*((touchstone|s\d+p|snp|data)[ _-]?)?(file|path)[ _-]?(name|path)?s?"
)
_FOOTER = re.compile(r"(?i)(total|sum|mean|average|count)s?:?")
_DOT_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}\.[0-9]{3}(?![0-9eE])")
_COMMA_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}(?![0-9eE])")


class Entry(NamedTuple):
    file: Path
    variables: Variables


class Manifest(NamedTuple):
    entries: list[Entry]
    notes: list[str]


@dataclass(frozen=True)
class _Column:
    index: int
    name: str
    unit: str
    numeric: bool


def read_manifest(path: Path) -> Manifest:
    table = read_table(path)
    header, files, below = _layout(table, path)
    units = below.pop(0) if _is_unit_row(below[0], files) else Row(0, [])
    rows, notes = _listed_rows(below, header, files, path)
    if not rows:
        raise file_error(path, header.line, "no row below this header names a file")
    POINTS.check(len(rows), path)
    columns = list(_columns(header, units, files, rows, path))
    mark = _decimal_mark([row.cell(c.index) for row in rows for c in columns if c.numeric], table)
    entries = [
        Entry(_file(row, files, path), {c.name: _value(row, c, mark, path) for c in columns})
        for row in rows
    ]
    _check_each_file_once(entries, rows, path)
    return Manifest(entries, notes)


def _layout(table: Table, path: Path) -> tuple[Row, int, list[Row]]:
    """The header, the column of file names, and the rows below the header."""
    rows = table.rows
    for index, row in enumerate(rows[:-1]):
        for column, cell in enumerate(row.cells):
            below = (each.cell(column) for each in rows[index + 1 : index + 20])
            is_heading = _FILE_HEADING.fullmatch(cell) and not _is_title(row, rows)
            if is_heading and any(map(_names_file, below)):
                return row, column, rows[index + 1 :]
    for index, row in enumerate(rows):
        files = [column for column, cell in enumerate(row.cells) if _names_file(cell)]
        files.sort(key=lambda column: may_be_export(Path(row.cells[column])))
        if files and (locate(row.cells[files[0]], path.parent) or _has_numbers(row)):
            start = index - (index > 1 and _is_unit_row(rows[index - 1], files[0]))
            if not start or _has_numbers(rows[start - 1]):
                raise file_error(
                    path, row.line, "a header such as file,length,width must come first"
                )
            return rows[start - 1], files[0], rows[start:]
    raise file_error(
        path,
        None,
        "no column names Touchstone files. A manifest has a header such as file,length,width and "
        f"rows such as run1.s2p,8.5,0.4. Nor is it data: {NO_CURVES}",
    )


def _is_title(row: Row, rows: list[Row]) -> bool:
    return len(row.cells) == 1 < len(rows[-1].cells) and _has_numbers(rows[-1])


def _names_file(cell: str) -> bool:
    return is_data_file(Path(cell)) or may_be_export(Path(cell))


def _has_numbers(row: Row) -> bool:
    return any(map(is_quantity, row.cells))


def _is_unit_row(row: Row, files: int) -> bool:
    units = [cell.strip("()[]") for cell in row.cells]
    return any(map(is_unit, units)) and not _names_file(row.cell(files)) and not _has_numbers(row)


def _listed_rows(
    below: list[Row], header: Row, files: int, path: Path
) -> tuple[list[Row], list[str]]:
    """The rows that name a file, and a note on those that do not."""
    rows, skipped = [], []
    for row in below:
        cell = row.cell(files)
        if row.cells == header.cells or (row.cells[0][:1] == "#" and not locate(cell, path.parent)):
            continue
        if not _names_file(cell) and any(map(_names_file, row.cells)):
            raise file_error(path, row.line, _misaligned(row, header))
        if _names_file(cell) or (cell and _has_numbers(row) and not _FOOTER.fullmatch(cell)):
            rows.append(row)
        else:
            skipped.append(str(row.line))
    note = f"Skipped in {path.name}, for naming no file: line {some(skipped, 10)}."
    return rows, [note] if skipped else []


def _misaligned(row: Row, header: Row) -> str:
    return (
        f"this row's {len(row.cells)} cells do not line up with the {len(header.cells)} headings. "
        "If a number or name holds the separator, put it in double quotes"
    )


def _columns(header: Row, units: Row, files: int, rows: list[Row], path: Path) -> Iterator[_Column]:
    """Columns with a heading. One is a parameter if at least half of its cells are numbers."""
    for row in rows:
        if any(map(is_quantity, row.cells[len(header.cells) :])):
            raise file_error(path, row.line, _misaligned(row, header))
    names = set()
    for index, heading in enumerate(header.cells):
        name, unit = name_and_unit(heading.lstrip("# ") or heading)
        cells = [row.cell(index) for row in rows if row.cell(index)]
        numeric = 2 * sum(map(is_quantity, cells)) >= len(cells)
        if index == files or not cells or (not name and (index == 0 or not numeric)):
            continue  # pandas writes its index first, without a heading
        if not name or name in names:
            cause = f"two columns are called {name}" if name else f"column {index + 1} has no name"
            raise file_error(path, header.line, cause)
        names.add(name)
        yield _Column(index, name, unit or standard_unit(units.cell(index).strip("()[]-")), numeric)


def _decimal_mark(cells: list[str], table: Table) -> str:
    """The mark that the numbers show to be decimal, or "" if they leave it open."""
    comma = any("," in cell and not _COMMA_GROUPED.match(cell) for cell in cells)
    dot = any("." in cell and not _DOT_GROUPED.match(cell) for cell in cells)
    if comma != dot:
        return "," if comma else "."
    # Semicolons come from places that write 1.500 for fifteen hundred; a whole number of three
    # digits beside it makes that reading likely.
    hundreds = any(re.fullmatch(r"[-+]?[0-9]{3}", cell) for cell in cells)
    return "" if comma or (table.delimiter == ";" and hundreds) else "."


def _value(row: Row, column: _Column, mark: str, path: Path) -> Quantity | str:
    cell = row.cell(column.index)
    if not column.numeric:
        return cell
    with naming(path, f"in column {column.name}, ", row.line):
        if not cell:
            raise InputError("the value is missing.")
        if mark != "." and (grouped := _DOT_GROUPED.match(cell)):
            whole = grouped[0].replace(".", "")
            raise InputError(f"{cell!r} could mean {whole} or {grouped[0]}0. Write one of those.")
        value, unit = parse_quantity(cell, decimal_comma=mark == ",")
        if unit and column.unit:
            value = convert(value, unit, column.unit)
        return Quantity(value, column.unit or unit)


def _file(row: Row, files: int, path: Path) -> Path:
    name = row.cell(files)
    if found := locate(name, path.parent):
        return found
    hint = "" if name.isascii() else ". If its letters look wrong, save the manifest as UTF-8"
    raise file_error(path, row.line, f"there is no file {name!r} in {path.parent}{hint}")


def _check_each_file_once(entries: list[Entry], rows: list[Row], path: Path) -> None:
    seen: dict[Path, tuple[Row, Variables]] = {}
    for (file, variables), row in zip(entries, rows, strict=True):
        first, values = seen.setdefault(file, (row, variables))
        if any(isinstance(v, Quantity) and v != values[name] for name, v in variables.items()):
            cause = f"{file.name} is also on line {first.line}, with other values"
            raise file_error(path, row.line, cause)


def write_manifest(path: Path, box: Box, points: Mapping[str, Point]) -> None:
    """One row for each file name in `points`. Units go into the headings: "L (mm)"."""
    text = io.StringIO()
    table = csv.writer(text, lineterminator="\n")
    table.writerow(
        ["file", *(one_line(f"{p.name} ({p.unit})" if p.unit else p.name) for p in box.parameters)]
    )
    table.writerows([name, *map(exact, point)] for name, point in points.items())
    write_text(path, [text.getvalue()])
