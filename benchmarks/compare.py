"""Solver runs, true error, passivity and time of sweepless and its peers."""

import argparse
import sys

import numpy as np
from cases import Case, Stopwatch, best_seconds
from command_line import Parser
from methods import ONE_POINT, PARAMETRIC, Method, Outcome, Terms, one_point
from results import Row, raw_tables, summary, write

from sweepless._threads import one_blas_thread

_GAIN_POINTS = 12


def main() -> None:
    options, jobs = _arguments()
    rows = []
    with one_blas_thread(), np.errstate(all="ignore"):
        for case, error_db in jobs:
            terms = Terms(error_db, options.max_runs, options.grid_runs, options.seconds)
            for methods, subject in ((PARAMETRIC, case), (ONE_POINT, one_point(case))):
                chosen = (methods[key] for key in methods if key in options.methods)
                measured = [_measure(label, method, subject, terms) for label, method in chosen]
                rows += measured
                if options.write:
                    write(measured, options.write)
    print(raw_tables(rows), summary(rows), sep="\n\n")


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
    row.remark, row.curve = outcome.remark, _frontier(outcome)
    beyond = case.f[-1] * np.r_[np.linspace(0, 2, 300), np.geomspace(2, 1000, 100)]
    f = np.union1d(case.f, beyond) if outcome.any_frequency else case.f
    s = np.nan_to_num(best.predict(f, points), nan=1e9, posinf=1e9, neginf=1e9)
    row.gain = float(np.linalg.svd(s, compute_uv=False).max())
    row.point_seconds = best_seconds(lambda: best.predict(case.f, case.probes), 1) / len(
        case.probes
    )


def _frontier(outcome: Outcome) -> list[tuple[int, float]]:
    """The attempts that no other beats with as few runs."""
    pairs = sorted((attempt.runs, round(attempt.error_db, 1)) for attempt in outcome.attempts)
    return [pair for k, pair in enumerate(pairs) if all(pair[1] < db for _, db in pairs[:k])]


def _arguments() -> tuple[argparse.Namespace, list[tuple[Case, float]]]:
    methods = [*PARAMETRIC, *ONE_POINT]
    parser = Parser(__doc__).with_cases("all taper:-68 stub_filter:-40")
    add = parser.add_argument
    add("--methods", nargs="+", choices=methods, default=methods)
    add("--error-db", type=float, default=-60.0, help="for each case not written as NAME:DB")
    add("--max-runs", type=int, default=300, help="the budget of a sweepless campaign")
    add("--grid-runs", type=int, default=6000, help="the largest grid of a peer")
    add("--seconds", type=float, default=150.0, help="the fitting time of each method on a case")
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
