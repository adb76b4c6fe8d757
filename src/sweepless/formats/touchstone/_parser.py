"""From the lines of a Touchstone file to its options, keywords and one matrix a frequency."""

import math
import re
from array import array
from dataclasses import dataclass, field
from pathlib import PurePath
from typing import NamedTuple

import numpy as np

from sweepless._arrays import Complex, Integer, Real
from sweepless.formats._limits import FREQUENCIES, PORTS
from sweepless.formats._numbers import Options, complex_values, numbers_in, parse_options
from sweepless.formats._text import file_error

_KEYWORDS = {"version", "reference", "matrix format", "two port data order", "mixed mode order"}
_KEYWORDS |= {"number of ports", "number of frequencies", "number of noise frequencies"}
_KEYWORDS |= {"begin information", "end information", "network data", "noise data", "end"}
_PORT_IMPEDANCE = re.compile(r"port\s+impedance(?=[-+.\d\s!]|$)", re.IGNORECASE)
_ONLY_NUMBERS = re.compile(r"(?:[-+.,\deE\s!]|nan|inf|\(ind\))*", re.IGNORECASE)

PORTS_IN_SUFFIX = re.compile(r"\.[sygzh](\d+)p", re.IGNORECASE)
_NOISE_COLUMNS = 5
_COMPARED = 20
_DIGITS_BY_CHANCE = 4  # trailing zeros that a writer may have dropped


class Keyword(NamedTuple):
    line: int
    text: str


class Impedances(NamedTuple):
    line: int
    numbers: list[float]


@dataclass
class Lines:
    """`numbers` is all network data in a row: line `data_lines[i]` gave `counts[i]` of them."""

    source: str
    comments: list[str] = field(default_factory=list)
    options: Options | None = None
    option_line: int | None = None
    keywords: dict[str, Keyword] = field(default_factory=dict)
    impedances: list[Impedances] = field(default_factory=list)
    numbers: "array[float]" = field(default_factory=lambda: array("d"))
    counts: list[int] = field(default_factory=list)
    data_lines: list[int] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    _section: str = ""
    _in_impedances: bool = False

    def add(self, line: int, text: str) -> None:
        content, _, comment = text.partition("!")
        if not (content := content.strip()):
            self._add_comment(line, comment.strip())
            return
        self._in_impedances = False
        if self._section == "begin information" and "end information" not in content.lower():
            return
        if self._section == "end":
            raise file_error(self.source, line, "the file goes on after [End]")
        if content[0] == "#":
            self._add_options(line, content[1:])
        elif content[0] == "[":
            self._add_keyword(line, content[1:])
        else:
            self._add_data(line, content)
            if comment:
                self._add_comment(line, comment.strip())

    def _add_comment(self, line: int, comment: str) -> None:
        start = _PORT_IMPEDANCE.match(comment)
        rest = comment[start.end() :] if start else comment
        if self.counts and (start or self._in_impedances) and _ONLY_NUMBERS.fullmatch(rest):
            if start:
                self.impedances.append(Impedances(line, []))
            self.impedances[-1].numbers.extend(
                numbers_in(rest.replace("!", " "), self.source, line)
            )
            self._in_impedances = True
        elif comment:
            self._in_impedances = False
            if not self.counts:
                self.comments.append(comment)

    def _add_options(self, line: int, text: str) -> None:
        if self.options is None:
            self.options, self.option_line = parse_options(text, self.source, line), line
        elif parse_options(text, self.source, line) != self.options:
            if self.counts:
                raise file_error(self.source, line, "the options change in the middle of the data")
            self.notes.append("Of two different option lines the first counts, as the format says.")

    def _add_keyword(self, line: int, text: str) -> None:
        written, _, argument = text.partition("]")
        name = " ".join(re.split(r"[-_\s]+", written.strip().lower()))
        if name not in _KEYWORDS:
            raise file_error(self.source, line, f"the keyword [{written[:40]}] is not supported")
        if name in self.keywords:
            raise file_error(self.source, line, f"[{written}] appears for the second time")
        self.keywords[name], self._section = Keyword(line, argument.strip()), name

    def _add_data(self, line: int, text: str) -> None:
        if self._section in ("reference", "mixed mode order"):
            first, so_far = self.keywords[self._section]
            self.keywords[self._section] = Keyword(first, f"{so_far} {text}")
        elif self.options is None:
            raise file_error(
                self.source,
                line,
                f"{text[:40]!r} stands before any option line (such as # GHz S MA R 50), so this "
                "is not Touchstone data. Comments start with !",
            )
        elif self._section != "noise data":
            numbers = numbers_in(text, self.source, line)
            if numbers:
                self.numbers.extend(numbers)
                self.counts.append(len(numbers))
                self.data_lines.append(line)


def sort_lines(text: str, source: str) -> Lines:
    lines = Lines(source)
    for number, line in enumerate(text.split("\n"), start=1):
        lines.add(number, line)
    return lines


class Records(NamedTuple):
    """`f` (F,) in the file's unit, `matrices` (F, P, P), and the line (F,) where each starts."""

    f: Real
    matrices: Complex
    lines: Integer
    has_noise: bool


def records_of(lines: Lines, form: str) -> Records:
    ports = _ports(lines)
    layout = _choice(lines, "matrix format", ("full", "lower", "upper"))
    width = 1 + (2 * ports**2 if layout == "full" else ports * (ports + 1))
    counts = np.array(lines.counts[: _noise_start(lines, ports)])
    starts = _record_starts(lines, counts, width, ports)
    FREQUENCIES.check(len(starts), lines.source)
    _check_declared_count(lines, len(starts))
    table = np.frombuffer(lines.numbers, count=counts.sum()).reshape(-1, width)
    matrices = _matrices(complex_values(table[:, 1:], form), ports, layout)
    if ports == 2 and _choice(lines, "two port data order", ("21_12", "12_21")) == "21_12":
        matrices = matrices.mT
        unstated = "version" in lines.keywords and "two port data order" not in lines.keywords
        if unstated and np.any(matrices != matrices.mT):
            lines.notes.append("[Two-Port Data Order] is missing; S21 was taken to precede S12.")
    has_noise = len(counts) < len(lines.counts) or "noise data" in lines.keywords
    return Records(table[:, 0], matrices, np.array(lines.data_lines)[starts], has_noise)


