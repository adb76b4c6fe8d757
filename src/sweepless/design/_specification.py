"""Specifications such as "db(S21) < -30 @ 4.9GHz:5.1GHz", objectives and accuracies.

They are parsed, never run.
"""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sweepless._arrays import Mask, Real
from sweepless._errors import InputError, prefixed
from sweepless.design._callable import Function, measure_of_function, name_of
from sweepless.formats._limits import PORTS
from sweepless.samples._accuracy import Accuracy
from sweepless.samples._expression import Scope, added, band_for, check_band, parse_measure
from sweepless.samples._measures import Measure, Pairs, derived, output, wrapped
from sweepless.samples._response import Band, Response, band_grid
from sweepless.samples._samples import Sample
from sweepless.space._box import Box
from sweepless.space._hertz import band_text, hertz
from sweepless.space._units import convert, parse_quantity, value_in

_FORM = re.compile(r"([^<>@]+)([<>])=?([^<>@]+)(?:@([^<>@]+))?")
_OBJECTIVE = re.compile(r"([^<>@]+)()()(?:@([^<>@]+))?")
_ACCURACY = re.compile(r"(?i)([^<>@]+?)(\s*within\s)([^<>@]+)(?:@([^<>@]+))?")
_DASHED = re.compile(r"(.*[^eE\s])\s*(?:[-–]|\.\.|to)\s*(\d.*)")
_HIGHEST = 1e15  # Hz, of a response that names no band
_ANY_PORTS = np.full(PORTS.most, 50.0)
_NO_BAND = 1e9, 1e9  # of a quantity that needs none


class Subject(NamedTuple):
    """What the quantities are of: the `band` in Hz and `z0` (P,), as far as they are known.

    `outputs` are as in a `Scope`. What is judged may be the response `within` its surroundings.
    """

    band: Band | None
    z0: Real | None = None
    pairs: Pairs = ()
    box: Box = Box()
    outputs: Mapping[str, Measure] | None = {}
    within: Callable[[Response], Response] | None = None
    known: Mask | None = None

    @classmethod
    def of_run(cls, run: Sample, box: Box, band: Band) -> "Subject":
        kinds = {
            name: output(name, each.band, np.iscomplexobj(each.values))
            for name, each in run.outputs.items()
            if each.values.ndim < 2
        }
        return cls(band, run.z0, (), box, kinds, known=run.entries)

    def measure(self, text: str, band: Band | None) -> Measure:
        z0, band_of = _ANY_PORTS if self.z0 is None else self.z0, partial(_read_band, self)
        scope = Scope(z0, self.pairs, band or _NO_BAND, self.box.units, self.outputs, band_of)
        return parse_measure(text, scope._replace(known=self.known))


@dataclass(frozen=True)
class Specification:
    """`sign` is 1 if the measure must lie above the limit throughout `band`, and -1 if below.

    The limit is `limit` at the band's lower end, and `rise` more at its upper one.
    """

    text: str
    measure: Measure
    sign: int
    limit: float
    band: Band
    quantity: str = ""
    rise: float = 0.0
    is_objective: bool = False
    is_assembled: bool = False

    def grid(self, count: int) -> Real:
        """One frequency is enough for a quantity that does not vary."""
        return band_grid(self.band, count) if self.measure.varies else np.array(self.band[:1])

    def limit_at(self, f: Real) -> Real:
        return self.limit + np.interp(f, self.band, [0, self.rise])

    def margins(self, respond: Response, f: Real) -> Real:
        """Positive where met, and infinite where the measure does not exist: (..., F)."""
        margins = self.sign * (self.measure.of(respond, f) - self.limit_at(f))
        return np.where(np.isnan(margins), np.inf, margins)


