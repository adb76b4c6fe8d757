"""How often the "met" of `fit` is true, and how near its errors are, over sweeps of many shapes."""

import sys
from collections.abc import Iterable
from itertools import count, cycle
from typing import NamedTuple

import numpy as np
import shapes
from cases import Case, predictor
from command_line import Parser, markdown, publish
from honesty import REQUIRED_SHARE, TOLERANCE_DB

from sweepless import Result
from sweepless._threads import one_blas_thread
from sweepless.modeling.assess._fitting import fit_dataset
from sweepless.samples._goal import Goal
from sweepless.samples._samples import Dataset

CASES = "antenna via_stub resonators branch_line taper noisy_low_pass transformer spiral"
SHAPES = {
    "grid": shapes.grid,
    "scattered": shapes.scattered,
    "one at a time": shapes.one_at_a_time,
    "dense": shapes.dense,
    "clusters": shapes.clusters,
    "one run broken": shapes.grid,
    "an odd part": shapes.grid,
}


class Trial(NamedTuple):
    shape: str
    result: Result
    true_db: float

    @property
    def is_false(self) -> bool:
        return self.result.met and self.true_db > self.result.target_db + TOLERANCE_DB


def main() -> None:
    parser = Parser(__doc__).with_cases(CASES)
    add = parser.add_argument
    add("--claims", type=int, default=100, help='end when this many fits have said "met"')
    add("--shapes", nargs="+", choices=[*SHAPES], default=[*SHAPES])
    add("--seed", type=int, default=1)
    options, trials = parser.parse_args(), list[Trial]()
    cases = cycle(parser.cases(options.structures, options.cases))
    with one_blas_thread():
        for number, case, shape in zip(count(), cases, cycle(options.shapes)):
            trials.append(trial(case, shape, np.random.default_rng([options.seed, number])))
            if sum(t.result.met for t in trials) == options.claims or number > 4 * options.claims:
                break
    lines = [[name, *_figures(t for t in trials if t.shape == name)] for name in options.shapes]
    header = ["runs", "fits", '"met"', "falsely", "stated, least", "median", "likely, median"]
    publish(markdown(header, [*lines, ["all", *_figures(trials)]]), options.write, "stated")
    claims = [trial for trial in trials if trial.result.met]
    sys.exit(0 if claims and np.mean([not t.is_false for t in claims]) >= REQUIRED_SHARE else 1)


def trial(case: Case, shape: str, rng: np.random.Generator) -> Trial:
    case = shapes.part_of(case, rng)
    if shape == "one at a time":
        case = shapes.twisted(case, rng)
    points = case.box.from_unit(SHAPES[shape](len(case.box), rng))
    if shape == "an odd part":
        case = shapes.with_an_odd_part(case, rng)
        points = np.c_[list(case.box.parameters[0].values)]
    solver = case
    if shape == "one run broken":
        solver = shapes.with_a_broken_run(case, int(rng.integers(len(points))), rng)
    samples = tuple(solver.solve(tuple(point)) for point in points.tolist())
    result = fit_dataset(Dataset(case.box, samples), Goal(int(rng.integers(-55, -24))))
    assert result.model and result.error_db is not None
    true_db = case.true_error_db(predictor(result.model))
    facts = case.name, shape, len(samples), result.model.family, result.target_db, result.met
    print(*facts, f"{result.error_db:.1f}", f"{true_db:.1f}", sep="  ", file=sys.stderr)
    return Trial(shape, result, true_db)


def _figures(some: Iterable[Trial]) -> list[object]:
    """Errors less the true ones, of the fits whose runs can show an error for the whole box."""
    trials = list(some)
    counts = len(trials), sum(t.result.met for t in trials), sum(t.is_false for t in trials)
    shown = [t for t in trials if t.result.likely_error_db is not None]
    if not shown:
        return [*counts, "", "", ""]
    figures = np.array([(t.result.error_db, t.result.likely_error_db) for t in shown])
    stated, likely = (figures - np.c_[[t.true_db for t in shown]]).T
    return [*counts, *(f"{db:+.1f}" for db in (stated.min(), np.median(stated), np.median(likely)))]


if __name__ == "__main__":
    main()