def check_last_number(text: str, lines: Lines, records: Records) -> None:
    """A file cut within its last number still adds up; the same number in earlier records tells."""
    last_line = lines.data_lines[-1]
    if records.has_noise or len(records.f) < 3 or text.count("\n") >= last_line:
        return
    ends = [*(np.searchsorted(lines.data_lines, records.lines[1:][-_COMPARED:]) - 1), -1]
    rows = text.split("\n")
    *earlier, last = (rows[lines.data_lines[end] - 1].partition("!")[0].split()[-1] for end in ends)
    if text.endswith(last) and _is_cut(last.lower(), [word.lower() for word in earlier]):
        cause = (
            f"the last number, {last}, is shorter than its like above. Was the file cut short? "
            "If it is whole, end its last line"
        )
        raise file_error(lines.source, last_line, cause)


def _is_cut(last: str, earlier: list[str]) -> bool:
    exponent, *exponents = (len(word.partition("e")[2].lstrip("+-")) for word in (last, *earlier))
    digits, *usual = (len(word.partition(".")[2]) for word in (last, *earlier))
    fixed_format = len(usual) >= _COMPARED / 2 and len(set(usual)) == 1
    return (
        exponent < min(exponents)
        or (fixed_format and digits < usual[0])
        or digits + _DIGITS_BY_CHANCE < min(usual)
    )


def _ports(lines: Lines) -> int:
    suffix = PORTS_IN_SUFFIX.fullmatch(PurePath(lines.source).suffix)
    ports = _count(lines, "number of ports") or (suffix and int(suffix[1])) or _ports_shown(lines)
    if not ports:
        cause = "the number of ports is not clear; name the file .s2p, .s3p and so on"
        raise file_error(lines.source, lines.data_lines[0], cause)
    PORTS.check(ports, lines.source)
    return ports


def _ports_shown(lines: Lines) -> int | None:
    """What the first record suggests: only a line that starts with a frequency is of odd length."""
    odd = (index for index, count in enumerate(lines.counts) if index and count % 2)
    size = sum(lines.counts[: next(odd, None)])
    ports = math.isqrt(size // 2)
    return ports if size == 1 + 2 * ports**2 else None


def _noise_start(lines: Lines, ports: int) -> int | None:
    """In version 1, noise data is a tail of five-number lines whose frequency starts over."""
    start = len(lines.counts)
    while start and lines.counts[start - 1] == _NOISE_COLUMNS:
        start -= 1
    offset, width = sum(lines.counts[:start]), 9
    if "version" in lines.keywords or ports != 2 or offset < width or start == len(lines.counts):
        return None
    starts_over = lines.numbers[offset] <= max(lines.numbers[0:offset:width])
    return start if starts_over else None


def _record_starts(lines: Lines, counts: Integer, width: int, ports: int) -> Integer:
    """Each frequency must start a line, so that a lost number cannot shift all that follows."""
    position = (np.cumsum(counts) - counts) % width
    is_start = position == 0
    wrong = position + counts > width
    if "version" not in lines.keywords:  # version 1 never splits a pair between lines
        wrong |= (counts % 2 == 1) != is_start
    if not wrong.any() and counts.sum() % width == 0:
        return np.flatnonzero(is_start)
    index = int(wrong.argmax()) if wrong.any() else len(counts) - 1
    first = lines.data_lines[np.flatnonzero(is_start[: index + 1])[-1]]
    cause = f"a {ports}-port has {width} numbers for each frequency, and "
    if (shown := _ports_shown(lines)) and shown != ports:
        cause += f"this data is laid out as a {shown}-port. Is the file's name right?"
    elif index == len(counts) - 1 and position[index] + counts[index] < width:
        cause += f"the data ends after {counts.sum() % width}. Was the file cut short?"
    else:
        cause += f"those that start on line {first} do not add up to that"
    raise file_error(lines.source, lines.data_lines[index], cause)


def _check_declared_count(lines: Lines, found: int) -> None:
    if (declared := _count(lines, "number of frequencies")) not in (None, found):
        cause = f"[Number of Frequencies] is {declared}, but the data has {found}"
        raise file_error(lines.source, lines.keywords["number of frequencies"].line, cause)


def _matrices(values: Complex, ports: int, layout: str) -> Complex:
    if layout == "full":
        return values.reshape(-1, ports, ports)
    rows, columns = np.tril_indices(ports) if layout == "lower" else np.triu_indices(ports)
    matrices = np.empty((len(values), ports, ports), dtype=complex)
    matrices[:, rows, columns] = matrices[:, columns, rows] = values
    return matrices


def _count(lines: Lines, keyword: str) -> int | None:
    if keyword not in lines.keywords:
        return None
    line, text = lines.keywords[keyword]
    if not re.fullmatch(r"0*[1-9][0-9]{0,17}", text):
        raise file_error(lines.source, line, f"{text[:40]!r} is not a {keyword}")
    return int(text)


def _choice(lines: Lines, keyword: str, choices: tuple[str, ...]) -> str:
    line, text = lines.keywords.get(keyword, (0, choices[0]))
    if text.lower() not in choices:
        raise file_error(lines.source, line, f"{text[:40]!r} is not {' or '.join(choices)}")
    return text.lower()
