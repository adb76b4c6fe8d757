"""The option line of Touchstone and MDIF files: `# GHz S MA R 50`."""

import re
from dataclasses import dataclass, replace

import numpy as np

from sweepless.formats._network import STANDARD_OHMS
from sweepless.formats._text import file_error
from sweepless.formats._units import convert, is_unit, plain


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
