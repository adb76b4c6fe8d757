"""Campaigns with default settings on resonant structures with many parameters."""

from cases import Case, campaign, predictor
from command_line import Parser, machine, markdown, publish

from sweepless._threads import one_blas_thread
from sweepless.samples._goal import Goal
from sweepless.sampling._protocol import Plan

CASES = "band_pass five_poles cross_coupled remeshed diplexer lossy_antenna"
HEADER = ["case", "parameters", "family", "runs", "end", "stated", "true", "passivity", "CPU (s)"]


def main() -> None:
    parser = Parser(__doc__).with_cases(CASES)
    parser.add_argument("--error-db", type=float, default=-35.0)
    parser.add_argument("--max-runs", type=int, default=80)
    parser.add_argument("--family", default="auto")
    options = parser.parse_args()
    goal = Goal(options.error_db, family=options.family)
    with one_blas_thread():
        cases = parser.cases(options.structures, options.cases)
        lines = [campaign_line(case, Plan(case.box, goal, options.max_runs)) for case in cases]
    table = markdown(HEADER, lines)
    remark = f"The target is {goal.error_db:g} dB. Measured on {machine()}."
    publish(f"{table}\n\n{remark}", options.write, "filters")


def campaign_line(case: Case, plan: Plan) -> list[object]:
    result, seconds = campaign(case, "adaptive", plan)
    assert result.model is not None
    errors = [f"{db:.1f}" for db in (result.error_db, case.true_error_db(predictor(result.model)))]
    sizes = [case.name, len(case.box), result.model.family, result.runs]
    line = [*sizes, result.stop, *errors, result.passivity, f"{seconds:.0f}"]
    print(*line, *result.notes, flush=True)
    return line


if __name__ == "__main__":
    main()
