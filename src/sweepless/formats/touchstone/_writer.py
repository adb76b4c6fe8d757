"""Write Touchstone files whose numbers read back exactly."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
from pathlib import Path

import numpy as np

from sweepless._arrays import Complex, Real
from sweepless._errors import InputError
from sweepless.formats._text import write_text
from sweepless.formats.touchstone._parser import PORTS_IN_SUFFIX
from sweepless.space._units import Quantity

_NUMBERS_PER_LINE = 8


def write_touchstone(
    path: Path,
    f: Real,
    s: Complex,
    z0: Real,
    variables: Mapping[str, Quantity] | None = None,
    comments: Iterable[str] = (),
) -> None:
    """S (F, P, P) at `f` in Hz. Version 1, or 2 for a .ts file or references that differ.

    `variables` go into a comment block from which `sweepless fit` reads them again.
    """
    ports, named = len(z0), PORTS_IN_SUFFIX.fullmatch(path.suffix)
    if named and path.suffix.lower() != f".s{ports}p":
        raise InputError(f"These are S-parameters of {ports} ports: name the file .s{ports}p.")
    if not (len(f) and f[0] >= 0 and np.all(np.diff(f) > 0)):
        raise InputError("The frequencies of a Touchstone file must rise, from 0 Hz or above.")
    version_2 = path.suffix.lower() == ".ts" or bool(np.any(z0 != z0[0]))
    options = f"# Hz S RI R {exact(z0[0])}"
    lines = chain(
        comment_lines(comments),
        _variable_lines(variables or {}),
        _keywords(options, len(f), z0) if version_2 else [options],
        data_lines(f, s.mT if ports == 2 else s),
        ["[End]"] if version_2 else [],
    )
    write_text(path, (line + "\n" for line in lines))


def data_lines(f: Real, s: Complex) -> Iterator[str]:
    """Real and imaginary parts, row by row, with at most four entries on a line."""
    ports = s.shape[-1]
    parts = np.stack([s.real, s.imag], axis=-1).reshape(len(f), 1 if ports == 2 else ports, -1)
    for frequency, matrix in zip(f, parts, strict=True):
        lead = exact(frequency)
        for row in matrix.tolist():
            for start in range(0, len(row), _NUMBERS_PER_LINE):
                yield " ".join([lead, *map(repr, row[start : start + _NUMBERS_PER_LINE])])
                lead = " "


def exact(value: float) -> str:
    """The shortest text that reads back as `value`."""
    return repr(float(value)).removesuffix(".0")


def one_line(text: str) -> str:
    """A name or a unit may come from someone else's model file."""
    return " ".join(text.splitlines()).rstrip()


def comment_lines(comments: Iterable[str]) -> Iterator[str]:
    return (f"! {line}" for comment in comments for line in comment.splitlines())


def _variable_lines(variables: Mapping[str, Quantity]) -> Iterator[str]:
    if variables:
        yield "! Variables:"
        yield from (
            one_line(f"!   {name} = {exact(q.value)} {q.unit}") for name, q in variables.items()
        )


def _keywords(options: str, frequencies: int, z0: Real) -> list[str]:
    return [
        "[Version] 2.0",
        options,
        f"[Number of Ports] {len(z0)}",
        *(["[Two-Port Data Order] 21_12"] if len(z0) == 2 else []),
        f"[Number of Frequencies] {frequencies}",
        f"[Reference] {' '.join(map(exact, z0))}",
        "[Network Data]",
    ]
