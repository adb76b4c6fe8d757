"""Solver runs until a design meets its specifications: `tune` beside SciPy and Optuna."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import optuna
from cases import Case, load_cases
from command_line import Parser, machine, markdown, publish
from scipy.optimize import least_squares, minimize
from tuning_structures import SPECIFICATIONS

from sweepless._arrays import Real
from sweepless._threads import one_blas_thread
from sweepless.design._aim import Aim
from sweepless.design._on_runs import JudgedRun
from sweepless.design._specification import Subject
from sweepless.samples._goal import Goal
from sweepless.sampling._protocol import Plan
from sweepless.sampling.tuning._sampler import Tuner

STARTS, OWN_RUNS, PEER_RUNS = 5, 60, 300


class Ended(Exception):
    pass


class Counter:
    """The solver as a peer sees it. It ends the search once a run meets the specifications."""

    def __init__(self, case: Case, spare: float) -> None:
        self.case, self.spare, self.runs, self.met = case, spare, 0, False
        self.most = PEER_RUNS
        self.aims = Aim(tuple(SPECIFICATIONS[case.name])).parsed(Subject(tuple(case.f[[0, -1]])))[0]

    def violations(self, unit: Real) -> Real:
        """Of |S|, against limits `spare` dB tighter: else a search only creeps up to them."""
        if self.met or self.runs == self.most:
            raise Ended
        run = JudgedRun(self.case.solve(self.case.box.snap(unit)), self.case.box, self.aims)
        self.runs, self.met = self.runs + 1, all(check.met for check in run.checks)
        response = run.as_response(run.response)
        levels = [(aim, aim.measure.of(response, run.grid(aim))) for aim in self.aims]
        rooms = [
            aim.sign * (10 ** (db / 20) - 10 ** ((aim.limit + aim.sign * self.spare) / 20))
            for aim, db in levels
        ]
        return np.maximum(-np.concatenate(rooms), 0)

    def cost(self, unit: Real) -> float:
        return float(np.linalg.norm(self.violations(unit)))


def nelder_mead(step: float, solver: Counter, start: Real) -> None:
    simplex = np.vstack([start, start + np.diag(np.where(start > 0.5, -step, step))])
    options = {"initial_simplex": simplex, "adaptive": True, "xatol": 0, "fatol": 0}
    minimize(
        solver.cost, start, method="Nelder-Mead", bounds=[(0, 1)] * len(start), options=options
    )


def cobyqa(step: float, solver: Counter, start: Real) -> None:
    options = {"initial_tr_radius": step}
    minimize(solver.cost, start, method="COBYQA", bounds=[(0, 1)] * len(start), options=options)


def squares(step: float, solver: Counter, start: Real) -> None:
    least_squares(solver.violations, start, bounds=(0, 1), diff_step=step)


def bayesian(kind: str, solver: Counter, start: Real) -> None:
    """Its Gaussian process takes seconds a run, so it gets as many runs as we do."""
    if kind == "GP":
        sampler = optuna.samplers.GPSampler(
            n_startup_trials=5, deterministic_objective=True, seed=0
        )
        solver.most = OWN_RUNS
    else:
        sampler = optuna.samplers.TPESampler(n_startup_trials=10, multivariate=True, seed=0)
    study, names = optuna.create_study(sampler=sampler), solver.case.box.names
    study.enqueue_trial(dict(zip(names, start, strict=True)))
    while True:
        trial = study.ask()
        study.tell(
            trial, solver.cost(np.array([trial.suggest_float(name, 0, 1) for name in names]))
        )


PEERS = {
    "Nelder-Mead": [partial(nelder_mead, step) for step in (0.1, 0.3)],
    "COBYQA": [partial(cobyqa, step) for step in (0.1, 0.25)],
    "least_squares": [partial(squares, step) for step in (1e-6, 0.05, 0.2)],
    "Optuna TPE": [partial(bayesian, "TPE")],
}
if find_spec("torch"):
    PEERS["Optuna GP"] = [partial(bayesian, "GP")]


def main() -> None:
    parser = Parser(__doc__).with_cases(" ".join(SPECIFICATIONS))
    options, lines = parser.parse_args(), []
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    cases = load_cases(Path(__file__).with_name("tuning_structures.py"))
    for case in (cases[name] for name in options.cases):
        others = np.random.default_rng(0).uniform(0.15, 0.85, (STARTS - 1, len(case.box)))
        starts = [np.full(len(case.box), 0.5), *others]
        with one_blas_thread():
            counts = [[_ours(case, start) for start in starts]]
            counts += [_at_its_best(case, settings, starts) for settings in PEERS.values()]
        lines.append([case.name, len(case.box), *map(_cell, counts)])
        print(*lines[-1], sep=" | ", flush=True)
    table = markdown(["case", "parameters", "sweepless", *PEERS], lines)
    publish(f"{table}\n\nMeasured with {machine('scipy', 'optuna')}.", options.write, "tuning")


def _ours(case: Case, start: Real) -> float:
    aim = Aim(tuple(SPECIFICATIONS[case.name]), start=case.box.snap(start))
    tuner = Tuner(Plan(case.box, Goal(), OWN_RUNS), aim, (case.f[0], case.f[-1]))
    while points := tuner.ask(1):
        tuner.tell(case.solve(points[0]))
    result = tuner.result()
    print(case.name, result.runs, result.stop, tuner.standing, flush=True)
    return result.runs if result.met else np.inf


def _at_its_best(
    case: Case, settings: list[Callable[..., None]], starts: list[Real]
) -> list[float]:
    """The counts of the setting with the least median, and then the fewest misses."""

    def count(search: Callable[..., None], spare: float, start: Real) -> float:
        solver = Counter(case, spare)
        with suppress(Ended):
            search(solver, start)
        return solver.runs if solver.met else np.inf

    tries = ([count(each, spare, s) for s in starts] for each in settings for spare in (1, 3))
    return min(tries, key=lambda counts: (np.median(counts), np.isinf(counts).sum()))


def _cell(counts: list[float]) -> str:
    first, *others = ("–" if np.isinf(n) else f"{n:.0f}" for n in [np.median(counts), *counts])
    return f"**{first}** ({', '.join(others)})"


if __name__ == "__main__":
    main()
