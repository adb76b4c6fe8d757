"""The quantities that a specification or an accuracy may name, such as db(S21) and Q(1)."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from sweepless._arrays import Complex, Real
from sweepless._errors import InputError
from sweepless.samples import _merit

Response = Callable[[Real], Complex]
"""Frequencies (F,) in Hz to S (..., F, P, P), or to one entry (..., F)."""

Pairs = Sequence[Sequence[int]]

_CALL = re.compile(r"(\w+)\((.+)\)")
_ENTRY = re.compile(r"(s[dc]{2}|[syz])(?:(\d)(\d)|(\d{1,5})[,_](\d{1,5})|\((\d{1,5}),(\d{1,5})\))")
_PORTS = re.compile(r"(\d{1,5}(?:,\d{1,5})?)(;(?:\d{1,5}(?:,\d{1,5})*)?)?")
_MATRIX_UNITS = {"s": "", "y": "S", "z": "ohm"}
_INDUCTOR_UNITS = {"l": "H", "r": "ohm", "q": ""}
# A unit of None is that of the entry.
_FUNCTIONS: dict[str, tuple[str | None, Callable[[Complex], Real]]] = {
    "db": ("dB", lambda z: 20 * np.log10(np.maximum(np.abs(z), 1e-16))),
    "mag": (None, np.abs),
    "re": (None, np.real),
    "im": (None, np.imag),
    "phase": ("deg", lambda z: np.angle(z, deg=True)),
    "vswr": ("", lambda z: (1 + np.abs(z)) / np.maximum(1 - np.abs(z), 1e-16)),
}
_DELAY_STEP = 1e-7  # of the frequency


@dataclass(frozen=True)
class Measure:
    """`of` gives (..., F). `is_wave_size` marks |S|, which the model's error bounds."""

    unit: str
    of: Callable[[Response, Real], Real]
    is_wave_size: bool = False
    entry: Callable[[Complex], Complex] | None = None  # of a delay, which needs neighbours

    def on_grid(self, f: Real, s: Complex) -> Real:
        """From S (..., F, P, P) at the frequencies f alone."""
        if self.entry is None:
            return self.of(lambda _: s, f)
        return -np.gradient(np.unwrap(np.angle(self.entry(s))), 2 * np.pi * f, axis=-1)


def parse_measure(text: str, z0: Real, pairs: Pairs) -> Measure:
    call = _CALL.fullmatch("".join(text.lower().split()))
    if not call or call[1] not in (*_FUNCTIONS, "delay", *_INDUCTOR_UNITS):
        raise InputError(
            f"{text!r} is not a known quantity. Write db, mag, re, im, phase, vswr or delay of an "
            "entry, as in db(S21), or L, R or Q of ports, as in Q(1) and Q(1,2)."
        )
    function, argument = call.groups()
    if function in _INDUCTOR_UNITS:
        return _inductor_measure(function, argument, z0)
    matrix, entry = _entry(argument, z0, pairs)
    if function == "delay":
        return Measure("s", partial(_delay, entry), entry=entry)
    if function == "vswr" and matrix != "s":
        raise InputError("vswr takes an entry of S, as in vswr(S11).")
    unit, scalar = _FUNCTIONS[function]
    return Measure(
        _MATRIX_UNITS[matrix] if unit is None else unit,
        lambda respond, f: scalar(entry(respond(f))),
        matrix == "s" and function in ("db", "mag"),
    )


def _entry(text: str, z0: Real, pairs: Pairs) -> tuple[str, Callable[[Complex], Complex]]:
    """The matrix's letter, and the function from S to the entry."""
    if not (match := _ENTRY.fullmatch(text)):
        raise InputError(f"{text!r} is not an entry such as S21, S(12,3), Y11, Z21 or Sdd21.")
    matrix, numbers = match[1], [int(number) for number in match.groups()[1:] if number]
    if modes := matrix[1:]:
        row, column = (_mode_index(*each, pairs) for each in zip(modes, numbers, strict=True))
        return "s", lambda s: _merit.mixed_mode(s, z0, pairs)[..., row, column]
    (row,), (column,) = (_merit.port_indices([number], len(z0)) for number in numbers)
    convert = {"y": _merit.admittance, "z": _merit.impedance}.get(matrix)
    return matrix, lambda s: (convert(s, z0) if convert else s)[..., row, column]


def _mode_index(mode: str, pair: int, pairs: Pairs) -> int:
    if not 1 <= pair <= len(pairs):
        raise InputError(
            f"There is no pair {pair}. Name the plus and minus port of each pair, as in "
            "--pair 1,2 --pair 3,4 (in Python or a campaign file, pairs=[[1, 2], [3, 4]])."
        )
    return pair - 1 + len(pairs) * (mode == "c")


def _inductor_measure(function: str, argument: str, z0: Real) -> Measure:
    if not (match := _PORTS.fullmatch(argument)):
        name = function.upper()
        raise InputError(f"{name} takes ports, as in {name}(1), {name}(1,2) or {name}(1,2;3).")
    ports, after = (list(map(int, re.findall(r"\d+", part))) for part in match.groups(""))
    grounded = after if match[2] else None
    field = list(_INDUCTOR_UNITS).index(function)
    return Measure(
        _INDUCTOR_UNITS[function],
        lambda respond, f: _merit.inductor(f, respond(f), z0, ports, grounded)[field],
    )


def _delay(entry: Callable[[Complex], Complex], respond: Response, f: Real) -> Real:
    """By a difference, since a solver's response has no derivative."""
    step = np.maximum(_DELAY_STEP * f, 1.0)
    return np.angle(entry(respond(f - step)) * entry(respond(f + step)).conj()) / (4 * np.pi * step)
