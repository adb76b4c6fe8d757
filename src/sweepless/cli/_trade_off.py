"""`sweepless trade-off`."""

import csv
import io
from pathlib import Path
from typing import Annotated, Any

import typer

from sweepless._errors import InputError
from sweepless.cli._arguments import parse_ranges
from sweepless.cli._designing import At, Report, Specifications, SubjectPath, designed, show
from sweepless.cli._output import PICTURES, Pairs, Reply, parse_pairs, picture, say
from sweepless.storage._atomic import write_atomically

_Goals = Annotated[list[str] | None, typer.Option(metavar="TEXT", help="A goal; may be repeated.")]


def command(
    model_path: SubjectPath,
    specifications: Specifications = None,
    minimize: _Goals = None,
    maximize: _Goals = None,
    points: Annotated[int, typer.Option(metavar="N", help="About so many designs.")] = 15,
    at: At = None,
    pair: Pairs = None,
    out: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="As in front.csv or front.png; may be repeated."),
    ] = None,
    report: Report = None,
) -> Reply:
    """List the Pareto front of two or three goals."""
    from sweepless import plots
    from sweepless.design._front import trade_off
    from sweepless.report._study import front_study

    for file in (file for file in out or () if file.suffix.lower() not in (".csv", *PICTURES)):
        raise InputError(f"End the name {file} in .csv, or in one of {', '.join(PICTURES)}.")
    given = designed(model_path)
    whole, aim = given.whole, given.aim(specifications).updated(pairs=parse_pairs(pair))
    goals: dict[str, Any] = {"minimize": minimize or (), "maximize": maximize or ()}
    ranges = parse_ranges(whole._box, at or [])
    front = trade_off(whole, aim.specifications, **goals, points=points, at=ranges, pairs=aim.pairs)
    if not front:
        print("No design meets the specifications. `optimize` shows which one blocks most.")
        return Reply({"met": False, "designs": []}, 3)
    named = [*((g.specification, g.unit) for g in front[0].goals), *whole.units.items()]
    head = [f"{name} ({unit})" if unit else name for name, unit in named]
    rows = [[*(goal.value for goal in d.goals), *d.parameters.values()] for d in front]
    for row in [head, *([f"{value:.5g}" for value in row] for row in rows)]:
        print(
            *(cell.rjust(max(len(title), 10)) for cell, title in zip(row, head, strict=True)),
            sep="  ",
        )
    if doubtful := sum(any(check.uncertain for check in design.checks) for design in front):
        say(f"{doubtful} of these meet a limit by less than the model's error. Leave room.")
    for file in out or ():
        if file.suffix.lower() == ".csv":
            csv.writer(text := io.StringIO(), lineterminator="\n").writerows([head, *rows])
            write_atomically(file, text.getvalue().encode())
        else:
            write_atomically(file, picture(file, lambda ax: plots.front(front, ax=ax)))
        say(f"Wrote {file}.")
    show(model_path, "front", lambda: front_study(front), report)
    designs = [{"parameters": d.parameters, "goals": [g.value for g in d.goals]} for d in front]
    return Reply({"met": True, "goals": head[: len(front[0].goals)], "designs": designs})
