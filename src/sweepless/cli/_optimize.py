"""`sweepless optimize`."""

from dataclasses import asdict
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sweepless.cli._output import JsonFlag, ModelPath, Pairs, answer, parse_pairs, print_json, say

if TYPE_CHECKING:
    from sweepless.design._design import Design
    from sweepless.design._problem import Problem
    from sweepless.modeling.model._model import Model


class Distribution(StrEnum):
    NORMAL = "normal"
    UNIFORM = "uniform"


def command(
    model_path: ModelPath,
    specifications: Annotated[
        list[str] | None,
        typer.Argument(metavar="SPEC", help='Quoted, as in "db(S21) < -30 @ 4.9GHz:5.1GHz".'),
    ] = None,
    at: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="Fix a parameter, or narrow it: L=7:9."),
    ] = None,
    pair: Pairs = None,
    maximize: Annotated[
        str | None, typer.Option(metavar="TEXT", help='As large as can be: "Q(1) @ 2.4GHz".')
    ] = None,
    minimize: Annotated[str | None, typer.Option(metavar="TEXT", help="As small.")] = None,
    tolerance: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=SIZE", help="Estimate the yield with L=50um or L=1%."),
    ] = None,
    distribution: Annotated[
        Distribution, typer.Option(help="A tolerance is 3 sigma, or the edge of a uniform law.")
    ] = Distribution.NORMAL,
    trials: Annotated[int, typer.Option(metavar="N", help="Monte Carlo trials.")] = 2000,
    verify: Annotated[
        bool, typer.Option("--verify", help="Run the solver at the optimum and store that point.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Find the parameters that best meet specifications.

    A specification bounds db, mag, re, im, phase, vswr or delay of an entry (S21, Y11, Z21, Sdd21),
    or L, R or Q of one port or two, over a band. --at, --pair and --tolerance may be repeated.
    The exit status is 3 if a specification is missed.
    """
    from sweepless.cli._arguments import parse_ranges, split_assignments
    from sweepless.design._design import optimize, parse_problem
    from sweepless.design._words import describe, describe_ends
    from sweepless.storage._model_file import load

    model, pairs = load(model_path), parse_pairs(pair)
    ranges = parse_ranges(model, at or [])
    design = optimize(
        model,
        specifications or (),
        at=ranges,
        pairs=pairs,
        tolerances=split_assignments(model, tolerance or []),
        distribution=distribution.value,
        trials=trials,
        maximize=maximize,
        minimize=minimize,
    )
    answer([*describe(design, model), *describe_ends(design, model, ranges)], as_json)
    summary = _summary(design)
    if verify:
        folder = model_path if model_path.is_dir() else model_path.parent
        problem = parse_problem(model, specifications or (), pairs, maximize, minimize)
        verified = _verified(model, problem, design, folder, as_json)
        summary |= {"met": verified["met"], "verified": verified}
    if as_json:
        print_json(summary)
    raise typer.Exit(0 if summary["met"] else 3)


def _verified(
    model: "Model", problem: "Problem", design: "Design", folder: Path, as_json: bool
) -> dict[str, Any]:
    from sweepless.design._design import on_sample
    from sweepless.design._words import describe, describe_error
    from sweepless.flows._report import try_report
    from sweepless.flows._try import solve_point

    say("Running the solver there...")
    solved, error_db, notes = on_sample(model, problem, solve_point(folder, design.parameters))
    lines = describe(solved, model, solved=True)
    answer([*lines, *notes, describe_error(error_db, model)], as_json)
    try_report(folder)
    return {**_summary(solved), "error_db": error_db, "notes": notes}


def _summary(design: "Design") -> dict[str, Any]:
    return {"met": design.met, **asdict(design)}
