"""`sweepless optimize`."""

from dataclasses import asdict
from typing import Annotated, Literal

import typer

from sweepless.cli._arguments import parse_ranges, split_assignments
from sweepless.cli._output import ModelPath, Pairs, Reply, parse_pairs, say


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
        Literal["normal", "uniform"],
        typer.Option(help="A tolerance is 3 sigma, or the edge of a uniform law."),
    ] = "normal",
    trials: Annotated[int, typer.Option(metavar="N", help="Monte Carlo trials.")] = 2000,
    verify: Annotated[
        bool, typer.Option("--verify", help="Run the solver at the optimum and store that point.")
    ] = False,
) -> Reply:
    """Find the parameters that best meet specifications.

    A specification bounds db, mag, re, im, phase, vswr or delay of an entry (S21, Y11, Z21, Sdd21),
    or L, R or Q of one port or two, over a band. --at, --pair and --tolerance may be repeated.
    The exit status is 3 if a specification is missed.
    """
    from sweepless.design._design import on_sample, optimize, parse_problem
    from sweepless.design._words import describe, describe_ends, describe_error
    from sweepless.storage._model_file import load

    model, pairs = load(model_path), parse_pairs(pair)
    ranges = parse_ranges(model._box, at or [])
    design = optimize(
        model,
        specifications or (),
        at=ranges,
        pairs=pairs,
        tolerances=split_assignments(model._box, tolerance or []),
        distribution=distribution,
        trials=trials,
        maximize=maximize,
        minimize=minimize,
    )
    print(*describe(design, model), *describe_ends(design, model, ranges), sep="\n", flush=True)
    facts = {"met": design.met, **asdict(design)}
    if verify:
        from sweepless.flows._report import try_report
        from sweepless.flows._try import solve_point

        folder = model_path if model_path.is_dir() else model_path.parent
        problem = parse_problem(model, specifications or (), pairs, maximize, minimize)
        say("Running the solver there...")
        solved, error_db, notes = on_sample(model, problem, solve_point(folder, design.parameters))
        lines = [*describe(solved, model, solved=True), *notes, describe_error(error_db, model)]
        print("\n".join(lines), flush=True)
        try_report(folder)
        verified = {"met": solved.met, **asdict(solved), "error_db": error_db, "notes": notes}
        facts |= {"met": solved.met, "verified": verified}
    return Reply(facts, 0 if facts["met"] else 3)