def parse_specification(given: str | Function, subject: Subject) -> Specification:
    if callable(given):
        return _of_function(given, 1, subject)
    form = 'a quantity, < or >, a limit, and @ with a frequency or a band, as in "db(S21) < -30'
    with prefixed(f"In the specification {given!r}: "):
        quantity, relation, limit, band = _parts(_FORM, given, subject, f'{form} @ 4.9GHz:5.1GHz"')
        measure, sign = subject.measure(quantity, band), 1 if relation == ">" else -1
        if other := _quantity_in(limit, subject, band):
            measure, quantity, limit = added(measure, other, -1), f"{quantity} - ({limit})", "0"
        first, *last = (_value(end, measure) for end in limit.split(":", 1))
        if last and not (measure.varies and band and band[0] < band[1]):
            raise InputError("A sloping limit needs a quantity that varies over a band.")
        rise = last[0] - first if last else 0
        aim = Specification(
            given, measure, sign, first, _needed(band, measure, subject), quantity, rise
        )
        return _defined(aim, subject)


def parse_objective(given: str | Function, sign: int, subject: Subject) -> Specification:
    """Over a band, the worst value counts. Its margin is that value times the `sign`."""
    word = "maximize" if sign > 0 else "minimize"
    if callable(given):
        return replace(
            _of_function(given, sign, subject), text=f"{word} {name_of(given)}", is_objective=True
        )
    with prefixed(f"In the objective {given!r}: "):
        form = 'a quantity, and @ with a frequency or a band, as in "Q(1) @ 2.4GHz"'
        quantity, _, _, band = _parts(_OBJECTIVE, given, subject, form)
        measure = subject.measure(quantity, band)
        aim = Specification(
            f"{word} {given}", measure, sign, 0, _needed(band, measure, subject), quantity
        )
        return _defined(replace(aim, is_objective=True), subject)


def parse_accuracy(text: str, subject: Subject) -> Accuracy:
    form = 'a quantity, "within", a tolerance, and maybe a band, as in "Q(1) within 2% @ 1GHz:3GHz"'
    with prefixed(f"In the accuracy {text!r}: "):
        quantity, _, size, band = _parts(_ACCURACY, text, subject, form)
        if "@" in quantity:
            raise InputError("An accuracy takes one band, at its end.")
        subject, name = subject._replace(box=Box()), quantity.strip()
        is_named = name in (subject.outputs or ())
        measure = output(name, band) if is_named else subject.measure(quantity, band)
        if measure.outputs and not re.fullmatch(r"\w+|(?i:db)\(\w+\)", name):
            raise InputError('An output stands alone here, as in "gain within 0.2".')
        if (relative := size.strip().endswith("%")) and measure.unit in ("dB", "deg"):
            raise InputError(f"Give this tolerance in {measure.unit}, as in within 0.5.")
        tolerance = value_in(size.strip(), "%") / 100 if relative else _value(size, measure)
        if not 0 < tolerance < np.inf:
            raise InputError("The tolerance must be above 0.")
        if measure.outputs:
            return Accuracy(
                text, measure.outputs[0][0], tolerance, relative, band or _NO_BAND, (), True
            )
        aim = _defined(Specification(text, measure, 1, 0, _needed(band, measure, subject)), subject)
        pairs = tuple(map(tuple, subject.pairs))
        return Accuracy(text, quantity.strip(), tolerance, relative, aim.band, pairs)


def with_phases_about_their_limits(aims: list[Specification]) -> tuple[Specification, ...]:
    """A phase lies within ±180°. If a limit on it does not, it lies about its limits instead."""

    def turned(aim: Specification) -> Specification:
        name = aim.quantity.replace(" ", "")
        limits = [other.limit for other in aims if other.quantity.replace(" ", "") == name]
        if not aim.measure.is_angle or max(map(abs, limits)) < 180:
            return aim
        about = partial(wrapped, centre=(min(limits) + max(limits)) / 2)
        return replace(aim, measure=derived("deg", about, aim.measure))

    return tuple(map(turned, aims))


def _parts(
    pattern: re.Pattern[str], text: Any, subject: Subject, form: str
) -> tuple[str, str, str, Band | None]:
    """Signs within brackets belong to the quantity."""
    text = (
        " ".join(text.split()).replace("≤", "<=").replace("≥", ">=")
        if isinstance(text, str)
        else ""
    )
    depths = np.cumsum([(sign == "(") - (sign == ")") for sign in text])
    outer = "".join("_" if depth > 0 else sign for sign, depth in zip(text, depths, strict=True))
    if not (match := pattern.fullmatch(outer)):
        raise InputError(f"Write {form}.{' A bracket is not closed.' * any(depths[-1:])}")
    quantity, relation, limit, band = (text[slice(*match.span(k))] for k in range(1, 5))
    return quantity, relation, limit, _read_band(subject, band) if band else subject.band


