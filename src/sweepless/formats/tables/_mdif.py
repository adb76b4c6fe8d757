"""MDIF sweeps: ACDATA blocks as AWR and CST write them, and the generalised form of ADS."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from sweepless._arrays import Complex, Integer, Real
from sweepless.formats._comments import variable
from sweepless.formats._limits import BLOCKS, VARIABLES
from sweepless.formats._network import Network, Variables
from sweepless.formats._numbers import Options, complex_values, numbers_in, parse_options
from sweepless.formats._text import file_error, read_text, write_text
from sweepless.formats.tables._columns import holds_network, network_of_columns
from sweepless.formats.touchstone._writer import comment_lines, data_lines, exact, one_line
from sweepless.samples._samples import Dataset, Sample
from sweepless.space._units import Quantity

_VAR = re.compile(r"var\s([^=(]++)(?:\(\s*\w+\s*\)\s*)?=(.*)", re.IGNORECASE)
_UNIT_COMMENT = re.compile(r"^! The unit of (\S+) is (\S+)$", re.MULTILINE)
_TYPED = re.compile(r"(.+)\((real|complex|int|integer|[013])\)")
_HALF = re.compile(r"n(\d\d|\d+[_,]\d+)([xy])")
_OTHER_DATA = re.compile(r"NDATA|GCOMP\d|IMTDATA", re.IGNORECASE)  # these reuse names such as n11x
_FREQUENCY_NAMES = ("f", "freq", "frequency")
_GENERALISED = Options(hertz=1.0, form="ri")

_ENTRIES_PER_LINE = 4


@dataclass
class _Block:
    """What stands between BEGIN, on `line`, and END."""

    line: int
    title: str
    variables: Variables
    option: tuple[int, str] | None = None
    headings: list[str] = field(default_factory=list)
    rows: list[tuple[int, str]] = field(default_factory=list)


def read_mdif(path: Path) -> list[Network]:
    """One network for each block of S, Y or Z data. Other blocks, such as noise, are skipped."""
    text = read_text(path)
    BLOCKS.check(len(re.findall(r"(?im)^[ \t]*begin\b", text)), path)
    blocks = list(_blocks(text, str(path), dict(_UNIT_COMMENT.findall(text))))
    networks = [network for block in blocks if (network := _network(block, str(path)))]
    if not networks:
        raise file_error(path, None, "no block holds S, Y or Z parameters")
    if len(networks) < len(blocks):
        networks[0] = networks[0].noting("Blocks without S, Y or Z parameters were skipped.")
    return networks


def _blocks(text: str, path: str, units: dict[str, str]) -> Iterator[_Block]:
    variables: dict[str, Quantity | str] = {}  # a value holds until it is set again
    lines = _content_lines(text)
    for number, line in lines:
        if (match := _VAR.fullmatch(line)) and (name := match[1].strip()):
            variables[name] = variable(f"{match[2]} {units.get(name, '')}")
            VARIABLES.check(len(variables), path)
        elif line.split()[0].upper() == "BEGIN":
            title = line[len("BEGIN") :].strip()
            yield _filled(_Block(number, title, dict(variables)), lines, path)
        else:
            raise file_error(path, number, f"expected VAR or BEGIN, not {line[:40]!r}")


def _content_lines(text: str) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(text.split("\n"), start=1):
        content = line.partition("!")[0].strip()
        if content and content.split()[0].upper() != "REM":
            yield number, content


def _filled(block: _Block, lines: Iterator[tuple[int, str]], path: str) -> _Block:
    for number, line in lines:
        word = line.split()[0].upper()
        if word == "END":
            return block
        if word in ("BEGIN", "VAR"):
            break
        if line[0] == "#":
            block.option = block.option or (number, line[1:])
        elif line[0] == "%" or (block.headings and not block.rows and _is_heading(word)):
            block.headings += re.sub(r"\s*,\s*", ",", line.removeprefix("%").lower()).split()
        else:
            block.rows.append((number, line))
    raise file_error(path, block.line, "this block has no END. Was the file cut short?")


def _is_heading(word: str) -> bool:
    """AWR continues the % line on indented lines."""
    return bool(_HALF.fullmatch(word.lower()) or _TYPED.fullmatch(word.lower()))


def _network(block: _Block, path: str) -> Network | None:
    if _OTHER_DATA.fullmatch(block.title):
        return None
    if block.rows and not block.headings:
        raise file_error(path, block.line, "this block has no % line to name its columns")
    halves = any(map(_HALF.fullmatch, block.headings))
    places, width = _places(block.headings)
    if not (halves or holds_network(list(places))):
        return None
    options = _options(block, path, required=halves)
    table, lines = _table(block, width, path)
    columns = _complex_columns(table, places, options, block, path)
    frequency = next((name for name in _FREQUENCY_NAMES if name in places), None)
    if frequency is None or not holds_network(list(columns)):
        cause = "the % line must name the frequency, and complex S, Y or Z parameters"
        raise file_error(path, block.line, cause)
    f = table[:, places[frequency][0]] * options.hertz
    reference = np.array(options.reference) if options.reference else None
    network = network_of_columns(
        f"{path}, block at line {block.line}", f, columns, reference, lines
    )
    return replace(network, variables=block.variables)


def _places(headings: list[str]) -> tuple[dict[str, list[int]], int]:
    """The table's columns by name, and its width. A complex value takes two."""
    places: dict[str, list[int]] = {}
    width = 0
    for heading in headings:
        typed = _TYPED.fullmatch(heading)
        size = 2 if typed and typed[2] in ("complex", "3") else 1
        places.setdefault(typed[1] if typed else heading, []).extend(range(width, width + size))
        width += size
    return places, width


