"""A quantity from its text, such as "db(S31) - db(S41)". Text is parsed, and never run.

sum     := product, or several with + and -
product := power, or several with * and /
power   := -power | atom | atom ^ power
atom    := number [unit] | entry | name | name(arguments) | (sum)
"""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import reduce
from typing import NamedTuple, NoReturn

import numpy as np

from sweepless._arrays import Mask, Real
from sweepless._errors import InputError
from sweepless.samples import _measures
from sweepless.samples._entries import refuse_partial
from sweepless.samples._measures import Measure, Pairs, derived, wrapped
from sweepless.samples._outputs import inside
from sweepless.samples._over_band import OVER_BAND, bandwidth, over_band
from sweepless.samples._response import Band, Response
from sweepless.space._hertz import band_text, hertz
from sweepless.space._units import convert, parse_quantity, plain

_LONGEST, _DEEPEST = 1000, 30
_NUMBER = re.compile(r"(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?([^\W\d_]+|°)?")
_NAME = re.compile(r"[^\W\d]\w*")
_KNOWN = (
    "Write db, mag, re, im, phase, vswr or delay of an entry, as in db(S21); L, R or Q of ports, "
    "as in Q(1) and Q(1,2); K, mu or gmax; max, min, mean, ripple, peak, notch or bandwidth over "
    "the band; or a parameter."
)


class Scope(NamedTuple):
    """What a text may name: ports, parameters with their `units`, and other `outputs`.

    None stands for outputs that are not known yet, and for `known` entries that are all of them.
    Functions over a band take the `band`, unless they have one that `band_of` can read.
    """

    z0: Real
    pairs: Pairs
    band: Band
    units: Mapping[str, str] = {}
    outputs: Mapping[str, Measure] | None = {}
    band_of: Callable[[str], Band] | None = None
    known: Mask | None = None


def parse_measure(text: str, scope: Scope) -> Measure:
    if len(text) > _LONGEST:
        raise InputError(f"It has over {_LONGEST} characters.")
    parser = _Parser("".join(plain(text).split()).replace("**", "^"), scope)
    measure = parser.sum()
    parser.expect("")
    return _real(measure)


def band_for(measure: Measure, band: Band) -> Band:
    """The part of a default `band` in which its outputs are known."""
    lows, highs = zip(band, *(own for _, own in measure.outputs if own), strict=True)
    return (max(lows), min(highs)) if max(lows) <= min(highs) else band


def check_band(measure: Measure, band: Band) -> None:
    for name, own in measure.outputs:
        if own and not inside(np.array(band), own).all():
            where = f"from {band_text(*own)}" if own[0] < own[1] else f"at {hertz(own[0])}"
            raise InputError(f"{name} is known only {where}.")


def added(left: Measure, right: Measure, sign: int) -> Measure:
    """A bare number takes the other's unit. A sum of phases is a phase."""
    left, right = _alike(left, right)
    is_angle, is_complex = left.is_angle or right.is_angle, left.is_complex or right.is_complex
    total = derived(left.unit, lambda a, b: a + sign * b, left, right, is_complex=is_complex)
    return _folded(
        derived("deg", wrapped, total, is_angle=True) if is_angle else total, left, right
    )


