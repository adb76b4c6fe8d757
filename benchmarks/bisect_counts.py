"""The runs that `bisect` needs for a mean absolute error, beside those of the paper it follows."""

from cases import Case, campaign, predictor
from command_line import Parser, markdown, publish

from sweepless._threads import one_blas_thread
from sweepless.samples._goal import Goal
from sweepless.sampling._protocol import Plan

# Chemmangat et al., Table 2, for four coupled microstrips: target in dB, points.
PAPER = {-40: 9, -45: 9, -50: 14, -55: 22, -60: 42}


def main() -> None:
    parser = Parser(__doc__).with_cases("coupled_lines")
    options = parser.parse_args()
    case = parser.cases(options.structures, options.cases)[0]
    header = ["target (dB)", "paper's points", "corners only", "with checks", "claimed (dB)"]
    with one_blas_thread():
        table = markdown([*header, "true (dB)"], [_line(case, target) for target in PAPER])
    publish(table, options.write, "counts")


def _line(case: Case, target_db: int) -> list[object]:
    result, _ = campaign(case, "bisect", Plan(case.box, Goal(target_db, "mae"), max_runs=600))
    corners = {term for leaf, _ in result.model._leaves() for term in leaf.terms}
    errors = (result.error_db, case.true_error_db(predictor(result.model), "mae"))
    return [target_db, PAPER[target_db], len(corners), result.runs, *(f"{e:.1f}" for e in errors)]


if __name__ == "__main__":
    main()