def _read_band(subject: Subject, text: str) -> Band:
    first, _, last = map(str.strip, text.partition(":"))
    return _band(first, last, subject.band or (0, _HIGHEST))


def _needed(band: Band | None, measure: Measure, subject: Subject) -> Band:
    if band is None and measure.needs_band:
        raise InputError("The response has no band. Give it one, or add frequencies after an @.")
    band = band_for(measure, band) if band and band is subject.band else band or _NO_BAND
    if measure.varies:
        check_band(measure, band)
    return band


def _quantity_in(limit: str, subject: Subject, band: Band | None) -> Measure | None:
    """None if the limit is meant for a number."""
    with suppress(InputError):
        parse_quantity(limit.partition(":")[0])
        return None
    measure = subject.measure(limit, band)
    return measure if measure.constant is None else None


def _value(text: str, measure: Measure) -> float:
    text = re.sub("(?i)dbi?", "dB", text) if measure.unit == "dB" else text
    return value_in(text.strip(), measure.unit)


def _of_function(function: Function, sign: int, subject: Subject) -> Specification:
    if subject.band is None:
        raise InputError(f"The response has no band, which {name_of(function)} needs.")
    measure, name = measure_of_function(function, subject.band), name_of(function)
    return _within(Specification(name, measure, sign, 0, subject.band, name), subject)


def _defined(aim: Specification, subject: Subject) -> Specification:
    """Tried on a network with no special symmetry, which also finds ports that are lacking."""
    if aim.measure.constant is not None:
        raise InputError("Write the quantity first, and then its limit.")
    if subject.z0 is not None and not aim.measure.outputs:
        s = np.random.default_rng(0).normal(size=(len(subject.z0),) * 2) * (0.1 + 0.1j)
        values = subject.box.named(subject.box.from_unit(0.4)) | subject.box.fixed_values
        trial = Response(lambda f: np.tile(s, (len(f), 1, 1)), values)
        if np.isinf(aim.margins(trial, aim.grid(5))).all():
            raise InputError("This quantity does not exist at these frequencies.")
    return _within(aim, subject)


def _within(aim: Specification, subject: Subject) -> Specification:
    if not (within := subject.within):
        return aim

    def of(respond: Response, f: Real) -> Real:
        return aim.measure.of(respond.once(within, lambda: within(respond)), f)

    return replace(aim, measure=replace(aim.measure, of=of), is_assembled=True)


def _band(first: str, last: str, known: tuple[float, float]) -> tuple[float, float]:
    if dashed := _DASHED.fullmatch(first):
        raise InputError(f"Write a band with a colon, as in {_meant(dashed[1], dashed[2], known)}.")
    low, high = value_in(first, "Hz"), value_in(last := last or first, "Hz")
    if low > high:
        raise InputError(f"Write the lower frequency first, as in {_meant(first, last, known)}.")
    if first[-1].isdigit() and last[-1].isalpha() and low:
        raise InputError(
            f"{first} alone means Hz. Write a unit on both, as in {_meant(first, last, known)}."
        )
    if not _is_within(low, high, known):
        raise InputError(
            f"The response is known only from {band_text(*known)}. A bare number means Hz."
        )
    return low, high


def _meant(first: str, last: str, known: tuple[float, float]) -> str:
    """A band that is accepted: these ends, in one unit and in order, or else all that is known."""
    with suppress(InputError):
        ends = parse_quantity(first), parse_quantity(last)
        unit = ends[0].unit or ends[1].unit
        low, high = sorted(convert(end.value, end.unit or unit or "Hz", "Hz") for end in ends)
        known = (low, high) if _is_within(low, high, known) else known
    return ":".join(hertz(end, 12).replace(" ", "") for end in known)


def _is_within(low: float, high: float, known: tuple[float, float]) -> bool:
    return known[0] * (1 - 1e-9) <= low and high <= known[1] * (1 + 1e-9)
