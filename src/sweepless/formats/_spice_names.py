"""Users' names and text, made safe for a netlist."""

import re
import unicodedata
from collections.abc import Sequence

from sweepless._errors import InputError

HELPER_PREFIX = "sl_"

_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]*")
# Our own helpers, and the simulator's constants and functions.
_RESERVED = re.compile(
    rf"{HELPER_PREFIX}.*|pi|temp|temper|time|hertz|a?(sin|cos|tan)h?|arctan|exp|ln|log|log10|sqrt?"
    r"|abs|sgn|pow|pwr|min|max|n?int|floor|ceil|limit|a?gauss|a?unif|ternary_fcn"
)
_SPELLED = str.maketrans({"μ": "u", "Ω": "ohm", "°": "deg"})


def check_subcircuit_name(name: str) -> None:
    if not _NAME.fullmatch(name):
        raise InputError(
            f"{name!r} cannot name a subcircuit. Use a letter, then letters, digits or underscores."
        )
    if name.lower() in ("gnd", "params") or name.lower().startswith(HELPER_PREFIX):
        raise InputError(f"The name {name!r} is reserved in the netlist. Choose another.")


def parameter_names(names: Sequence[str]) -> dict[str, str]:
    """Legal names that differ whatever the case. Those that are fit already stay as they are."""
    taken: set[str] = set()
    chosen = {}
    for name in sorted(names, key=lambda name: legal_name(name) != name):
        candidate = legal_name(name)
        while candidate.lower() in taken:
            candidate += "_"
        taken.add(candidate.lower())
        chosen[name] = candidate
    return {name: chosen[name] for name in names}


def comment(text: str) -> str:
    """One comment line of plain ASCII. A backslash could join the next line to it."""
    return "* " + re.sub(r"[^ -~]|[\\{}]", "?", _spelled(text))


def legal_name(name: str) -> str:
    word = re.sub(r"\W+", "_", _spelled(name), flags=re.ASCII).strip("_")
    return word if _NAME.fullmatch(word) and not _RESERVED.fullmatch(word.lower()) else f"p_{word}"


def _spelled(text: str) -> str:
    return unicodedata.normalize("NFKC", text).translate(_SPELLED)
