"""Numbers with units, as people and tools write them: "1 GHz", "800um", "2p5um", "0,9 mm"."""

import math
import re
import unicodedata
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sweepless._errors import InputError


class Quantity(NamedTuple):
    value: float
    unit: str = ""

    def __str__(self) -> str:
        return f"{self.value:.12g} {self.unit}".strip()


class _Unit(NamedTuple):
    base: str
    size: Fraction


_EXPONENTS = {"a": -18, "f": -15, "p": -12, "n": -9, "u": -6, "m": -3, "c": -2}
_EXPONENTS |= {"k": 3, "M": 6, "G": 9, "T": 12}
_PREFIXES = {"m": "numc", "Hz": "kMGT", "s": "fpnum", "F": "afpnum", "H": "fpnum", "S": "num"}
_PREFIXES |= {"ohm": "umkMG", "V": "umk", "A": "num", "W": "umkM", "rad": "m", "": ""}
_UNITS = {base: _Unit(base, Fraction(1)) for base in _PREFIXES} | {
    prefix + base: _Unit(base, Fraction(10) ** _EXPONENTS[prefix])
    for base, prefixes in _PREFIXES.items()
    for prefix in prefixes
}
_UNITS |= {
    "mil": _Unit("m", Fraction("25.4e-6")),
    "in": _Unit("m", Fraction("25.4e-3")),
    "ft": _Unit("m", Fraction("0.3048")),
    "deg": _Unit("rad", Fraction(math.pi) / 180),
}
_SPELLINGS = {"°": "deg", "degree": "deg", "radian": "rad", "meter": "m", "metre": "m"}
_SPELLINGS |= {"micron": "um", "inch": "in", "inches": "in", "mils": "mil", "sec": "s"}
_SPELLINGS |= {"megohm": "Mohm"}

_QUANTITY = re.compile(
    r"(?P<number>[-+]?(?:[0-9]+(?:[.,][0-9]*|p[0-9]+)?|[.,][0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"\s*(?P<unit>(?:[^\W\d_¹²³⁰-⁹¼-¾]|[%°])[\w%°/^]*)?"
)
_GROUP_MARK = re.compile("(?<=[0-9])[\u00a0\u2009\u202f'’](?=[0-9]{3}(?![0-9]))")
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")


def parse_quantity(text: str, decimal_comma: bool = False) -> Quantity:
    """The number and its unit in standard spelling. A unit that is not known is kept as it is.

    "1,500" is refused unless `decimal_comma` says that a comma is the decimal mark.
    """
    match = _QUANTITY.fullmatch(plain(_GROUP_MARK.sub("", text)).strip())
    if not match or match["unit"] in ("e", "E"):
        raise InputError(f"{text!r} is not a number, or a number with a unit such as '2.5 mm'.")
    number = match["number"]
    if _GROUPED.fullmatch(number) and not decimal_comma:
        one, other = number.replace(",", "."), number.replace(",", "")
        raise InputError(f"{text!r} could mean {one} or {other}. Write one of those.")
    value = float(number.replace(",", ".").replace("p", "."))
    if not math.isfinite(value):
        raise InputError(f"{text!r} is too large.")
    return Quantity(value, standard_unit(match["unit"] or ""))


def value_in(quantity: str | float, unit: str) -> float:
    """A number, or text such as "800um", in `unit`. A bare number is in `unit` already."""
    value, given = parse_quantity(quantity) if isinstance(quantity, str) else (quantity, "")
    return convert(value, given, unit) if given else float(value)


def convert(value: float, unit: str, to: str) -> float:
    """Scale the decimal that `value` prints as, so that 800 um is exactly 0.8 mm."""
    unit, to = standard_unit(unit), standard_unit(to)
    if unit == to:
        return float(value)
    if unit not in _UNITS or to not in _UNITS or _UNITS[unit].base != _UNITS[to].base:
        hint = " Write MHz for megahertz." if unit == "mHz" else ""
        given = Quantity(value, unit)
        raise InputError(f"{given} cannot be converted to {to or 'a plain number'}.{hint}")
    try:
        return float(Fraction(repr(float(value))) * _UNITS[unit].size / _UNITS[to].size)
    except (OverflowError, ValueError):
        raise InputError(f"{Quantity(value, unit)} is not a finite number of {to}.") from None


def is_unit(text: str) -> bool:
    return bool(text) and standard_unit(text) in _UNITS


def standard_unit(text: str) -> str:
    """Spell µm as um and GHZ as GHz. Case is ignored only where that leaves one meaning."""
    unit = plain(text).strip().replace("μ", "u").replace("Ω", "ohm")
    unit = re.sub(r"(?i)ohms?$", "ohm", unit)
    folded = unit.lower()
    if unit in _UNITS or unit == "mHz":
        return unit
    if spelling := _SPELLINGS.get(folded) or _SPELLINGS.get(folded.removesuffix("s")):
        return spelling
    matches = [known for known in _UNITS if known.lower() == folded]
    return matches[0] if len(matches) == 1 and len(unit) > 1 else unit


def plain(text: str) -> str:
    """Text without the typographic minus signs, spaces and digits that word processors put in."""
    if text.isascii():
        return text
    text = re.sub("[−–‑]", "-", re.sub("[\u200b\u200e\u200f]", "", text))
    # Superscripts stay: 10² must not become 102.
    return "".join(
        sign if unicodedata.category(sign) == "No" else unicodedata.normalize("NFKC", sign)
        for sign in text.replace("º", "°")
    )


def values_in(given: Any, unit: str) -> NDArray[np.float64]:
    """A number, a text or an array of either. Anything else is a `TypeError` or a `ValueError`."""
    array = np.asarray(given)
    if array.dtype.kind == "U":
        return np.reshape([value_in(text, unit) for text in array.ravel().tolist()], array.shape)
    if array.dtype.kind == "c":
        raise TypeError("a complex number")
    return array.astype(float, copy=False)
