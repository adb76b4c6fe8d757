"""`sweepless eval`."""

import io
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from sweepless._arrays import Real
from sweepless._errors import InputError
from sweepless.cli import _arguments
from sweepless.cli._arguments import Frequencies, Listed, Log, Points, Start, Stop, say_written
from sweepless.cli._output import ModelPath, Reply
from sweepless.modeling.model._model import Model, waveguide_note
from sweepless.samples._samples import Dataset, Sample
from sweepless.space._box import label
from sweepless.storage._atomic import write_atomically

_PICTURES = ".png", ".svg", ".pdf"


def command(
    model_path: ModelPath,
    out: Annotated[Path, typer.Option(metavar="FILE", help="As in a.s2p, a.csv or a.png.")],
    assignments: Annotated[
        list[str] | None,
        typer.Argument(metavar="NAME=VALUE", help="In the model's unit, or with one: L=800um."),
    ] = None,
    start: Start = None,
    stop: Stop = None,
    points: Points = None,
    log: Log = False,
    frequencies: Listed = None,
) -> Reply:
    """Write one point of a model as Touchstone, CSV or a plot."""
    from sweepless.formats._exports import write_sample
    from sweepless.formats.touchstone._reader import is_touchstone
    from sweepless.storage._model_file import load

    model, ending = load(model_path), out.suffix.lower()
    if not (is_touchstone(out) or ending in (".csv", *_PICTURES)):
        raise InputError(
            f"The name {out} does not say what to write. End it in .s{model.ports}p or .ts for "
            f"Touchstone, in .csv, or in one of {', '.join(_PICTURES)} for a plot."
        )
    values = _arguments.parse_values(model._box, assignments or [])
    f = Frequencies(start, stop, points, log, frequencies).of(model)
    s = model.s(f, **values)
    sample = Sample(tuple(values[name] for name in model.parameters), f, s, model.z0)
    if ending in _PICTURES:
        write_atomically(out, _plot(model, values, f, log, ending))
    elif ending == ".csv":
        write_atomically(out, _table(sample))
    else:
        write_sample(out, Dataset(model._box, ()), sample, [waveguide_note(model.waveguide_ports)])
    say_written(f"Wrote {out}: S", model, f)
    return Reply({"file": out, "parameters": values, "ports": model.ports, "frequencies": len(f)})


def _table(sample: Sample) -> bytes:
    """With headings that `fit` reads, unless the ports differ in their references."""
    ports, z0 = range(1, len(sample.z0) + 1), sample.z0.tolist()
    names = [f"{part}(S{i}_{j})" for i in ports for j in ports for part in ("re", "im")]
    ohms = {f"Z0 of port {k}": z0[k - 1] for k in ports} if any(np.diff(z0)) else {"Z0": z0[0]}
    parts = np.stack([sample.s.real, sample.s.imag], axis=-1).reshape(len(sample.f), -1)
    numbers = ([*row, *ohms.values()] for row in np.column_stack([sample.f, parts]).tolist())
    rows = [["frequency (Hz)", *names, *ohms], *numbers]
    return "".join(",".join(map(str, row)) + "\n" for row in rows).encode()


def _plot(model: Model, values: dict[str, float], f: Real, log: bool, ending: str) -> bytes:
    from matplotlib.figure import Figure

    from sweepless import plots

    figure = Figure(layout="constrained")
    ax = plots.response(model, values, f_hz=f, ax=figure.subplots())
    ax.set_xscale("log" if log else "linear")
    ax.set_title(label(values), parse_math=False)
    ax.grid(alpha=0.3)
    figure.savefig(content := io.BytesIO(), format=ending[1:], dpi=130)
    return content.getvalue()
