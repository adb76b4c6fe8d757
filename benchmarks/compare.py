"""Solver runs, true error, passivity and time of sweepless and its peers, in one run."""

import argparse
import sys

import numpy as np
from cases import Case, Stopwatch, best_seconds
from command_line import Parser, publish
from methods import ONE_POINT, PARAMETRIC, Method, Outcome, Terms, one_point
from results import Row, plot, tables

from sweepless._threads import one_blas_thread

_GAIN_POINTS = 12


def main() -> None:
    options, jobs = _arguments()
    rows = []
    with one_blas_thread(), Stopwatch().running() as watch, np.errstate(all="ignore"):
        for case, error_db in jobs:
            limits = (
                options.max_runs,
                options.grid_runs,
                options.seconds,
                options.campaign_seconds,
            )
            terms = Terms(error_db, *limits)
            for methods, subject in ((PARAMETRIC, case), (ONE_POINT, one_point(case))):
                chosen = (methods[key] for key in methods if key in options.methods)
                rows += [_measure(label, method, subject, terms) for label, method in chosen]
    publish(tables(rows, watch.seconds), options.write, "comparison")
    if options.write:
        plot(rows, options.write / "images" / "error-against-runs.png")


def _measure(label: str, method: Method, case: Case, terms: Terms) -> Row:
    row = Row(case.name, len(case.box), terms.error_db, label)
    with Stopwatch().running() as watch:
        try:
            _fill(row, case, method(case, terms))
        except (ArithmeticError, RuntimeError, ValueError) as error:
            row.remark = f"failed: {error}"
    print(f"{case.name}, {label}: {row.remark} ({watch.seconds:.0f} s)", file=sys.stderr)
    return row


def _fill(row: Row, case: Case, outcome: Outcome) -> None:
    best, points = outcome.chosen, case.probes[:_GAIN_POINTS]
    row.runs, row.error_db, row.fit_seconds = best.runs, best.error_db, best.fit_seconds
    row.remark, row.curve = outcome.remark, sorted((a.runs, a.error_db) for a in outcome.attempts)
    beyond = case.f[-1] * np.r_[np.linspace(0, 2, 300), np.geomspace(2, 1000, 100)]
    f = np.union1d(case.f, beyond) if outcome.any_frequency else case.f
    s = np.nan_to_num(best.predict(f, points), nan=1e9, posinf=1e9, neginf=1e9)
    row.gain = float(np.linalg.svd(s, compute_uv=False).max())
    row.point_seconds = best_seconds(lambda: best.predict(case.f, case.probes), 1) / len(
        case.probes
    )


def _arguments() -> tuple[argparse.Namespace, list[tuple[Case, float]]]:
    methods = [*PARAMETRIC, *ONE_POINT]
    parser = Parser(__doc__).with_cases()
    add = parser.add_argument
    add("--methods", nargs="+", choices=methods, default=methods)
    add("--error-db", type=float, default=-60.0, help="for each case not written as NAME:DB")
    add("--max-runs", type=int, default=300, help="the budget of a sweepless campaign")
    add("--grid-runs", type=int, default=6000, help="the largest grid of a peer")
    add("--seconds", type=float, default=7.0, help="a peer starts no larger grid after this time")
    add("--campaign-seconds", type=float, default=60.0, help="cuts a sweepless campaign short")
    options, jobs = parser.parse_args(), {}
    for request in options.cases:
        name, _, target = request.partition(":")
        try:
            error_db = float(target or options.error_db)
        except ValueError:
            parser.error(f"the target in {request!r} is not a number of dB")
        jobs |= {case.name: (case, error_db) for case in parser.cases(options.structures, [name])}
    return options, list(jobs.values())


if __name__ == "__main__":
    main()
