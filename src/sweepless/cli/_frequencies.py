"""The options that choose the frequencies at which a model is written out."""

from typing import TYPE_CHECKING, Annotated

import typer

from sweepless._errors import InputError
from sweepless.cli._output import say

if TYPE_CHECKING:
    from sweepless.modeling._arrays import Real
    from sweepless.modeling._model import Model

Start = Annotated[
    str | None, typer.Option(metavar="F", help="As in 1GHz.  [default: the data's lowest]")
]
Stop = Annotated[
    str | None, typer.Option(metavar="F", help="As in 10GHz.  [default: the data's highest]")
]
Points = Annotated[int, typer.Option(metavar="N", min=1, help="Number of frequencies.")]
Log = Annotated[bool, typer.Option("--log", help="Space them logarithmically.")]


def frequency_grid(
    model: "Model", start: str | None, stop: str | None, points: int, log: bool
) -> "Real":
    import numpy as np

    from sweepless.formats._limits import FREQUENCIES, VALUES
    from sweepless.formats._units import value_in

    FREQUENCIES.check(points, "--points")
    VALUES.check(points * model.ports**2, "--points")
    low, high = value_in(start or model.band[0], "Hz"), value_in(stop or model.band[1], "Hz")
    if not 0 <= low <= high:
        raise InputError(
            f"The frequencies must rise from 0 or more, not run from {low:g} to {high:g} Hz. "
            "A bare number means Hz; write a unit as in --stop 10GHz."
        )
    if log and low == 0:
        raise InputError("--log needs a --start above 0.")
    return np.unique((np.geomspace if log else np.linspace)(low, high, points))


def warn_outside_band(model: "Model", f: "Real") -> None:
    low, high = model.band
    if f[0] < low * (1 - 1e-9) or f[-1] > high * (1 + 1e-9):
        say(f"Warning: the model's accuracy is known only from {low:g} to {high:g} Hz.")
