"""Names and comments that a simulator can take."""

import re
import unicodedata
from collections.abc import Sequence

from sweepless._errors import InputError

HELPER_PREFIX = "sl_"

_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]*")
# Our own helpers, and the constants and functions of ngspice, which the others have too.
_RESERVED = re.compile(
    rf"{HELPER_PREFIX}.*|pi|temp|temper|time|hertz|a?(sin|cos|tan)h?|arctan|exp|ln|log|log10|sqrt?"
    r"|abs|sgn|pow|pwr|min|max|n?int|floor|ceil|limit|a?gauss|a?unif|ternary_fcn"
)
_SPELLED = str.maketrans({"μ": "u", "Ω": "ohm", "°": "deg"})


def check_subcircuit_name(name: str, reserved: str) -> None:
    if not _NAME.fullmatch(name):
        raise InputError(
            f"{name!r} cannot name a subcircuit. Use a letter, then letters, digits or underscores."
        )
    if re.fullmatch(rf"gnd|params|{HELPER_PREFIX}.*|{reserved}", name.lower()):
        raise InputError(f"The name {name!r} is reserved in the netlist. Choose another.")


def parameter_names(names: Sequence[str], reserved: str) -> dict[str, str]:
    """Legal names that differ whatever the case. Those that are fit already stay as they are."""
    taken: set[str] = set()
    chosen = {}
    for name in sorted(names, key=lambda name: legal_name(name, reserved) != name):
        candidate = legal_name(name, reserved)
        while candidate.lower() in taken:
            candidate += "_"
        taken.add(candidate.lower())
        chosen[name] = candidate
    return {name: chosen[name] for name in names}


def legal_name(name: str, reserved: str) -> str:
    """`reserved` is a pattern for the dialect's own words, in lower case."""
    word = re.sub(r"\W+", "_", _spelled(name), flags=re.ASCII).strip("_")
    is_taken = _RESERVED.fullmatch(word.lower()) or re.fullmatch(reserved, word.lower())
    return word if _NAME.fullmatch(word) and not is_taken else f"p_{word}"


def one_line(text: str) -> str:
    """In plain ASCII. A backslash could join the next line to it."""
    return re.sub(r"[^ -~]|[\\{}]", "?", _spelled(text))


def _spelled(text: str) -> str:
    return unicodedata.normalize("NFKC", text).translate(_SPELLED)
