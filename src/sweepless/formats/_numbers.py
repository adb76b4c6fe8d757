"""Lines of numbers, and the pairs of them that stand for complex values."""

import re

import numpy as np

from sweepless.formats._text import file_error
from sweepless.formats._units import plain
from sweepless.modeling._arrays import Complex, Real

_DECIMAL_COMMA = re.compile(r"[-+]?[0-9]*,[0-9]+(?:[eEdD][-+]?[0-9]+)?")


def numbers_in(text: str, source: object, line: int | None) -> list[float]:
    """The numbers on one line. Commas are decimal marks, or else stand between all numbers."""
    if "_" not in text:  # Python would read 1_0 as 10
        try:
            return list(map(float, text.split()))
        except ValueError:
            pass
    return [_number(word, source, line) for word in _words(plain(text))]


def complex_values(pairs: Real, form: str) -> Complex:
    """(..., 2n) as (..., n). `form` is "ri", "ma" or "db"; angles are in degrees."""
    first, second = pairs[..., 0::2], pairs[..., 1::2]
    with np.errstate(over="ignore", invalid="ignore"):
        if form == "ri":
            return (first + 1j * second).astype(complex)
        size = 10 ** (first / 20) if form == "db" else first
        return (size * np.exp(1j * np.deg2rad(second))).astype(complex)


def _words(text: str) -> list[str]:
    words = text.replace(";", " ").split()
    if "." not in text and all("," not in w or _DECIMAL_COMMA.fullmatch(w) for w in words):
        return [word.replace(",", ".") for word in words]
    cells = text.strip().rstrip(",").split(",")
    return cells if all(len(cell.split()) == 1 for cell in cells) else words


def _number(word: str, source: object, line: int | None) -> float:
    try:
        return float(re.sub("[dD]", "e", word).replace("_", "?"))
    except ValueError:
        mixed = "; the line mixes decimal marks or separators" if "," in word else ""
        raise file_error(source, line, f"{word.strip()[:40]!r} is not a number{mixed}") from None
