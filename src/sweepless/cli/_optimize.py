"""`sweepless optimize`."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from sweepless._errors import InputError
from sweepless.cli._arguments import parse_ranges, parse_tolerances
from sweepless.cli._designing import At, Report, Specifications, SubjectPath, designed, show
from sweepless.cli._output import Pairs, Reply, parse_pairs, say

if TYPE_CHECKING:
    from sweepless.design._aim import Aim
    from sweepless.design._design import Design
    from sweepless.storage._assembly_file import Designed


def command(
    model_path: SubjectPath,
    specifications: Specifications = None,
    at: At = None,
    pair: Pairs = None,
    maximize: Annotated[
        str | None, typer.Option(metavar="TEXT", help='"yield", "margin" or as in "Q(1) @ 2.4GHz".')
    ] = None,
    minimize: Annotated[str | None, typer.Option(metavar="TEXT", help="A quantity.")] = None,
    tolerance: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=SIZE", help="As in L=50um, L=1%, L=-10um:+30um or etch=25um@-W,+gap."
        ),
    ] = None,
    distribution: Annotated[
        Literal["normal", "uniform"] | None,
        typer.Option(
            help="A tolerance is 3 sigma, or the edge of a uniform law.  [default: normal]"
        ),
    ] = None,
    trials: Annotated[
        int | None, typer.Option(metavar="N", help="Monte Carlo trials.  [default: 2000]")
    ] = None,
    verify: Annotated[
        bool, typer.Option("--verify", help="Run the solver at the optimum and store that point.")
    ] = False,
    report: Report = None,
) -> Reply:
    """Find the parameters that best meet specifications.

    A specification bounds db, mag, re, im, phase, vswr or delay of an entry (S21, Y11, Z21, Sdd21),
    L, R or Q of ports, K, mu, gmax, a parameter, or arithmetic on these, over a band. --at, --pair
    and --tolerance may be repeated. The exit status is 3 if a specification is missed.
    """
    from sweepless.design._design import optimized
    from sweepless.design._response import problem_on
    from sweepless.design._words import describe, describe_ends
    from sweepless.report._study import design_study

    given = designed(model_path)
    if verify and model_path.suffix.lower() == ".toml":
        raise InputError("An assembly has no solver. Give --verify a campaign's run folder.")
    whole = given.whole
    options = {"pairs": parse_pairs(pair), "tolerances": parse_tolerances(tolerance or [])}
    aim = given.aim(specifications).updated(**options, distribution=distribution, trials=trials)
    if maximize is not None or minimize is not None:
        aim = aim._replace(maximize=maximize, minimize=minimize)
    design = optimized(whole, aim, ranges := parse_ranges(whole._box, at or []))
    lines = [*describe(design, whole), *describe_ends(design, whole, ranges), *design.notes]
    print(*lines, sep="\n", flush=True)

    def study() -> dict[str, Any]:
        drawn = design_study(problem_on(whole, aim), design, aim.scatter(whole._box), lines)
        return drawn | ({"limits": []} if given.surroundings else {})

    facts = _facts(design)
    if verify:
        verified = _verified(model_path, given, aim, design)
        facts |= {"met": verified["met"], "verified": verified}
    show(model_path, "design", study, report)
    return Reply(facts, 0 if facts["met"] else 3)


def _facts(design: "Design") -> dict[str, Any]:
    keys = "parameters", "checks", "monte_carlo", "objective", "notes"
    return {"met": design.met} | {key: v for key, v in asdict(design).items() if key in keys}


def _verified(path: Path, given: "Designed", aim: "Aim", design: "Design") -> dict[str, Any]:
    from sweepless.design._design import on_sample
    from sweepless.design._response import problem_on
    from sweepless.design._words import describe, describe_error
    from sweepless.flows._try import solve_point
    from sweepless.modeling.model._model import checked_model

    model = checked_model(given.subject)
    problem = problem_on(model, aim._replace(surroundings=given.surroundings))
    say("Running the solver there...")
    sample = solve_point(path if path.is_dir() else path.parent, design.parameters)
    solved, error_db = on_sample(problem, sample, model.metric)
    lines = [*describe(solved, model, solved=True), *solved.notes, describe_error(error_db, model)]
    print("\n".join(lines), flush=True)
    return _facts(solved) | {"error_db": error_db}
