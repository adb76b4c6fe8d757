"""How often "met" is true, over campaigns with random boxes, targets, workers and histories."""

import argparse
import sys
import time
from dataclasses import dataclass, replace
from itertools import count, cycle
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import shapes
from cases import Case, campaign, predictor
from command_line import Parser, markdown, publish
from histories import HISTORIES, Folder

from sweepless import Result
from sweepless._threads import one_blas_thread
from sweepless.samples._goal import Goal
from sweepless.sampling._protocol import Plan
from sweepless.sampling._strategies import STRATEGIES

TOLERANCE_DB = 3.0
REQUIRED_SHARE = 0.99
TRAPS = {"odd part": shapes.with_an_odd_part, "interaction": shapes.twisted}


@dataclass(frozen=True)
class Trial:
    name: str
    history: str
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
        setting = [
            self.name,
            self.history,
            f"{goal.error_db:g} {goal.metric}",
            self.plan.workers,
            result.runs,
        ]
        return [*setting, claimed, f"{self.true_db:.1f}", verdict if result.met else result.stop]


def main() -> None:
    parser = Parser(__doc__).with_cases()
    add = parser.add_argument
    add("--claims", type=int, default=100, help='end when this many campaigns have said "met"')
    add("--seed", type=int, default=0)
    add("--max-runs", type=int, default=120)
    add("--seconds", type=float, default=60.0, help="a campaign starts no run after this time")
    add("--targets", type=int, nargs=2, default=[-65, -30], metavar="DB")
    add("--name", default="honesty", help="of the block and the page that --write fills")
    add("--strategy", choices=[*STRATEGIES], default="adaptive")
    options, trials = parser.parse_args(), list[Trial]()
    with one_blas_thread():
        for number, case in zip(count(), cycle(parser.cases(options.structures, options.cases))):
            trials.append(trial(case, options, np.random.default_rng([options.seed, number])))
            if sum(t.result.met for t in trials) == options.claims or number > 3 * options.claims:
                break
    header = [
        "case",
        "history or trap",
        "target (dB)",
        "workers",
        "runs",
        "claimed (dB)",
        "true (dB)",
    ]
    print(table := markdown([*header, "verdict"], map(Trial.line, trials)), end="\n\n")
    claims = [trial for trial in trials if trial.result.met]
    if not claims:
        sys.exit("No campaign met its target, so there is no claim to judge.")
    excesses = np.array([trial.excess_db for trial in claims])
    true = excesses <= TOLERANCE_DB
    summary = (
        f"Of {len(trials)} `{options.strategy}` campaigns (seed {options.seed}), {len(true)} said "
        f'"met", {sum(t.history != "none" for t in claims)} of them with a history or a trap. That '
        f"was true to within {TOLERANCE_DB:g} dB in {true.sum()}. True error minus target: median "
        f"{np.median(excesses):+.1f} dB, worst {excesses.max():+.1f} dB."
    )
    publish(summary, options.write, options.name)
    if options.write:
        heading = '# Is "met" true?\n\n[Benchmarks](../benchmarks.md#is-met-true) has the method.'
        (options.write / "results" / f"{options.name}.md").write_text(f"{heading}\n\n{table}\n")
    sys.exit(0 if true.mean() >= REQUIRED_SHARE else 1)


def trial(case: Case, options: argparse.Namespace, rng: np.random.Generator) -> Trial:
    """Half of the campaigns have a history. Those have one worker, so that they repeat.

    Of the others, half meet a trap: an odd part in a list, a pure interaction or a broken run.
    """
    case = shapes.part_of(case, rng)
    goal = Goal(
        int(rng.integers(*options.targets, endpoint=True)),
        str(rng.choice(["max", "max", "rms", "mae"])),
    )
    history = str(rng.choice([*HISTORIES])) if rng.random() < 0.5 else "none"
    workers, began = int(rng.choice([1, 2, 4])) if history == "none" else 1, time.process_time()
    solver = case
    if history == "none" and rng.random() < 0.5:
        history = str(rng.choice([*TRAPS, "broken run"]))
        case = solver = TRAPS[history](case, rng) if history in TRAPS else case
        if history == "broken run":
            solver = shapes.with_a_broken_run(case, int(rng.integers(5)), rng)
    plan = Plan(case.box, goal, options.max_runs, workers)
    if history not in HISTORIES:
        result, _ = campaign(solver, options.strategy, plan, options.seconds)
    else:
        with TemporaryDirectory() as path:
            folder = Folder(Path(path), case, options.strategy, options.seconds)
            result = HISTORIES[history](folder, plan, rng)
    true_db = np.inf
    if model := result.model:
        true_db = replace(case, box=model._box).true_error_db(predictor(model), goal.metric)
    done = Trial(case.name, history, plan, result, true_db)
    print(*done.line(), f"({time.process_time() - began:.0f} s)", sep="  ", file=sys.stderr)
    return done


if __name__ == "__main__":
    main()
