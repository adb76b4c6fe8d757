"""Arguments that several commands share: NAME=VALUE, and the frequencies to write out."""

import re
from collections.abc import Sequence
from typing import Annotated, Any, NamedTuple

import numpy as np
import typer

from sweepless._arrays import Real
from sweepless._errors import InputError
from sweepless.cli._output import say
from sweepless.formats._limits import FREQUENCIES, POINTS, VALUES
from sweepless.formats._text import naming
from sweepless.modeling.model._parametric import Parametric
from sweepless.space._box import Box
from sweepless.space._hertz import band_text, hertz
from sweepless.space._units import value_in

_DEFAULT_POINTS = 1001
_MOVE = re.compile(r"([-+]?)(?:(\d+\.?\d*)\*)?([^\W\d]\w*)")
_UNIT_HINT = "A bare number means Hz; write a unit as in 10GHz."

Start = Annotated[
    str | None, typer.Option(metavar="F", help="As in 1GHz.  [default: the data's lowest]")
]
Stop = Annotated[
    str | None, typer.Option(metavar="F", help="As in 10GHz.  [default: the data's highest]")
]
Points = Annotated[
    int | None,
    typer.Option(metavar="N", min=1, help=f"Number of frequencies.  [default: {_DEFAULT_POINTS}]"),
]
Log = Annotated[bool, typer.Option("--log", help="Space them logarithmically.")]
Listed = Annotated[
    str | None, typer.Option(metavar="F,F...", help="A list, in place of an even grid.")
]


def split_assignments(box: Box, assignments: Sequence[str]) -> dict[str, str]:
    """The text after each "NAME=", with the names checked."""
    texts: dict[str, str] = {}
    for assignment in assignments:
        name, _, text = map(str.strip, assignment.partition("="))
        if not (name and text):
            example = next((f"{p.name}={p.low:g}" for p in box.parameters), "a=1")
            raise InputError(f"Write {assignment!r} as NAME=VALUE without spaces, as in {example}.")
        if name not in box.names:
            known = ", ".join(box.names) or "none"
            raise InputError(f"The model has no parameter {name!r}. Its parameters: {known}.")
        if name in texts:
            raise InputError(f"{name} is given twice.")
        texts[name] = text
    return texts


def parse_values(box: Box, words: Sequence[str]) -> dict[str, float]:
    """Values in the parameters' units, from words such as "length=8.5" or "length=8500um"."""
    return {name: _value(box, name, text) for name, text in split_assignments(box, words).items()}


def parse_sweeps(box: Box, words: Sequence[str]) -> dict[str, list[float]]:
    """From "L=8", "L=7,8,9" or "L=7:9:5", which is five values from 7 to 9."""
    sweeps = {}
    for name, text in split_assignments(box, words).items():
        *ends, count = text.split(":")
        if not ends:
            values = [_value(box, name, each) for each in text.split(",")]
        elif len(ends) == 2 and count.isdecimal() and len(count) < 12 and int(count) > 1:
            POINTS.check(int(count), name)
            first, last = (_value(box, name, end) for end in ends)
            values = [float(f"{value:.13g}") for value in np.linspace(first, last, int(count))]
        else:
            raise InputError(f"Write a sweep of {name} as FIRST:LAST:COUNT, with a COUNT above 1.")
        sweeps[name] = list(dict.fromkeys(values))
    return sweeps


def parse_ranges(box: Box, words: Sequence[str]) -> dict[str, tuple[float, float]]:
    """From "L=7:9", or from "L=8" with equal ends."""
    ranges = {}
    for name, text in split_assignments(box, words).items():
        if len(ends := [_value(box, name, end) for end in text.split(":")]) > 2:
            raise InputError(f"Write a range of {name} as LOW:HIGH, not {text}.")
        ranges[name] = ends[0], ends[-1]
    return ranges


def parse_tolerances(words: Sequence[str]) -> dict[str, Any]:
    """From "L=50um", "L=-10um:+30um", or "etch=25um@-W,+gap,0.5*L" for one cause of several."""
    found: dict[str, Any] = {}
    for word in words:
        name, _, text = map(str.strip, word.partition("="))
        size, _, moved = text.partition("@")
        moves = [_MOVE.fullmatch(each.strip()) for each in moved.split(",") if moved]
        if not (name and size and all(moves)):
            raise InputError(f"Write {word!r} as NAME=SIZE, as in L=50um or etch=25um@-W,+gap.")
        if name in found:
            raise InputError(f"{name} is given twice.")
        factors = {move[3]: float(move[1] + (move[2] or "1")) for move in moves if move}
        ends = size.split(":") if ":" in size else size
        found[name] = {"size": ends, "moves": factors} if moves else ends
    return found


def _value(box: Box, name: str, text: str) -> float:
    with naming(name):
        return value_in(text, box.units[name])


class Frequencies(NamedTuple):
    """The options as they were given; `any` of them tells whether one was."""

    start: str | None
    stop: str | None
    points: int | None
    log: bool
    listed: str | None

    def of(self, model: Parametric) -> Real:
        if self.listed is None:
            return self._grid(model)
        if any(self._replace(listed=None)):
            raise InputError("Give --frequencies, or --start, --stop and --points, but not both.")
        f = np.unique([value_in(word, "Hz") for word in self.listed.split(",")])
        if f[0] < 0:
            raise InputError(f"--frequencies holds {hertz(f[0])}. None may be negative.")
        return f

    def _grid(self, model: Parametric) -> Real:
        points = self.points or _DEFAULT_POINTS
        FREQUENCIES.check(points, "--points")
        VALUES.check(points * model.ports**2, "--points")
        if not self.stop and model.band[1] == np.inf:
            raise InputError("Give --stop or --frequencies: these parts have no band of their own.")
        low = value_in(self.start or model.band[0], "Hz")
        high = value_in(self.stop or model.band[1], "Hz")
        if not 0 <= low <= high:
            raise InputError(
                f"The frequencies must rise from 0 or more, not run from {band_text(low, high)}. "
                + _UNIT_HINT
            )
        if self.log and low == 0:
            raise InputError("--log needs a --start above 0.")
        return np.unique((np.geomspace if self.log else np.linspace)(low, high, points))


def say_written(what: str, model: Parametric, f: Real) -> None:
    """Complete "`what` at ... frequencies", and warn of any outside the model's band."""
    low, high = model.band
    if f[0] < low * (1 - 1e-9) or f[-1] > high * (1 + 1e-9):
        hint = f" {_UNIT_HINT}" if 0 < f[-1] < low / 1e3 else ""
        say(f"Warning: the model's accuracy is known only from {band_text(low, high)}.{hint}")
    where = f"{len(f)} frequencies, {band_text(f[0], f[-1])}" if len(f) > 1 else hertz(f[0])
    say(f"{what} at {where}.")
