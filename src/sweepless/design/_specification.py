"""Specifications such as "db(S21) < -30 @ 4.9GHz:5.1GHz". They are parsed, never run."""

import re
from dataclasses import dataclass

import numpy as np

from sweepless._errors import InputError
from sweepless.design._measures import Measure, Pairs, Response, parse_measure
from sweepless.formats._units import value_in
from sweepless.modeling.core._arrays import Real
from sweepless.modeling.core._hertz import band_text
from sweepless.modeling.core._model import Model

_FORM = re.compile(r"([^<>@]+)([<>])=?([^<>@]+)(?:@([^<>@:]+)(?::([^<>@:]+))?)?")


@dataclass(frozen=True)
class Specification:
    """`sign` is 1 if the measure must lie above `limit` throughout `band`, and -1 if below."""

    text: str
    measure: Measure
    sign: int
    limit: float
    band: tuple[float, float]

    def grid(self, count: int) -> Real:
        """`count` even steps, and logarithmic ones too if the band spans over a decade."""
        low, high = self.band
        wide = np.geomspace(low or high / 1e4, high, count // 2) if high > 10 * low else low
        return np.unique(np.r_[np.linspace(low, high, count), wide])

    def margins(self, respond: Response, f: Real) -> Real:
        """Positive where met, and infinite where the measure does not exist: (..., F)."""
        margins = self.sign * (self.measure.of(respond, f) - self.limit)
        return np.where(np.isnan(margins), np.inf, margins)


def parse_specification(text: str, model: Model, pairs: Pairs = ()) -> Specification:
    try:
        specification = _parsed(" ".join(text.split()), model, pairs)
        _check_defined(specification, model)
    except InputError as error:
        raise InputError(f"In the specification {text!r}: {error}") from None
    return specification


def _parsed(text: str, model: Model, pairs: Pairs) -> Specification:
    if not (match := _FORM.fullmatch(text)):
        raise InputError(
            "Write a quantity, < or >, a limit, and @ with a frequency or a band, as in "
            '"db(S21) < -30 @ 4.9GHz:5.1GHz".'
        )
    quantity, relation, limit, low, high = match.groups()
    measure = parse_measure(quantity.strip(), model.z0, pairs)
    if measure.unit == "dB":
        limit = re.sub("(?i)db", "dB", limit)
    band = _band(low, high or low, model) if low else model.band
    sign = 1 if relation == ">" else -1
    return Specification(text, measure, sign, value_in(limit.strip(), measure.unit), band)


def _band(first: str, last: str, model: Model) -> tuple[float, float]:
    if dashed := re.fullmatch(r"(.*[^eE\s])\s*(?:-|\.\.|to)\s*(\d.*)", first.strip()):
        raise InputError(f"Write a band with a colon, as in {':'.join(dashed.groups())}.")
    low, high = value_in(first.strip(), "Hz"), value_in(last.strip(), "Hz")
    if low > high:
        raise InputError("Write the lower frequency first, and a unit on both.")
    if first.strip()[-1].isdigit() and last.strip()[-1].isalpha() and low:
        raise InputError(f"Write a unit on both frequencies: {first.strip()} alone means Hz.")
    if low < model.band[0] * (1 - 1e-9) or high > model.band[1] * (1 + 1e-9):
        raise InputError(
            f"The model's accuracy is known only from {band_text(*model.band)}. "
            "A bare number means Hz."
        )
    return low, high


def _check_defined(specification: Specification, model: Model) -> None:
    point = model._completed()
    margins = specification.margins(lambda f: model.s(f, **point), specification.grid(5))
    if np.isinf(margins).all():
        raise InputError("This quantity does not exist at these frequencies.")
