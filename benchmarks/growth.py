"""Time and memory to fit and to evaluate at ten times the frequencies, points or responses."""

import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from cases import Case, Stopwatch, best_seconds, predictor
from command_line import Parser, machine, markdown, publish
from scipy.stats import qmc

from sweepless._arrays import Complex, Real
from sweepless._threads import one_blas_thread
from sweepless.modeling.assess._fitting import fit_dataset
from sweepless.samples._goal import Goal
from sweepless.samples._samples import Dataset
from sweepless.space._box import Box, Parameter

BOX = Box((Parameter("tuning", 0.95, 1.05), Parameter("loss", 0.2, 0.4)))
RESONANCES_HZ = np.array([1.5e9, 2.4e9, 3.1e9, 4.2e9])


@dataclass(frozen=True)
class Size:
    frequencies: int = 100
    points: int = 20
    ports: int = 3


def cavity(ports: int, f: Real, tuning: float, loss: float) -> Complex:
    """Four series resonators that all ports couple to, so the order is the same for any size."""
    couplings = np.random.default_rng(0).normal(size=(len(RESONANCES_HZ), ports))
    couplings /= np.linalg.norm(couplings, axis=1, keepdims=True)
    u = 1j * f[:, None] / (RESONANCES_HZ * [tuning, 1, 1 / tuning, 1])
    y = np.einsum("fk,ki,kj->fij", 1 / (loss + 6 * (u + 1 / u)), couplings, couplings)
    y += 0.1 * np.eye(ports)
    return np.linalg.solve(np.eye(ports) + y, np.eye(ports) - y)


def main() -> None:
    parser = Parser(__doc__)
    parser.add_argument("--error-db", type=float, default=-50.0)
    options, base = parser.parse_args(), Size()
    sizes = {
        "10 × frequencies": replace(base, frequencies=10 * base.frequencies),
        "10 × points": replace(base, points=10 * base.points),
        "11 × responses": replace(base, ports=10),
    }
    goal = Goal(options.error_db)
    with one_blas_thread():
        _costs(replace(base, frequencies=50, ports=1), goal)  # imports are no part of a fit
        costs, error_db = _costs(base, goal)
        lines = [[f"{base.frequencies} frequencies, {base.points} points, {base.ports} ports"]]
        lines[0] += [*(f"{cost:.3g}" for cost in costs), f"{error_db:.1f}"]
        for name, size in sizes.items():
            grown, error_db = _costs(size, goal)
            lines.append([name, *(f"× {ratio:.1f}" for ratio in grown / costs), f"{error_db:.1f}"])
    header = ["size", "fit (s)", "fit (MB)", "evaluation (s)", "evaluation (MB)", "true error (dB)"]
    publish(f"{markdown(header, lines)}\n\nMeasured on {machine()}.", options.write, "growth")


def _costs(size: Size, goal: Goal) -> tuple[Real, float]:
    """Seconds and megabytes to fit, and to evaluate at 50 times as many points; the true error."""
    f = np.linspace(1e9, 5e9, size.frequencies)
    case = Case("cavity", partial(cavity, size.ports), f, BOX)
    points = BOX.from_unit(
        (1 - np.cos(np.pi * qmc.Halton(len(BOX), seed=0).random(size.points))) / 2
    )
    fit = partial(fit_dataset, Dataset(BOX, tuple(case.solve(tuple(p)) for p in points)), goal)
    with Stopwatch().running() as watch:
        predict = predictor(fit().model)
    evaluate = partial(predict, f, np.tile(points, (50, 1)))
    costs = [watch.seconds, _megabytes(fit), best_seconds(evaluate), _megabytes(evaluate)]
    return np.array(costs), case.true_error_db(predict)


def _megabytes(work: Callable[[], object]) -> float:
    """The peak of what Python and NumPy allocate. Tracing is slow, so it has a run of its own."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


if __name__ == "__main__":
    main()
