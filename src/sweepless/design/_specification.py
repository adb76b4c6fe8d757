"""Specifications such as "db(S21) < -30 @ 4.9GHz:5.1GHz", objectives and accuracies.

They are parsed, never run.
"""

import re
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sweepless._arrays import Real
from sweepless._errors import InputError, prefixed
from sweepless.formats._limits import PORTS
from sweepless.samples._accuracy import Accuracy
from sweepless.samples._measures import Measure, Pairs, Response, parse_measure
from sweepless.space._hertz import band_text, hertz
from sweepless.space._units import convert, parse_quantity, value_in

_FORM = re.compile(r"([^<>@]+)([<>])=?([^<>@]+)(?:@([^<>@:]+)(?::([^<>@:]+))?)?")

_OBJECTIVE = re.compile(r"([^<>@]+)()()(?:@([^<>@:]+)(?::([^<>@:]+))?)?")
_ACCURACY = re.compile(r"(?i)([^<>@]+?)(\s*within\s)([^<>@]+)(?:@([^<>@:]+)(?::([^<>@:]+))?)?")
_DASHED = re.compile(r"(.*[^eE\s])\s*(?:[-–]|\.\.|to)\s*(\d.*)")
_HIGHEST = 1e15  # Hz, of a response that names no band
_ANY_PORTS = np.full(PORTS.most, 50.0)


class Subject(NamedTuple):
    """What the quantities are of: the `band` in Hz and `z0` (P,), as far as they are known."""

    band: tuple[float, float] | None
    z0: Real | None = None
    pairs: Pairs = ()

    def measure(self, text: str) -> Measure:
        return parse_measure(text.strip(), _ANY_PORTS if self.z0 is None else self.z0, self.pairs)


@dataclass(frozen=True)
class Specification:
    """`sign` is 1 if the measure must lie above `limit` throughout `band`, and -1 if below."""

    text: str
    measure: Measure
    sign: int
    limit: float
    band: tuple[float, float]
    quantity: str = ""

    def grid(self, count: int) -> Real:
        """`count` even steps, and logarithmic ones too if the band spans over a decade."""
        low, high = self.band
        wide = np.geomspace(low or high / 1e4, high, count // 2) if high > 10 * low else low
        return np.unique(np.r_[np.linspace(low, high, count), wide])

    def margins(self, respond: Response, f: Real) -> Real:
        """Positive where met, and infinite where the measure does not exist: (..., F)."""
        margins = self.sign * (self.measure.of(respond, f) - self.limit)
        return np.where(np.isnan(margins), np.inf, margins)


class Aim(NamedTuple):
    """What a design has to do, as the user wrote it, and the point to `start` from."""

    specifications: tuple[str, ...]
    maximize: str | None = None
    minimize: str | None = None
    pairs: Pairs = ()
    start: tuple[float, ...] = ()

    def parsed(self, subject: Subject) -> tuple[tuple[Specification, ...], Specification | None]:
        """The specifications, and the objective."""
        subject = subject._replace(pairs=self.pairs)
        objective = parse_objective(self.maximize, self.minimize, subject)
        return tuple(parse_specification(text, subject) for text in self.specifications), objective


def parse_specification(text: str, subject: Subject) -> Specification:
    form = 'a quantity, < or >, a limit, and @ with a frequency or a band, as in "db(S21) < -30'
    with prefixed(f"In the specification {text!r}: "):
        quantity, relation, limit, band = _parts(_FORM, text, subject, f'{form} @ 4.9GHz:5.1GHz"')
        measure, sign = subject.measure(quantity), 1 if relation == ">" else -1
        aim = Specification(text, measure, sign, _value(limit, measure), band, quantity)
        return _defined(aim, subject)


def parse_objective(
    maximize: str | None, minimize: str | None, subject: Subject
) -> Specification | None:
    """Over a band, the worst value counts. Its margin is that value, or minus it for `minimize`."""
    if maximize is not None and minimize is not None:
        raise InputError("Give maximize or minimize, not both. Make the other a specification.")
    if (text := minimize if maximize is None else maximize) is None:
        return None
    word, sign = ("minimize", -1) if maximize is None else ("maximize", 1)
    with prefixed(f"In the objective {text!r}: "):
        form = 'a quantity, and @ with a frequency or a band, as in "Q(1) @ 2.4GHz"'
        quantity, _, _, band = _parts(_OBJECTIVE, text, subject, form)
        aim = Specification(f"{word} {text}", subject.measure(quantity), sign, 0, band, quantity)
        return _defined(aim, subject)


def parse_accuracy(text: str, subject: Subject) -> Accuracy:
    form = 'a quantity, "within", a tolerance, and maybe a band, as in "Q(1) within 2% @ 1GHz:3GHz"'
    with prefixed(f"In the accuracy {text!r}: "):
        quantity, _, size, band = _parts(_ACCURACY, text, subject, form)
        measure, relative = subject.measure(quantity), size.strip().endswith("%")
        if relative and measure.unit in ("dB", "deg"):
            raise InputError(f"Give this tolerance in {measure.unit}, as in within 0.5.")
        tolerance = value_in(size.strip(), "%") / 100 if relative else _value(size, measure)
        if not 0 < tolerance < np.inf:
            raise InputError("The tolerance must be above 0.")
        _defined(Specification(text, measure, 1, 0, band), subject)
        pairs = tuple(map(tuple, subject.pairs))
        return Accuracy(text, quantity.strip(), tolerance, relative, band, pairs)


def _parts(
    pattern: re.Pattern[str], text: str, subject: Subject, form: str
) -> tuple[str, str, str, tuple[float, float]]:
    if not (isinstance(text, str) and (match := pattern.fullmatch(" ".join(text.split())))):
        raise InputError(f"Write {form}.")
    quantity, relation, limit, low, high = match.groups()
    if low:
        ends = low.strip(), high and high.strip()
        return quantity, relation, limit, _band(*ends, subject.band or (0, _HIGHEST))
    if subject.band is None:
        raise InputError("The response has no band. Give it one, or add frequencies after an @.")
    return quantity, relation, limit, subject.band


def _value(text: str, measure: Measure) -> float:
    text = re.sub("(?i)db", "dB", text) if measure.unit == "dB" else text
    return value_in(text.strip(), measure.unit)


def _defined(specification: Specification, subject: Subject) -> Specification:
    """Tried on a network with no special symmetry, which also finds ports that are lacking."""
    if subject.z0 is not None:
        s = np.random.default_rng(0).normal(size=(len(subject.z0),) * 2) * (0.1 + 0.1j)
        f = specification.grid(5)
        if np.isinf(specification.margins(lambda f: np.tile(s, (len(f), 1, 1)), f)).all():
            raise InputError("This quantity does not exist at these frequencies.")
    return specification


def _band(first: str, last: str | None, known: tuple[float, float]) -> tuple[float, float]:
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
