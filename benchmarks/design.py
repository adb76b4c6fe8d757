"""The coupler's yield and front: on its model, by `tune`, and beside a loop and pymoo."""

from collections.abc import Callable
from typing import Any

import numpy as np
from cases import Case, Stopwatch, load_cases
from command_line import Parser, machine, markdown, publish
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.indicators.hv import HV
from pymoo.optimize import minimize

import sweepless
from sweepless._arrays import Real
from sweepless._threads import one_blas_thread

F = np.linspace(2e9, 2.8e9, 17)
LIMITS = ["db(S31) > -15.6", "db(S31) < -14.4", "db(S11) < -28"]
SPECIFICATIONS = [f"{limit} @ 2GHz:2.8GHz" for limit in LIMITS]
ETCH = {"etch": {"size": 0.025, "moves": {"width": -1, "gap": 1}}}
TOLERANCES = {"width and gap": {"width": 0.025, "gap": 0.025}, "one etch": ETCH}
TRIALS, POINTS = 10_000, 15


def main() -> None:
    options, case = Parser(__doc__).parse_args(), load_cases()["coupler"]
    ranges = {p.name: (p.low, p.high) for p in case.box.parameters}
    model = sweepless.Campaign(case.f, ranges, error_db=-65).run(case.function, False).model
    assert model
    lines, timings = [], []
    for name, tolerances in TOLERANCES.items():
        searches: dict[str, Callable[..., sweepless.Design]] = {
            "widest margin": lambda **k: sweepless.optimize(model, maximize="margin", **k),
            "`optimize`": lambda **k: sweepless.optimize(model, **k),
            "`tune`": lambda **k: sweepless.Campaign(case.f, ranges).tune(
                case.function, progress=False, **k
            ),
        }
        for method, search in searches.items():
            design, seconds = _timed(search, specifications=SPECIFICATIONS, tolerances=tolerances)
            assert design.monte_carlo
            (true, loop), stated = _timed(_true_yield, case, design, name), design.monte_carlo
            span = f"{stated.share:.1%} ({stated.interval[0]:.1%} to {stated.interval[1]:.1%})"
            lines.append([name, method, design.runs or "", span, f"{true:.1%}", f"{seconds:.1f}"])
        made = {"at": design.parameters, "tolerances": tolerances, "trials": TRIALS}
        timings.append((_timed(sweepless.optimize, model, SPECIFICATIONS, **made)[1], loop))
    header = ["tolerances", "design by", "runs", "stated yield", "true yield", "CPU (s)"]
    ours, loop = timings[0]
    speed = (
        f"{TRIALS:,} trials take {ours:.1f} s on the model, and {loop:.1f} s by the closed form."
    )
    with one_blas_thread():
        text = [markdown(header, lines), speed, _fronts(model), f"Measured on {machine('pymoo')}."]
    publish("\n\n".join(text), options.write, "design")


def _timed(work: Callable[..., Any], *arguments: Any, **more: Any) -> tuple[Any, float]:
    with Stopwatch().running() as watch:
        result = work(*arguments, **more)
    return result, watch.seconds


def _true_yield(case: Case, design: sweepless.Design, tolerances: str) -> float:
    width, gap = np.random.default_rng(5).normal(size=(2, TRIALS)) * 0.025 / 3
    moves = np.c_[-gap if tolerances == "one etch" else width, gap, 0 * gap]
    s = np.array([case.function(F, *np.add([*design.parameters.values()], move)) for move in moves])
    coupled, reflected = 20 * np.log10(np.abs([s[..., 2, 0], s[..., 0, 0]]))
    return float(((np.abs(coupled + 15) < 0.6) & (reflected < -28)).all(axis=1).mean())


def _fronts(model: sweepless.Model) -> str:
    """Length against flatness. NSGA-II is judged by as many designs, after at least as long."""

    class Flatness(Problem):
        def _evaluate(self, x: Real, out: dict[str, Real]) -> None:
            s = model.s(
                np.linspace(2e9, 2.8e9, 101), **dict(zip(model.parameters, x.T, strict=True))
            )
            coupled, reflected = 20 * np.log10(np.abs([s[..., 2, 0], s[..., 0, 0]]))
            out["F"] = np.c_[x[:, 2], np.ptp(coupled, axis=1)]
            out["G"] = np.c_[np.abs(coupled + 15).max(axis=1) - 0.6, reflected.max(axis=1) + 28]

    goals = ["length", "ripple(db(S31)) @ 2GHz:2.8GHz"]
    front, seconds = _timed(
        sweepless.trade_off, model, SPECIFICATIONS, minimize=goals, points=POINTS
    )
    ours = np.array([[goal.value for goal in design.goals] for design in front])
    problem = Flatness(n_var=3, n_obj=2, n_ieq_constr=2, xl=model._box.low, xu=model._box.high)
    theirs, longer = _timed(minimize, problem, NSGA2(pop_size=POINTS), ("time", seconds), seed=1)
    volume = HV(ref_point=np.full(2, 1.1))
    sizes = [volume((each - ours.min(axis=0)) / np.ptp(ours, axis=0)) for each in (ours, theirs.F)]
    return (
        f"The front of length against ripple, with {POINTS} designs, has a hypervolume of "
        f"{sizes[0]:.3f} after {seconds:.1f} s. That of pymoo's NSGA-II is {sizes[1]:.3f} after "
        f"{longer:.1f} s."
    )


if __name__ == "__main__":
    main()
