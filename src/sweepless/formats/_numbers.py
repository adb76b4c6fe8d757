"""Lines of numbers in Touchstone and MDIF files, and their option line: `# GHz S MA R 50`."""

import re
from dataclasses import dataclass, replace

import numpy as np

from sweepless._arrays import Complex, Real
from sweepless.formats._network import STANDARD_OHMS
from sweepless.formats._text import file_error
from sweepless.space._units import convert, is_unit, plain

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


@dataclass(frozen=True)
class Options:
    """`hertz` is the size of the frequency unit; `reference` is empty if the line has no R."""

    hertz: float = 1e9
    kind: str = "s"
    form: str = "ma"
    reference: tuple[complex, ...] = ()

    def references(self, ports: int, source: object, line: int | None) -> np.ndarray:
        """(P,), complex."""
        if len(self.reference) not in (0, 1, ports):
            cause = f"{len(self.reference)} reference impedances are given for {ports} ports"
            raise file_error(source, line, cause)
        return np.broadcast_to(np.array(self.reference or STANDARD_OHMS, dtype=complex), ports)


def parse_options(text: str, source: object, line: int) -> Options:
    """The words after `#`, in any order and case."""
    options, after_r = Options(), False
    for word in re.sub(r"\br(?=[\d=])=?", "r ", plain(text).lower()).replace(";", " ").split():
        word = word.strip(",")
        if word.endswith("hz") and is_unit(word):
            options = replace(options, hertz=convert(1, word, "Hz"))
        elif word in ("s", "y", "z", "h", "g"):
            options = replace(options, kind=word)
        elif word in ("ri", "ma", "db"):
            options = replace(options, form=word)
        elif word == "r":
            after_r = True
        elif after_r and (ohms := _impedance(word)) is not None:
            options = replace(options, reference=(*options.reference, ohms))
        elif word not in ("", "ohm", "ohms"):
            raise file_error(
                source, line, f"{word[:40]!r} has no meaning in an option line (# GHz S MA R 50)"
            )
    return options


def _impedance(word: str) -> complex | None:
    try:
        return complex(word.replace(",", ".").replace("_", "?"))
    except ValueError:
        return None
