"""Sort the lines of a Touchstone file into comments, options, keywords and numbers."""

import re
from array import array
from dataclasses import dataclass, field
from typing import NamedTuple

from sweepless.formats._numbers import numbers_in
from sweepless.formats._options import Options, parse_options
from sweepless.formats._text import file_error

_KEYWORDS = {
    "version",
    "number of ports",
    "two port data order",
    "number of frequencies",
    "number of noise frequencies",
    "reference",
    "matrix format",
    "mixed mode order",
    "begin information",
    "end information",
    "network data",
    "noise data",
    "end",
}
_PORT_IMPEDANCE = re.compile(r"port\s+impedance(?=[-+.\d\s!]|$)", re.IGNORECASE)
_ONLY_NUMBERS = re.compile(r"(?:[-+.,\deE\s!]|nan|inf|\(ind\))*", re.IGNORECASE)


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
