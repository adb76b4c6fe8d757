"""Tables as spreadsheets and editors save them."""

import csv
import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from sweepless._errors import InputError
from sweepless.formats._text import file_error, read_text
from sweepless.space._units import is_unit, parse_quantity, plain, standard_unit

_DELIMITERS = "\t;|,"  # the first wins a tie, since a comma may be a decimal mark
_DECLARED = re.compile(r'"?sep=(.)"?', re.IGNORECASE)
_TRIAL_CHARACTERS = 200_000
_BRACKETED_UNIT = re.compile(r"(.*?)\s*[(\[]\s*(?:in\s+)?([^()\[\]]*?)\s*[)\]]")
_TRAILING_UNIT = re.compile(r"(.+?)(?:\s*[/,]\s*|\s+in\s+|\s+)(\S+)")


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class Table(NamedTuple):
    rows: list[Row]
    delimiter: str


def read_table(path: Path) -> Table:
    """The rows that are not empty, with their cells trimmed and without empty ones at the end."""
    text = read_text(path)
    if not text.strip():
        raise file_error(path, None, "the file is empty")
    first, _, rest = text.partition("\n")
    if declared := _DECLARED.match(first):
        text, delimiter = "\n" + rest, declared[1]
    else:
        delimiter = _likeliest_delimiter(text[:_TRIAL_CHARACTERS])
    return Table(list(_rows(text, delimiter, path)), delimiter)


def name_and_unit(heading: str) -> tuple[str, str]:
    """Split a heading such as "L (mm)", "L [mm]", "L / mm" or "L in mm". "L_mm" is a name."""
    heading = " ".join(plain(heading).split())
    if match := _BRACKETED_UNIT.fullmatch(heading):
        return match[1], standard_unit(match[2].strip("-"))
    if (match := _TRAILING_UNIT.fullmatch(heading)) and is_unit(match[2]):
        is_label = len(match[2]) == 1 and match[2] != "°" and heading == f"{match[1]} {match[2]}"
        if not is_label:  # "width A" is a name; "current / A" has a unit
            return match[1], standard_unit(match[2])
    return heading, ""


def is_quantity(cell: str) -> bool:
    try:
        parse_quantity(cell, decimal_comma=True)
    except InputError:
        return False
    return True


def _rows(text: str, delimiter: str, source: object) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for raw in reader:
            cells = [_trimmed(cell) for cell in raw]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield Row(line, cells)
            line = reader.line_num + 1
    except csv.Error:
        raise file_error(source, line, "a cell is too long; is a quote left open?") from None


def _trimmed(cell: str) -> str:
    """Without spaces, and without the marks by which spreadsheets keep a cell as text."""
    cell = cell.replace("\u200b", "").strip()
    formula = re.fullmatch(r'="(.*)"', cell)
    return formula[1] if formula else cell.strip("'“”‘’").strip()


def _likeliest_delimiter(text: str) -> str:
    best = max(_DELIMITERS, key=lambda delimiter: _rows_with_numbers(text, delimiter))
    return next((each for each in (best, " ") if _rows_with_numbers(text, each)), ",")


def _rows_with_numbers(text: str, delimiter: str) -> int:
    try:
        rows = list(_rows(text, delimiter, ""))[:200]
    except InputError:
        return 0
    return sum(len(row.cells) > 1 and any(map(is_quantity, row.cells)) for row in rows)
