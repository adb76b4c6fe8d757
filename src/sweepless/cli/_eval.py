"""`sweepless eval`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sweepless._errors import InputError
from sweepless.cli._output import JsonFlag, ModelPath, print_json, say

if TYPE_CHECKING:
    from sweepless.modeling._arrays import Real


def command(
    model_path: ModelPath,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The Touchstone file to write.")],
    assignments: Annotated[
        list[str] | None,
        typer.Argument(metavar="NAME=VALUE...", help="In the model's unit, or with one: L=800um."),
    ] = None,
    start: Annotated[
        str | None, typer.Option(metavar="F", help="As in 1GHz.  [default: the data's lowest]")
    ] = None,
    stop: Annotated[
        str | None, typer.Option(metavar="F", help="As in 10GHz.  [default: the data's highest]")
    ] = None,
    points: Annotated[int, typer.Option(metavar="N", min=1, help="Number of frequencies.")] = 1001,
    log: Annotated[bool, typer.Option("--log", help="Space them logarithmically.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Write the model's S-parameters at one point as a Touchstone file."""
    from sweepless.cli._values import parse_assignments
    from sweepless.formats._touchstone_writer import write_touchstone
    from sweepless.formats._units import Quantity, value_in
    from sweepless.storage._model_file import load

    model = load(model_path)
    values = parse_assignments(model, assignments or [])
    low, high = model.band
    f = _grid(value_in(start or low, "Hz"), value_in(stop or high, "Hz"), points, log, model.ports)
    variables = {name: Quantity(value, model.units[name]) for name, value in values.items()}
    write_touchstone(out, f, model.s(f, **values), model.z0, variables=variables)
    if f[0] < low * (1 - 1e-9) or f[-1] > high * (1 + 1e-9):
        say(f"Warning: the model's accuracy is known only from {low:g} to {high:g} Hz.")
    say(f"Wrote {out}: {len(f)} frequencies from {f[0]:g} to {f[-1]:g} Hz.")
    if as_json:
        print_json({"file": out, "parameters": values, "ports": model.ports, "points": len(f)})


def _grid(start: float, stop: float, points: int, log: bool, ports: int) -> "Real":
    import numpy as np

    from sweepless.formats._limits import FREQUENCIES, VALUES

    FREQUENCIES.check(points, "--points")
    VALUES.check(points * ports**2, "--points")
    if not 0 <= start <= stop:
        raise InputError(
            f"The frequencies must rise from 0 or more, not run from {start:g} to {stop:g} Hz. "
            "A bare number means Hz; write a unit as in --stop 10GHz."
        )
    if log and start == 0:
        raise InputError("--log needs a --start above 0.")
    return np.unique((np.geomspace if log else np.linspace)(start, stop, points))
