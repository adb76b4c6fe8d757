"""`sweepless export`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from sweepless._arrays import Real
from sweepless._errors import InputError
from sweepless.cli._arguments import Frequencies, Listed, Log, Points, Start, Stop, say_written
from sweepless.cli._designing import SubjectPath, subject
from sweepless.cli._output import Reply, check_ending, say
from sweepless.modeling.model._model import Model
from sweepless.modeling.model._parametric import Parametric
from sweepless.samples._entries import refuse_partial

Format = Literal["spice", "verilog-a", "touchstone", "mdif", "state-space"]

_FORMAT_OF_SUFFIX: dict[str, Format] = {".va": "verilog-a", ".mdf": "mdif", ".mdif": "mdif"}
_FORMAT_OF_SUFFIX |= {".npz": "state-space", ".mat": "state-space"}


def command(
    model_path: SubjectPath,
    out: Annotated[
        Path, typer.Option(metavar="PATH", help="The file; for a Touchstone sweep, a new folder.")
    ],
    assignments: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="NAME=VALUE",
            help="Fix a parameter. Touchstone and MDIF also sweep: L=7,8,9 or L=7:9:5.",
        ),
    ] = None,
    form: Annotated[
        Format | None,
        typer.Option("--format", help="What to write.  [default: by the file's name, or spice]"),
    ] = None,
    name: Annotated[
        str | None, typer.Option(help="The subcircuit's name.  [default: the file's]")
    ] = None,
    dialect: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="ngspice, ltspice, xyce, hspice, gnucap or spectre."),
    ] = None,
    start: Start = None,
    stop: Stop = None,
    points: Points = None,
    log: Log = False,
    frequencies: Listed = None,
    allow_non_passive: Annotated[
        bool, typer.Option("--allow-non-passive", help="Export a model that is not passive.")
    ] = False,
) -> Reply:
    """Write a model as SPICE, Verilog-A, MDIF and more."""
    from sweepless.cli._arguments import parse_sweeps
    from sweepless.formats._exports import check_passive
    from sweepless.formats.touchstone._reader import is_touchstone

    model = subject(model_path)
    named = "touchstone" if is_touchstone(out) else _FORMAT_OF_SUFFIX.get(out.suffix.lower())
    if form and named and form != named:
        raise InputError(f"{out} is named like a {named} file, but --format is {form}.")
    form = form or named or "spice"
    if out.is_dir() and form != "touchstone":
        raise InputError(f"{out} is a folder. Give --out a file's name.")
    check_ending(out, "a folder" if form == "touchstone" else f"a {form} file")
    refuse_partial(model.known, "An export")
    if isinstance(model, Model):
        check_passive(model, allow_non_passive)
    sweeps = parse_sweeps(model._box, assignments or [])
    at = {key: values[0] for key, values in sweeps.items()}
    grid = Frequencies(start, stop, points, log, frequencies)
    if name is not None and form not in ("spice", "verilog-a"):
        raise InputError("--name is for --format spice and verilog-a.")
    if dialect is not None and form != "spice":
        raise InputError("--dialect is for --format spice.")
    if form in ("touchstone", "mdif"):
        facts = _write_sweep(model, out, form, grid.of(model), sweeps)
    elif any(grid) or any(len(values) > 1 for values in sweeps.values()):
        raise InputError("Sweeps and frequencies are for --format touchstone and mdif.")
    elif form != "state-space":
        facts = _write_spice(model, out, name, at, (dialect or form).lower(), allow_non_passive)
    elif isinstance(model, Model):
        facts = _write_state_space(model, out, at)
    else:
        raise InputError("An assembly has no state space. Export it as SPICE or Touchstone.")
    passivity = model.passivity if isinstance(model, Model) else None
    return Reply({"file": out, "format": form, "passivity": passivity, **facts})


def _write_spice(
    model: Parametric,
    out: Path,
    name: str | None,
    at: dict[str, float],
    dialect: str,
    any_gain: bool,
) -> dict[str, object]:
    from sweepless.formats._text import write_text
    from sweepless.formats.netlists._dialects import dialect_named
    from sweepless.formats.netlists._names import legal_name
    from sweepless.formats.netlists._subcircuit import subcircuit

    chosen = dialect_named(dialect)
    name = legal_name(out.stem, chosen.reserved) if name is None else name
    if isinstance(model, Model) and not model._has_formulas and len(at) < len(model.parameters):
        say(f"Fitting a netlist to the {model.family} model. Each free parameter makes it slower.")
    text, other = subcircuit(model, name, at, any_gain, dialect)
    write_text(out, [text])
    names = chosen.names([key for key in model.parameters if key not in at], name)
    for key, in_spice in names.items():
        if key != in_spice and not chosen.has_global_scope:
            say(f"Warning: SPICE cannot take the name {key!r}, so set it as {in_spice}.")
    nodes = f"n1 ... n{model.ports}" if model.ports > 2 else " ".join(["n1", "n2"][: model.ports])
    point = model._completed(at)
    settings = "".join(f" {in_spice}={point[key]:.12g}" for key, in_spice in names.items())
    pins = f"{nodes} 0" if chosen.comment == "*" else f"({nodes} 0)"
    say(f"Wrote {out}. Use it as: X1 {pins} {name}{settings}")
    if other:
        say(f"The netlist is {other.note}. That adds to the model's own error.")
    written = other.model if other else model
    leaves = len(written._leaves()) if isinstance(written, Model) else 1
    if dialect == "spice" and names and leaves > 1:
        say(f"All {leaves} leaves are simulated. With --dialect ngspice, only the one in use is.")
    facts = {"name": name, "dialect": dialect, "parameters": at, "spice_names": names}
    return {**facts, "loss_db": other and other.loss_db}


def _write_sweep(
    model: Parametric, out: Path, form: Format, f: Real, sweeps: dict[str, list[float]]
) -> dict[str, object]:
    from sweepless.formats import _exports as exports
    from sweepless.formats.tables._mdif import write_mdif
    from sweepless.formats.touchstone._reader import is_touchstone
    from sweepless.storage._verdict import counted

    dataset, comments = exports.sampled(model, f, sweeps), exports.provenance(model)
    if form == "mdif":
        write_mdif(out, dataset, comments)
    elif not is_touchstone(out):
        exports.write_touchstone_folder(out, dataset, comments)
    elif len(dataset.samples) == 1:
        exports.write_sample(out, dataset, dataset.samples[0], comments)
    else:
        raise InputError("A Touchstone file holds one point. Give --out a folder for a sweep.")
    say_written(f"Wrote {out}: {counted(len(dataset.samples), 'point')}", model, f)
    return {"points": len(dataset.samples), "frequencies": len(f)}


def _write_state_space(model: Model, out: Path, at: dict[str, float]) -> dict[str, object]:
    from sweepless.formats._exports import state_space_file
    from sweepless.storage._atomic import write_atomically

    write_atomically(out, state_space_file(model, at, out.suffix))
    say(f"Wrote {out}: S = C (sI - A)^-1 B + D, with s in rad/s.")
    if (error_db := model.state_space_error_db(**at)) is not None:
        say(f"This is a fit of the model at that point, good to {error_db:.1f} dB in its band.")
    return {"parameters": at, "error_db": error_db}
