"""The quantities at one frequency that a text may name, such as db(S21), Q(1) and K."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from sweepless._arrays import Complex, Real
from sweepless._errors import InputError
from sweepless.samples import _merit
from sweepless.samples._outputs import unit_of
from sweepless.samples._response import Band, Response

Pairs = Sequence[Sequence[int]]

ENTRY = re.compile(
    r"(?i)(s[dc]{2}|[syz])(?:(\d)(\d)|(\d{1,5})[,_](\d{1,5})|\((\d{1,5}),(\d{1,5})\))(?!\w)"
)
_PORTS = re.compile(r"(\d{1,5}(?:,\d{1,5})?)(;(?:\d{1,5}(?:,\d{1,5})*)?)?")
_MATRIX_UNITS = {"s": "", "y": "S", "z": "ohm"}
INDUCTOR_UNITS = {"l": "H", "r": "ohm", "q": ""}
AMPLIFIER_FIGURES = {"k": "k", "mu": "mu", "μ": "mu", "mu_prime": "mu_prime", "gmax": "gmax"}
# A unit of None is that of the entry.
_FUNCTIONS: dict[str, tuple[str | None, Callable[[Complex], Real]]] = {
    "db": ("dB", lambda z: 20 * np.log10(np.maximum(np.abs(z), 1e-16))),
    "mag": (None, np.abs),
    "re": (None, np.real),
    "im": (None, np.imag),
    "phase": ("deg", lambda z: np.angle(z, deg=True)),
    "vswr": ("", lambda z: (1 + np.abs(z)) / np.maximum(1 - np.abs(z), 1e-16)),
}
OF_COMPLEX = (*_FUNCTIONS, "delay")
_DELAY_STEP = 1e-7  # of the frequency


@dataclass(frozen=True)
class Measure:
    """`of` gives (..., F) or, unless it `varies` with frequency, (..., 1).

    An angle lies within ±180°. A `constant` is a number as it was written. `outputs` are those
    that it takes, each with the band in which that is known.
    """

    unit: str
    of: Callable[[Response, Real], Any]
    varies: bool = True
    needs_band: bool = True
    is_complex: bool = False
    is_angle: bool = False
    constant: float | None = None
    outputs: tuple[tuple[str, Band | None], ...] = ()


def derived(unit: str, function: Callable[..., Any], *parts: Measure, **kinds: Any) -> Measure:
    """That `function` of the values of the `parts`."""

    def of(respond: Response, f: Real) -> Any:
        with np.errstate(all="ignore"):
            return function(*(part.of(respond, f) for part in parts))

    varies, needs_band = (any(getattr(p, key) for p in parts) for key in ("varies", "needs_band"))
    measure = Measure(unit, of, varies, needs_band, outputs=sum((p.outputs for p in parts), ()))
    return replace(measure, **kinds)


def output(name: str, band: Band | None, is_complex: bool = False) -> Measure:
    """A curve, or a number if it has no `band`."""
    measure = Measure(unit_of(name), lambda r, f: r.outputs[name](f), bool(band), bool(band))
    return replace(measure, is_complex=is_complex, outputs=((name, band),))


def wrapped(degrees: Real, centre: float = 0.0) -> Real:
    """Within 180° of the `centre`."""
    return centre + 180 - (centre + 180 - degrees) % 360


def entry(text: str, z0: Real, pairs: Pairs) -> Measure:
    if not (match := ENTRY.fullmatch(text.lower())):
        raise InputError(f"{text!r} is not an entry such as S21, S(12,3), Y11, Z21 or Sdd21.")
    matrix, numbers = match[1], [int(number) for number in match.groups()[1:] if number]
    convert: Callable[[Complex], Complex]
    if modes := matrix[1:]:
        row, column = (_mode_index(*each, pairs) for each in zip(modes, numbers, strict=True))
        convert = partial(_merit.mixed_mode, z0=z0, pairs=pairs)
    else:
        (row,), (column,) = (_merit.port_indices([number], len(z0)) for number in numbers)
        other = {"y": _merit.admittance, "z": _merit.impedance}.get(matrix)
        convert = partial(other, z0=z0) if other else np.asarray
    unit = _MATRIX_UNITS[matrix[0]]
    return Measure(unit, lambda respond, f: convert(respond(f))[..., row, column], is_complex=True)


def of_complex(function: str, z: Measure) -> Measure:
    """One of `OF_COMPLEX`."""
    if function == "delay":
        return replace(derived("s", np.real, z), of=partial(_delay, z))
    if function == "vswr" and z.unit:
        raise InputError("vswr takes an entry of S, as in vswr(S11).")
    unit, scalar = _FUNCTIONS[function]
    return derived(z.unit if unit is None else unit, scalar, z, is_angle=function == "phase")


def inductor_figure(function: str, argument: str, z0: Real) -> Measure:
    if not (match := _PORTS.fullmatch(argument)):
        name = function.upper()
        raise InputError(f"{name} takes ports, as in {name}(1), {name}(1,2) or {name}(1,2;3).")
    ports, after = (list(map(int, re.findall(r"\d+", part))) for part in match.groups(""))
    grounded = after if match[2] else None
    field = list(INDUCTOR_UNITS).index(function)
    return Measure(
        INDUCTOR_UNITS[function],
        lambda respond, f: _merit.inductor(f, respond(f), z0, ports, grounded)[field],
    )


def amplifier_figure(function: str, argument: str, z0: Real) -> Measure:
    """From port 1 to port 2, or between the two that are named. Any others are matched."""
    if not re.fullmatch(r"(\d{1,5},\d{1,5})?", argument):
        raise InputError("K, mu and gmax stand alone, or take an input and an output: K(1,3).")
    ports = _merit.port_indices([*map(int, (argument or "1,2").split(","))], len(z0))
    field = AMPLIFIER_FIGURES[function]
    return Measure(
        "dB" if field == "gmax" else "",
        lambda respond, f: getattr(_merit.amplifier(respond(f)[..., ports, :][..., ports]), field),
    )


def _mode_index(mode: str, pair: int, pairs: Pairs) -> int:
    if not 1 <= pair <= len(pairs):
        raise InputError(
            f"There is no pair {pair}. Name the plus and minus port of each pair, as in "
            "--pair 1,2 --pair 3,4 (in Python or a campaign file, pairs=[[1, 2], [3, 4]])."
        )
    return pair - 1 + len(pairs) * (mode == "c")


def _delay(z: Measure, respond: Response, f: Real) -> Real:
    """By a difference, since a solver's response has no derivative."""
    if respond.is_sampled:
        return -np.gradient(np.unwrap(np.angle(z.of(respond, f))), 2 * np.pi * f, axis=-1)
    step = np.maximum(_DELAY_STEP * f, 1.0)
    return np.angle(z.of(respond, f - step) * z.of(respond, f + step).conj()) / (4 * np.pi * step)
