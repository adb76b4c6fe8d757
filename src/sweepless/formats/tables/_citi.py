"""Read CITI files: packages of arrays over a grid of variables, one of them the frequency."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from sweepless._arrays import Complex, Real
from sweepless.formats._comments import variable
from sweepless.formats._limits import BLOCKS, FREQUENCIES, PARAMETERS
from sweepless.formats._network import Network
from sweepless.formats._numbers import complex_values, numbers_in
from sweepless.formats._text import file_error, read_text
from sweepless.formats.tables._columns import holds_network, network_of_columns
from sweepless.space._units import Quantity

_FORMS = {"RI": "ri", "MAGANGLE": "ma", "DBANGLE": "db"}
_ENDS = {"BEGIN": "END", "VAR_LIST_BEGIN": "VAR_LIST_END", "SEG_LIST_BEGIN": "SEG_LIST_END"}
_NOT_PARAMETERS = ("TIME", "NBR_OF_PORTS", "NORMALIZATION")

_Lines = Iterator[tuple[int, str]]
_Section = tuple[int, list[tuple[int, str]]]
"""The line of a BEGIN, and the numbered lines up to its END."""


@dataclass
class _Package:
    """`axes` go with the `sizes` that VAR declares, and `arrays` with the `forms` of DATA."""

    path: str
    line: int
    sizes: dict[str, int] = field(default_factory=dict)
    forms: dict[str, str] = field(default_factory=dict)
    constants: dict[str, Quantity | str] = field(default_factory=dict)
    axes: list[Real] = field(default_factory=list)
    arrays: list[_Section] = field(default_factory=list)


def read_citi(path: Path) -> list[Network]:
    """One network for each point of the grid in each package that holds S, Y or Z."""
    packages = [p for p in _packages(read_text(path), str(path)) if holds_network(list(p.forms))]
    if not packages:
        raise file_error(path, None, "no package holds S, Y or Z parameters")
    return [network for package in packages for network in _networks(package)]


def _packages(text: str, path: str) -> list[_Package]:
    stripped = enumerate((line.partition("!")[0].strip() for line in text.split("\n")), start=1)
    lines = ((number, line) for number, line in stripped if line and line[0] != "#")
    packages: list[_Package] = []
    room = text.count("\n") + 1  # each value of a VAR needs a line of data
    for number, line in lines:
        keyword, *words = re.sub(r"\s*,\s*", ",", line).split()
        if (keyword := keyword.upper()) == "CITIFILE":
            packages.append(_Package(path, number))
        elif not packages:
            raise file_error(path, number, "a CITI file starts with CITIFILE")
        elif keyword == "BEGIN":
            packages[-1].arrays.append(_section(keyword, number, lines, path))
        elif keyword in _ENDS:
            packages[-1].axes.append(_axis(_section(keyword, number, lines, path), path, room))
            room -= len(packages[-1].axes[-1]) - 1
        elif not _declare(packages[-1], keyword, words):
            raise file_error(path, number, f"{line[:40]!r} is repeated, or is not a CITI statement")
    return packages


def _declare(package: _Package, keyword: str, words: list[str]) -> bool:
    match keyword, words:
        case "VAR", [name, _, size] if (
            re.fullmatch("[0-9]{1,9}", size) and name not in package.sizes
        ):
            package.sizes[name] = int(size)
        case "DATA", [name, form] if name not in package.forms:
            package.forms["S[1,1]" if name.upper() == "S" else name] = form.upper()
        case "CONSTANT", [name, *value]:
            if name.upper() not in _NOT_PARAMETERS:
                package.constants[name] = variable(" ".join(value))
        case _:
            return keyword in ("NAME", "COMMENT")
    return True


def _section(keyword: str, start: int, lines: _Lines, path: str) -> _Section:
    rows: list[tuple[int, str]] = []
    for number, line in lines:
        if line.upper() == _ENDS[keyword]:
            return start, rows
        rows.append((number, line))
    raise file_error(path, start, f"{_ENDS[keyword]} is missing. Was the file cut short?")


def _axis(section: _Section, path: str, room: int) -> Real:
    values: list[float] = []
    for line, text in section[1]:
        if text.upper().startswith("SEG"):
            first, last, count = _exactly(3, text[3:], path, line)
            if not (count.is_integer() and count > 0):
                raise file_error(path, line, f"{count:g} is not a number of points")
            FREQUENCIES.check(len(values) + int(count), path)
            if len(values) + count > room:
                cause = f"the file is too short for {count:.0f} points. Was it cut short?"
                raise file_error(path, line, cause)
            values += np.linspace(first, last, int(count)).tolist()
        else:
            values += _exactly(1, text, path, line)
    return np.array(values)


def _exactly(count: int, text: str, path: str, line: int) -> list[float]:
    pair = count == 2 and text.count(",") == 1  # "50,0" is two numbers here
    numbers = numbers_in(text.replace(",", " ") if pair else text, path, line)
    if len(numbers) != count:
        raise file_error(path, line, f"expected {count} numbers, not {text.strip()[:40]!r}")
    return numbers


def _networks(package: _Package) -> Iterator[Network]:
    _check_sizes(package)
    names = list(package.sizes)
    along = next((i for i, name in enumerate(names) if name.lower().startswith("freq")), None)
    if along is None:
        raise file_error(package.path, package.line, "no VAR is called freq")
    axes = dict(zip(names, package.axes, strict=True))
    f = axes.pop(names[along])
    PARAMETERS.check(len(axes) + 1, package.path)
    BLOCKS.check(math.prod(map(len, axes.values())), package.path)
    arrays = {name: np.moveaxis(array, along, -1) for name, array in _arrays(package)}
    for index in np.ndindex(*map(len, axes.values())):
        point = {n: Quantity(float(axes[n][i])) for n, i in zip(axes, index, strict=True)}
        place = [package.path, f"package at line {package.line}"]
        place += [f"{name}={value}" for name, value in point.items()]
        columns = {name: array[index] for name, array in arrays.items()}
        network = network_of_columns(", ".join(place), f, columns)
        yield replace(network, variables=package.constants | point)


def _check_sizes(package: _Package) -> None:
    declared, found = list(package.sizes.values()), [len(axis) for axis in package.axes]
    if declared != found or 0 in found:
        cause = f"the VAR lines declare {declared} values, but their lists have {found}"
        raise file_error(package.path, package.line, cause)
    if len(package.forms) != len(package.arrays):
        cause = f"{len(package.forms)} DATA lines, but {len(package.arrays)} arrays follow"
        raise file_error(package.path, package.line, cause + ". Was the file cut short?")


def _arrays(package: _Package) -> Iterator[tuple[str, Complex]]:
    """The arrays that matter, in the grid's shape: the last VAR changes fastest."""
    shape = tuple(package.sizes.values())
    for (name, form), (start, rows) in zip(package.forms.items(), package.arrays, strict=True):
        if not (holds_network([name]) or name.lower().startswith("portz")):
            continue
        if form not in _FORMS:
            cause = f"{name} is given as {form}; a model needs {', '.join(_FORMS)}"
            raise file_error(package.path, start, cause)
        if len(rows) != math.prod(shape):
            cause = f"{name} has {len(rows)} values, but the VAR lines make {math.prod(shape)}"
            raise file_error(package.path, start, cause)
        pairs = np.array([_exactly(2, text, package.path, line) for line, text in rows])
        yield name, complex_values(pairs, _FORMS[form]).reshape(shape)
