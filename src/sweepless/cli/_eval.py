"""`sweepless eval`."""

from pathlib import Path
from typing import Annotated

import typer

from sweepless.cli._arguments import Frequencies, Listed, Log, Points, Start, Stop, say_written
from sweepless.cli._output import JsonFlag, ModelPath, print_json


def command(
    model_path: ModelPath,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The Touchstone file to write.")],
    assignments: Annotated[
        list[str] | None,
        typer.Argument(metavar="NAME=VALUE", help="In the model's unit, or with one: L=800um."),
    ] = None,
    start: Start = None,
    stop: Stop = None,
    points: Points = None,
    log: Log = False,
    frequencies: Listed = None,
    as_json: JsonFlag = False,
) -> None:
    """Write a Touchstone file for one point of a model."""
    from sweepless.cli._arguments import parse_assignments
    from sweepless.formats.touchstone._writer import write_touchstone
    from sweepless.modeling.model._model import waveguide_note
    from sweepless.space._units import Quantity
    from sweepless.storage._model_file import load

    model = load(model_path)
    values = parse_assignments(model, assignments or [])
    f = Frequencies(start, stop, points, log, frequencies).of(model)
    variables = {name: Quantity(value, model.units[name]) for name, value in values.items()}
    comments = [waveguide_note(model.waveguide_ports)]
    write_touchstone(out, f, model.s(f, **values), model.z0, variables, comments)
    say_written(f"Wrote {out}: S", model, f)
    if as_json:
        print_json({"file": out, "parameters": values, "ports": model.ports, "frequencies": len(f)})