class _Parser:
    def __init__(self, text: str, scope: Scope) -> None:
        self._text, self._scope, self._at, self._depth = text, scope, 0, 0

    def sum(self) -> Measure:
        total = self._product()
        while symbol := next(filter(self._taken, "+-"), ""):
            total = added(total, self._product(), 1 if symbol == "+" else -1)
        return total

    def expect(self, symbol: str) -> None:
        if not (self._taken(symbol) if symbol else self._at == len(self._text)):
            self._fail(f"{symbol} is missing" if symbol else "It cannot be read")

    def _product(self) -> Measure:
        total = self._power()
        while symbol := next(filter(self._taken, "*/"), ""):
            total = _multiplied(total, self._power(), symbol)
        return total

    def _power(self) -> Measure:
        if (depth := self._depth) > _DEEPEST:
            self._fail("It is nested too deeply")
        self._depth += 1
        if self._taken("-"):
            inner = self._power()
            found = _folded(_like(inner, np.negative, inner), inner)
        elif self._taken("+"):
            found = self._power()
        else:
            found = self._atom()
            found = _raised(found, self._power()) if self._taken("^") else found
        self._depth = depth
        return found

    def _atom(self) -> Measure:
        if self._taken("("):
            inner = self.sum()
            self.expect(")")
            return inner
        if number := self._matched(_NUMBER):
            value, unit = parse_quantity(number)
            return _constant(value, "dB" if unit.lower() == "db" else unit)
        name = _NAME.match(self._text, self._at)
        is_own = name and name[0] in (*self._scope.units, *(self._scope.outputs or ()))
        if not is_own and (text := self._matched(_measures.ENTRY)):
            return self._entry(text)
        if not (word := self._matched(_NAME)):
            self._fail("A quantity is missing")
        if not self._taken("("):
            return self._named(word)
        found = self._call(word)
        self.expect(")")
        return found

    def _named(self, name: str) -> Measure:
        scope = self._scope
        if name in scope.units:
            return Measure(
                scope.units[name],
                lambda r, _: np.asarray(r.parameters[name])[..., None],
                False,
                False,
            )
        if scope.outputs and name in scope.outputs:
            return scope.outputs[name]
        if name.lower() in _measures.AMPLIFIER_FIGURES:
            self._need_all(name)
            return _measures.amplifier_figure(name.lower(), "", scope.z0)
        if name == "f":
            return Measure("Hz", lambda _, f: f)
        if re.fullmatch(r"(?i)(s[dc]{2}|[syz])[\d_]{2,}", name):
            return self._entry(name)
        if scope.outputs is None:
            return _measures.output(name, (0, np.inf))
        own = ", ".join([*scope.units, *scope.outputs])
        raise InputError(f"{name} is not a known quantity. {_KNOWN}{f' It has {own}.' * bool(own)}")

    def _call(self, word: str) -> Measure:
        function, scope = word.lower(), self._scope
        if function in (*_measures.INDUCTOR_UNITS, *_measures.AMPLIFIER_FIGURES):
            self._need_all(word)
        if function in _measures.INDUCTOR_UNITS:
            return _measures.inductor_figure(function, self._raw(), scope.z0)
        if function in _measures.AMPLIFIER_FIGURES:
            return _measures.amplifier_figure(function, self._raw(), scope.z0)
        if function in _measures.OF_COMPLEX:
            # Here an entry wins over a parameter of its name.
            is_entry = _measures.ENTRY.fullmatch(self._text[self._at : self._closing()])
            level = (scope.outputs or {}).get(f"{is_entry[0].upper()}_db") if is_entry else None
            if level and function in ("db", "mag", "vswr"):
                self._raw()
                size = derived("", lambda db: 10 ** (db / 20), level)
                return level if function == "db" else _measures.of_complex(function, size)
            z = self._entry(self._raw()) if is_entry else self.sum()
            return _measures.of_complex(function, z)
        if function == "abs":
            return _measures.of_complex("mag", self.sum())
        if function == "sqrt":
            return _raised(self.sum(), _constant(0.5, ""))
        if function in (*OVER_BAND, "bandwidth"):
            return self._over_band(function)
        raise InputError(f"{word}(...) is not a known quantity. {_KNOWN}")

    def _over_band(self, function: str) -> Measure:
        """With several arguments, max and min compare those at each frequency."""
        curve = _real(self.sum())
        if function == "bandwidth":
            if not (relation := self._matched(re.compile("[<>]=?"))):
                raise InputError("bandwidth takes a level, as in bandwidth(db(S11) < -10).")
            level = _real(self.sum())
            curve = added(curve, level, -1) if ">" in relation else added(level, curve, -1)
        elif function in ("max", "min") and self._text.startswith(",", self._at):
            others = [_real(self.sum()) for _ in iter(lambda: self._taken(","), False)]
            pick = np.maximum if function == "max" else np.minimum
            return reduce(lambda a, b: _like(_alike(a, b)[0], pick, *_alike(a, b)), others, curve)
        band_of = self._scope.band_of
        own = band_of(self._raw()) if band_of and self._taken("@") else None
        band = own or band_for(curve, self._scope.band)
        check_band(curve, band)
        found = (
            bandwidth(curve, band) if function == "bandwidth" else over_band(function, curve, band)
        )
        return replace(found, needs_band=not own)

    def _entry(self, text: str) -> Measure:
        scope = self._scope
        if scope.known is not None and not (scope.known.size and scope.known.all()):
            is_plain = re.fullmatch(r"(?i)s[\d,_()]+", text) and scope.known.size
            s = np.where(scope.known, 1, np.nan)[None]
            marks = Response(lambda _: s)
            if not is_plain or np.isnan(_measures.entry(text, scope.z0, ()).of(marks, np.ones(1))):
                self._need_all(text)
        return _measures.entry(text, scope.z0, scope.pairs)

    def _need_all(self, quantity: str) -> None:
        if self._scope.known is not None:
            refuse_partial(self._scope.known, quantity)

    def _raw(self) -> str:
        """The text up to the bracket that closes the present call."""
        start, self._at = self._at, self._closing()
        return self._text[start : self._at]

    def _closing(self) -> int:
        depth = 0
        for at in range(self._at, len(self._text)):
            depth += {"(": 1, ")": -1}.get(self._text[at], 0)
            if depth < 0:
                return at
        return len(self._text)

    def _taken(self, symbol: str) -> bool:
        if found := self._text.startswith(symbol, self._at):
            self._at += len(symbol)
        return found

    def _matched(self, pattern: re.Pattern[str]) -> str:
        match = pattern.match(self._text, self._at)
        self._at = match.end() if match else self._at
        return match[0] if match else ""

    def _fail(self, cause: str) -> NoReturn:
        rest = self._text[self._at :]
        raise InputError(f"{cause} {f'at {rest[:20]!r}' if rest else 'at the end'}.")


