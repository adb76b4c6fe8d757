"""The time for S at 1,000 parameter points, beside scikit-rf's VectorFittingParametric."""

from functools import partial

import numpy as np
import peers
from cases import Case, best_seconds, campaign, predictor
from command_line import Parser, machine, markdown, publish
from grids import SPLINE

from sweepless._threads import one_blas_thread
from sweepless.samples._goal import Goal
from sweepless.sampling._protocol import Plan

POINTS = 1000


def main() -> None:
    parser = Parser(__doc__).with_cases("antenna resonators branch_line")
    parser.add_argument("--error-db", type=float, default=-50.0)
    parser.add_argument("--strategy", choices=["adaptive", "bisect"], default="adaptive")
    options = parser.parse_args()
    cases = parser.cases(options.structures, options.cases)
    with one_blas_thread():
        lines = [_line(case, options.strategy, Goal(options.error_db)) for case in cases]
    header = ["case", "frequencies × ports", "sweepless (ms)", "scikit-rf (ms)", "ratio"]
    text = f"{markdown(header, lines)}\n\nMeasured on {machine('scikit-rf')}."
    publish(text, options.write, "evaluation")


def _line(case: Case, strategy: str, goal: Goal) -> list[object]:
    """The peer has the order that one corner needs; its grid's size hardly changes its time."""
    model = campaign(case, strategy, Plan(case.box, goal))[0].model
    order = peers.vector_fitting_order(case.f, case.truth[0], goal.error)
    peer = peers.parametric_vector_fitting(SPLINE.grid(case, [3] * len(case.box)), order)
    points = case.box.from_unit(np.random.default_rng(0).uniform(size=(POINTS, len(case.box))))
    ours, theirs = (best_seconds(partial(p, case.f, points)) for p in (predictor(model), peer))
    times = [f"{1e3 * ours:.1f}", f"{1e3 * theirs:.0f}", f"{theirs / ours:.1f}"]
    return [case.name, f"{len(case.f)} × {model.ports}", *times]


if __name__ == "__main__":
    main()