def _options(block: _Block, path: str, required: bool) -> Options:
    if block.option is None:
        if required:
            cause = "this block has no option line, such as # GHz S MA R 50"
            raise file_error(path, block.line, cause)
        return _GENERALISED
    line, text = block.option
    words = re.sub(r"(?i)^\s*ac\b|[()]|\bfc\s+1(\.0*)?\s+0(\.0*)?(?![\d.])", " ", text)
    options = parse_options(words, path, line)
    if options.kind != "s" and options.reference != (1,):
        cause = f"{options.kind.upper()} data may or may not be normalised to R here; export S"
        raise file_error(path, line, cause)
    return options


def _table(block: _Block, width: int, path: str) -> tuple[Real, Integer]:
    """The numbers (F, width), and the line on which each row starts."""
    numbers: list[float] = []
    starts, line = [], block.line
    for line, text in block.rows:
        if (position := len(numbers) % width) == 0:
            starts.append(line)
        numbers += (more := numbers_in(text, path, line))
        if position + len(more) > width:
            break
    else:
        if len(numbers) % width == 0:
            return np.reshape(numbers, (-1, width)), np.array(starts)
    cause = f"the row that starts on line {starts[-1]} does not have the % line's {width} numbers"
    raise file_error(path, line, cause)


def _complex_columns(
    table: Real, places: dict[str, list[int]], options: Options, block: _Block, path: str
) -> dict[str, Complex]:
    columns = {}
    for name, place in places.items():
        half = _HALF.fullmatch(name)
        if len(place) > (1 if half else 2):
            raise file_error(path, block.line, f"the column {name} is named twice")
        if half and half[2] == "x":
            name, place = options.kind + half[1], place + places.get(f"n{half[1]}y", [])
        if len(place) == 2:
            columns[name] = complex_values(table[:, place], options.form)[:, 0]
        elif name.startswith("portz"):
            columns[name] = table[:, place[0]] + 0j
    return columns


def write_mdif(path: Path, dataset: Dataset, comments: Iterable[str] = ()) -> None:
    """ACDATA blocks or, for ten ports or unequal references, the generalised form with PortZ.

    Values are plain numbers in the parameters' units, which comments name.
    """
    write_text(path, (one_line(line) + "\n" for line in _lines(dataset, comments)))


def _lines(dataset: Dataset, comments: Iterable[str]) -> Iterator[str]:
    yield from comment_lines(comments)
    yield from (f"! The unit of {p.name} is {p.unit}" for p in dataset.box.parameters if p.unit)
    uniform = np.all(dataset.z0 == dataset.z0[0]) and len(dataset.z0) <= 9
    for sample in dataset.samples:
        yield ""
        for name, value in dataset.box.named(sample.point).items():
            yield f"VAR {name}{'' if uniform else '(real)'} = {exact(value)}"
        yield from _ac_data(sample) if uniform else _generalised(sample)
        yield "END"


def _ac_data(sample: Sample) -> Iterator[str]:
    ports = len(sample.z0)
    entries = [(row + 1, column + 1) for row, column in np.ndindex(ports, ports)]
    order = [entry[::-1] for entry in entries] if ports == 2 else entries
    names = [f"n{row}{column}" for row, column in order]
    yield "BEGIN ACDATA"
    yield f"# Hz S RI R {exact(sample.z0[0])}"
    yield from _headings("F", [f"{name}x {name}y" for name in names], ports)
    yield from data_lines(sample.f, sample.s.mT if ports == 2 else sample.s)


def _generalised(sample: Sample) -> Iterator[str]:
    ports = len(sample.z0)
    names = [f"S[{row + 1},{column + 1}]" for row, column in np.ndindex(ports, ports)]
    yield "BEGIN SP"
    if np.all(sample.z0 == sample.z0[0]):
        yield f"# Hz S RI R {exact(sample.z0[0])}"  # scikit-rf does not read PortZ
    yield from _headings("freq(real)", [f"{name}(complex)" for name in names], ports)
    yield " ".join(["%", *(f"PortZ[{port + 1}](complex)" for port in range(ports))])
    for row in range(len(sample.f)):
        yield from data_lines(sample.f[row : row + 1], sample.s[row : row + 1])
        yield "  " + " ".join(f"{exact(z)} 0" for z in sample.z0)


def _headings(frequency: str, entries: list[str], ports: int) -> Iterator[str]:
    """They wrap just as the numbers do, since scikit-rf counts their lines."""
    row = 4 if ports == 2 else ports
    for first in range(0, len(entries), row):
        for start in range(first, first + row, _ENTRIES_PER_LINE):
            lead = ["%"] if start else ["%", frequency]
            yield " ".join(lead + entries[start : min(start + _ENTRIES_PER_LINE, first + row)])