def _real(measure: Measure) -> Measure:
    if measure.is_complex:
        raise InputError(f"This quantity is complex. {_KNOWN}")
    return measure


def _constant(value: float, unit: str) -> Measure:
    return Measure(unit, lambda *_: np.array([value]), False, False, constant=value)


def _folded(result: Measure, *parts: Measure) -> Measure:
    """Arithmetic on numbers gives a number, which still takes any unit."""
    if any(part.constant is None for part in parts):
        return result
    return _constant(float(result.of(None, None)[0]), result.unit)  # type: ignore[arg-type]


def _like(kind: Measure, function: Callable[..., Real], *parts: Measure) -> Measure:
    return derived(kind.unit, function, *parts, is_complex=kind.is_complex, is_angle=kind.is_angle)


def _alike(left: Measure, right: Measure) -> tuple[Measure, Measure]:
    """In one unit. That of a number gives way to that of a quantity."""
    if left.constant is not None and right.constant is None:
        right, left = _alike(right, left)
        return left, right
    if not (left.unit and right.unit) or left.unit == right.unit:
        unit = left.unit or right.unit
        return replace(left, unit=unit), replace(right, unit=unit)
    try:
        size = convert(1, right.unit, left.unit)
    except InputError:
        raise InputError(
            f"A quantity in {right.unit} cannot be converted to {left.unit}."
        ) from None
    return left, _folded(replace(_like(right, lambda v: size * v, right), unit=left.unit), right)


def _multiplied(left: Measure, right: Measure, symbol: str) -> Measure:
    if left.unit and right.unit:
        with suppress(InputError):
            left, right = _alike(left, right)
    if not right.unit or (symbol == "*" and not left.unit):
        unit = left.unit or right.unit
    else:
        is_ratio = symbol == "/" and left.unit == right.unit
        unit = "" if is_ratio else f"{left.unit or 1}{symbol}{right.unit}"
    function, is_complex = (
        np.multiply if symbol == "*" else np.divide,
        left.is_complex | right.is_complex,
    )
    return _folded(derived(unit, function, left, right, is_complex=is_complex), left, right)


def _raised(base: Measure, power: Measure) -> Measure:
    if power.constant is None or power.unit:
        raise InputError("A power must be a plain number.")
    unit = base.unit and f"{base.unit}^{power.constant:g}"
    return _folded(derived(unit, np.power, base, power, is_complex=base.is_complex), base, power)
