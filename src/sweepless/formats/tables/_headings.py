"""What the heading of a column says: `re(S(1,2)) []`, `|S[1][2]| (dB)`, `s12_real`, `R:S(1,2)`."""

import re
from typing import NamedTuple

from sweepless._errors import InputError
from sweepless.formats._comments import variable
from sweepless.space._units import Quantity, convert, plain

_LONGEST = 4000
_PORT = r"[\w:.+-]{1,80}"
_ENTRY = re.compile(
    r"(?i)(?<![a-z0-9])(?:(?:matrix\d*\.)?(?P<kind>[syz])t?(?P<set>_[a-z]\w{0,40})?"
    rf"(?:\(\s?({_PORT})\s?,\s?({_PORT})\s?\)|\[(\d+)(?:\]\[|,\s?)(\d+)\])"  # HFSS, IC-CAP, Palace
    r"|(?P<short>s(?:dd|dc|cd|cc)|[syz])(?:(\w{1,8}\(\d+\)),(\w{1,8}\(\d+\))|_?(\d+)[,_](\d+)|_?(\d)(\d))(?!\d))"
)
_VARIATION = re.compile(r" - (?=[$\w]+=)")
_QUOTED = re.compile(r"(?<![$\w])([$\w]+)='([^']*)'")
_RUN_LABEL = re.compile(r"\((?:\d+|[^()=]*=[^()]*)\)")  # CST's run number, or its changed values
_FREQUENCY = re.compile(
    r"(?i)(?:f|freqs?|frequency|frequencies)(?:[\W_]+(?:in\W)?|(?=[kmgt]?hz))?([kmgt]?hz)?\W*"
)
_REFERENCE = re.compile(r"(?i)ref\.? ?imp\.? ?\[(re|im)\w*( part)?\]")
_PARTS = {
    "re": "re real r",
    "im": "im imag imaginary i",
    "mag": "mag magnitude abs amp amplitude lin linear",
    "angle": "ang angle arg phase pha cang",
    "db": "db db20 logmag",
    "deg": "deg degree degrees °",
    "rad": "rad radian radians",
}
_PART_OF = {word: part for part, words in _PARTS.items() for word in words.split()}
_SIZES = {"ohm": 1, "ohms": 1, "Ω": 1, "kohm": 1e3, "mOhm": 1e-3, "megohm": 1e6}
_SIZES |= {"S": 1, "sie": 1, "siemens": 1, "mS": 1e-3, "msie": 1e-3, "uS": 1e-6, "usie": 1e-6}
_FILLERS = re.compile(r"in|part|(?:trc|tr|ch|mem)\d+")  # an analyser's trace
_SUFFIXES = {"m": " mag", "a": " rad"}  # gdsfactory's, as in s11m


class Curve(NamedTuple):
    """One real part of one entry. `matrix` is s, y or z, or a further one such as s_deemb.

    `part` is re, im, mag, db, deg or rad; "angle" if its unit is not given; or "" if none is named.
    """

    matrix: str
    row: str
    column: str
    part: str
    size: float
    variables: tuple[tuple[str, Quantity | str], ...]


def variation_in(heading: str) -> tuple[str, tuple[tuple[str, Quantity | str], ...]]:
    """Ansys ends a heading with its point, as in - L='3nH'. Returns the rest, and the values."""
    text, *variation = _VARIATION.split(plain(heading[:_LONGEST]), maxsplit=1)
    return text, tuple((k, variable(v)) for k, v in _QUOTED.findall("".join(variation)))


def curve_in(heading: str) -> Curve | None:
    """None for anything else, such as a formula of entries or their group delay."""
    text, stated = variation_in(heading)
    if not (entry := _ENTRY.search(text)):
        return None
    text = text[: entry.end()] + _SUFFIXES.get(text[entry.end() :], text[entry.end() :])
    label = _RUN_LABEL.search(rest := text[: entry.start()] + " " + text[entry.end() :])
    words = re.findall(r"[^\W_]+|[°*+-]", rest.replace(label[0], " ") if label else rest)
    parts, size = {"mag"} if "|" in rest else set(), 1.0
    for word in words:
        if part := _PART_OF.get(word.lower()):
            parts.add(part)
        elif scale := _SIZES.get(word) or _SIZES.get(word.lower()):
            size = scale
        elif not _FILLERS.fullmatch(word.lower()):
            return None
    units = [part for word in words if (part := _PART_OF.get(word.lower())) in ("deg", "rad")]
    named = next((part for part in ("db", "angle", "re", "im", "mag") if part in parts), "")
    items = re.split("[;,] ", label[0][1:-1]) if label else []
    pairs = [item.split("=", 1) for item in items if "=" in item]
    *_, row, column = filter(None, entry.groups())
    matrix = ((entry["kind"] or entry["short"]) + (entry["set"] or "")).lower()
    values = stated + tuple((name.strip(), variable(value)) for name, value in pairs)
    return Curve(matrix, row, column, units[-1] if units else named, size, values)


def is_computed(heading: str) -> bool:
    """A function of ports or of other results, as `L(Coil,Coil)` and `VSWR(1)`, unlike `L(nH)`."""
    return bool(re.search(r"\w\((?:\d+\)|[^()]*[,(])", heading[:200]))


def frequency_size(heading: str) -> float | None:
    """In Hz; 0 if the heading gives no unit, and None if it is not that of a frequency."""
    if not (match := _FREQUENCY.fullmatch(plain(heading[:80]).lstrip('#%! "'))):
        return None
    try:
        return convert(1, match[1], "Hz") if match[1] else 0.0
    except InputError:
        return 0.0


def reference_part(heading: str) -> str | None:
    """Of a column with the ports' reference impedance: re or im."""
    if match := _REFERENCE.fullmatch(heading):
        return match[1].lower()
    return "re" if re.fullmatch(r"(?i)z_?(0|ref)([\W_]+(ohms?|Ω)\W?)?", heading) else None
