"""How often "met" is true, over campaigns with random boxes, targets, metrics and workers."""

import sys
from dataclasses import dataclass, replace
from itertools import cycle, islice

import numpy as np
from cases import Case, campaign, predictor
from command_line import Parser, markdown, publish

from sweepless import Result
from sweepless._threads import one_blas_thread
from sweepless.modeling.core._box import Box, Parameter
from sweepless.modeling.core._goal import Goal
from sweepless.sampling._protocol import Plan

TOLERANCE_DB = 3.0
REQUIRED_SHARE = 0.95


@dataclass(frozen=True)
class Trial:
    name: str
    plan: Plan
    result: Result
    true_db: float

    @property
    def excess_db(self) -> float:
        return self.true_db - self.result.target_db

    def line(self) -> list[object]:
        result, goal = self.result, self.plan.goal
        claimed = "" if result.error_db is None else f"{result.error_db:.1f}"
        verdict = "**falsely met**" if self.excess_db > TOLERANCE_DB else "met"
        setting = [self.name, f"{goal.error_db:g} {goal.metric}", self.plan.workers, result.runs]
        return [*setting, claimed, f"{self.true_db:.1f}", verdict if result.met else result.stop]


def main() -> None:
    parser = Parser(__doc__).with_cases()
    parser.add_argument("--campaigns", type=int, default=30)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--max-runs", type=int, default=120)
    parser.add_argument("--strategy", choices=["adaptive", "bisect"], default="adaptive")
    options = parser.parse_args()
    cases = islice(cycle(parser.cases(options.structures, options.cases)), options.campaigns)
    rng = np.random.default_rng(options.seed)
    with one_blas_thread():
        trials = [_trial(case, options.strategy, options.max_runs, rng) for case in cases]
    header = ["case", "target (dB)", "workers", "runs", "claimed (dB)", "true (dB)", "verdict"]
    print(markdown(header, [trial.line() for trial in trials]), end="\n\n")
    excesses = np.array([trial.excess_db for trial in trials if trial.result.met])
    if not len(excesses):
        sys.exit("No campaign met its target, so there is no claim to judge.")
    true = excesses <= TOLERANCE_DB
    summary = (
        f"Of {len(trials)} `{options.strategy}` campaigns (seed {options.seed}), {len(true)} said "
        f'"met". That was true to within {TOLERANCE_DB:g} dB in {true.sum()} ({true.mean():.0%}). '
        f"True error minus target: median {np.median(excesses):+.1f} dB, worst "
        f"{excesses.max():+.1f} dB."
    )
    publish(summary, options.write, "honesty")
    sys.exit(0 if true.mean() >= REQUIRED_SHARE else 1)


def _trial(case: Case, strategy: str, max_runs: int, rng: np.random.Generator) -> Trial:
    case = replace(case, box=Box(tuple(_part_of(p, rng) for p in case.box.parameters)))
    goal = Goal(int(rng.integers(-65, -29)), str(rng.choice(["max", "max", "rms", "mae"])))
    plan = Plan(case.box, goal, max_runs, int(rng.choice([1, 2, 4])))
    result, seconds = campaign(case, strategy, plan)
    true_db = case.true_error_db(predictor(result.model), goal.metric) if result.model else np.inf
    trial = Trial(case.name, plan, result, true_db)
    print(*trial.line(), f"({seconds:.0f} s)", sep="  ", file=sys.stderr)
    return trial


def _part_of(parameter: Parameter, rng: np.random.Generator) -> Parameter:
    """40% to 100% of the range, anywhere in it."""
    span = parameter.high - parameter.low
    width = rng.uniform(0.4, 1) * span
    low = parameter.low + rng.uniform(0, span - width)
    return replace(parameter, low=low, high=low + width)


if __name__ == "__main__":
    main()
