"""The layout of an exported table: headings, the rows below them, and the values stated between."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from sweepless._arrays import Real
from sweepless.formats._comments import declared_variables, variable
from sweepless.formats._limits import BLOCKS, COLUMNS, VARIABLES
from sweepless.formats._network import Variables
from sweepless.formats._text import file_error
from sweepless.formats.tables._headings import curve_in, frequency_size
from sweepless.space._units import Quantity, plain

_BLANKS, _WIDE_BLANKS = " ", "  "
_SEPARATORS = {"\t": "\t", ";": ";", ",": ",", _WIDE_BLANKS: r"\s\s+", _BLANKS: r"\s+", "|": r"\|"}
_CELL = {
    separator: re.compile(rf'"[^"]*"|\([^()]{{0,200}}\)|\[[^\[\]]{{0,200}}\]|({pattern})')
    for separator, pattern in _SEPARATORS.items()
}
_ASSIGNMENT = re.compile(r"ICCAP_VAR\s+(\S+)\s+(\S+)|([$\w]+)\s*=\s*(\S.*)")
_SONNET_REFERENCE = re.compile(r"R\s+([0-9]+(?:[.,][0-9]*)?)")
_NUMBER = re.compile(r"[-+]?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[eE][-+]?[0-9]+)?")
_COMPLEX = re.compile(
    rf"({_NUMBER.pattern})\s*([-+])\s*(?:({_NUMBER.pattern})\s*\*?[ij]|[ij]\s*\*?({_NUMBER.pattern}))"
)
_FREQUENCY = re.compile(rf"({_NUMBER.pattern})\s*([kKmMgGtT]?[hH][zZ])?")
_ADS_LINES = re.compile(r'(?:\n(?:Num\. Points|Type|Dependency) ?:[^\n"]*)+(?=")')
_HEAD = 2_000_000
PLAIN_HERTZ = 1e5  # a band that ends above this is in Hz, whatever else it might be in
_NAMES_FILES = re.compile(r"(?i)(file|path)[ _-]?(name)?s?")


class Header(NamedTuple):
    line: int
    headings: list[str]
    separator: str
    frequency: int


@dataclass
class Section:
    """Rows that share their headings, `variables` and `reference` in ohm."""

    header: Header
    variables: Variables
    reference: float | None
    lines: list[int] = field(default_factory=list)
    rows: list[list[str]] = field(default_factory=list)

    def numbers(self, column: int, source: object) -> Real:
        """NaN where a cell is empty. They are complex if a cell is."""
        return self._numbers([row[column] for row in self.rows], column, source)

    def frequencies(self, source: object) -> tuple[Real, float | None]:
        """And the size of their unit in Hz, which may stand in each cell; 0 if there is none."""
        column = self.header.frequency
        cells = [match for row in self.rows if (match := _FREQUENCY.fullmatch(row[column]))]
        f = self._numbers([cell[1] for cell in cells], column, source)
        if not any(cell[2] for cell in cells):
            return f, frequency_size(self.header.headings[column])
        if not all(sizes := [cell[2] and frequency_size(f"f {cell[2]}") for cell in cells]):
            raise file_error(source, self.lines[0], "only some frequencies have a known unit")
        return np.array([float(f"{each:.14g}") for each in f * np.array(sizes)]), 1.0

    def _numbers(self, cells: list[str], column: int, source: object) -> Real:
        values = [number_in(cell) if cell else np.nan for cell in cells]
        for line, cell, value in zip(self.lines, cells, values, strict=True):
            if value is None:
                heading = self.header.headings[column][:60]
                raise file_error(source, line, f"{heading} is {cell[:40]!r}, not a number")
        if any("," in cell for cell in cells) and any("." in cell for cell in cells):
            raise file_error(
                source, self.lines[0], "this column has both commas and decimal points"
            )
        return np.array(values)


def number_in(cell: str) -> float | complex | None:
    """A plain number, or one like 13.3 + 22.0i, 0.1 - j0.2 or (0.1+0.2j)."""
    if _NUMBER.fullmatch(cell):
        return float(cell.replace(",", "."))
    if not (match := _COMPLEX.fullmatch(cell.strip("()"))):
        return None
    real, imaginary = (float(part.replace(",", ".")) for part in (match[1], match[3] or match[4]))
    return complex(real, -imaginary if match[2] == "-" else imaginary)


def unfolded(text: str) -> str:
    """ADS goes on about a column on further lines of its heading. Later lines keep their number."""
    head, count = _ADS_LINES.subn("", text[:_HEAD])
    return (
        "\n" * (text.count("\n", 0, _HEAD) - head.count("\n")) + head + text[_HEAD:]
        if count
        else text
    )


def header_in(line: str, number: int = 0) -> Header | None:
    """If it names the frequency and some entry of S, Y or Z."""
    if not re.search(r"(?i)(?<![a-z])f(req|[\W_]|[kmgt]?hz|$)", line):
        return None
    best, most = None, 0
    for separator in (each for each in _SEPARATORS if each in line):
        headings = _cells(line.strip(" ").removeprefix("#").lstrip(" "), separator)
        COLUMNS.check(len(headings), f"line {number}")
        frequencies = [k for k, cell in enumerate(headings) if frequency_size(cell) is not None]
        if frequencies and not any(map(_NAMES_FILES.fullmatch, headings)):
            count = sum(curve_in(cell) is not None for cell in headings)
            if count > most:
                best, most = Header(number, headings, separator, frequencies[0]), count
    return best


def sections(text: str, source: object) -> Iterator[Section]:
    """A value that is stated holds until it is stated again."""
    header, reference, section, count = None, None, None, 0
    variables: dict[str, Quantity | str] = {}
    for number, raw in enumerate(text.split("\n"), start=1):
        if not (line := plain(raw)).strip(' \t,;|"'):
            continue
        if header and (cells := _row(line, header, number, source)):
            if section is None:
                BLOCKS.check(count := count + 1, source)
                section = Section(header, dict(variables), reference)
            section.lines.append(number)
            section.rows.append(cells)
            continue
        content = line.strip(' \t,;|"#')
        stated, ohms = _stated(content), _SONNET_REFERENCE.fullmatch(content)
        new = None if stated or ohms else header_in(line, number)
        if section and (stated or ohms or new):
            yield section
            section = None
        header, reference = new or header, float(ohms[1].replace(",", ".")) if ohms else reference
        variables |= stated
        VARIABLES.check(len(variables), source)
    if section:
        yield section


def _stated(content: str) -> Variables:
    if listed := declared_variables([content]):
        return listed
    match = _ASSIGNMENT.fullmatch(content)
    if not match or content.startswith("sep="):
        return {}
    return {match[1] or match[3]: variable(match[2] or match[4])}


def _row(line: str, header: Header, number: int, source: object) -> list[str] | None:
    """None for a title, a rule or a remark."""
    is_blank = header.separator.isspace() and header.separator != "\t"
    cells = _cells(line.strip() if is_blank else line, _BLANKS if is_blank else header.separator)
    width, numeric = len(header.headings), sum(map(bool, map(_NUMBER.fullmatch, cells)))
    has_frequency = any(map(_FREQUENCY.fullmatch, cells[header.frequency : header.frequency + 1]))
    if not has_frequency:  # complex cells count too, which take longer to tell
        numeric = sum(number_in(cell) is not None for cell in cells)
    if line.lstrip()[0] in "#!%" and numeric + 1 != width:
        return None
    if not (has_frequency or 2 * numeric >= width or _NUMBER.match(line.lstrip(' "'))):
        return None
    if len(cells) == width and not has_frequency:
        cause = f"the frequency is {cells[header.frequency][:40]!r}, not a number"
        raise file_error(source, number, cause)
    if len(cells) > width or (is_blank and len(cells) < width) or not has_frequency:
        cause = f"this row does not line up with the {width} headings on line {header.line}"
        raise file_error(source, number, cause)
    return cells + [""] * (width - len(cells))


def _cells(line: str, separator: str) -> list[str]:
    """Quotes and brackets keep a separator from splitting. Empty cells at the end are dropped."""
    cells, start = [], 0
    for match in _CELL[separator].finditer(line):
        if match[1]:
            cells.append(line[start : match.start()])
            start = match.end()
    cells = [cell.strip().strip('"').strip() for cell in (*cells, line[start:])]
    while cells and not cells[-1]:
        cells.pop()
    return cells
