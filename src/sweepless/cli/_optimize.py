"""`sweepless optimize`."""

from dataclasses import asdict
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sweepless._errors import InputError
from sweepless.cli._output import JsonFlag, ModelPath, answer, print_json, say

if TYPE_CHECKING:
    from sweepless.design._design import Design
    from sweepless.design._search import Problem


class Distribution(StrEnum):
    NORMAL = "normal"
    UNIFORM = "uniform"


def command(
    model_path: ModelPath,
    specifications: Annotated[
        list[str],
        typer.Argument(metavar="SPEC", help='Quoted, as in "db(S21) < -30 @ 4.9GHz:5.1GHz".'),
    ],
    at: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="Fix a parameter, or narrow it: L=7:9."),
    ] = None,
    pair: Annotated[
        list[str] | None,
        typer.Option(metavar="PLUS,MINUS", help="The ports of a pair, for entries like Sdd21."),
    ] = None,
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

    model, pairs = load(model_path), [_pair(text) for text in pair or []]
    ranges = parse_ranges(model, at or [])
    design = optimize(
        model,
        specifications,
        at=ranges,
        pairs=pairs,
        tolerances=split_assignments(model, tolerance or []),
        distribution=distribution.value,
        trials=trials,
    )
    answer([*describe(design, model, "the model"), *describe_ends(design, model, ranges)], as_json)
    summary = _summary(design)
    if verify:
        folder = model_path if model_path.is_dir() else model_path.parent
        verified = _verified(parse_problem(model, specifications, pairs), design, folder, as_json)
        summary |= {"met": verified["met"], "verified": verified}
    if as_json:
        print_json(summary)
    raise typer.Exit(0 if summary["met"] else 3)


def _pair(text: str) -> list[int]:
    try:
        plus, minus = map(int, text.split(","))
    except ValueError:
        raise InputError(f"Write a pair as two ports, as in --pair 1,2, not {text!r}.") from None
    return [plus, minus]


def _verified(problem: "Problem", design: "Design", folder: Path, as_json: bool) -> dict[str, Any]:
    from sweepless.design._design import on_sample
    from sweepless.design._words import describe, describe_error
    from sweepless.flows._report import try_report
    from sweepless.flows._run import solve_point

    say("Running the solver there...")
    solved, error_db = on_sample(problem, solve_point(folder, design.parameters))
    lines = describe(solved, problem.model, "the solver")
    answer([*lines, describe_error(error_db, problem.model)], as_json)
    try_report(folder)
    return {**_summary(solved), "error_db": error_db}


def _summary(design: "Design") -> dict[str, Any]:
    return {"met": design.met, **asdict(design)}
