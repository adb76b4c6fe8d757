"""Where more workers stop helping: the real samplers on a simulated clock.

A run takes a random time (log-normal, σ = 0.25) and fits take none. A free worker gets a point as
soon as the sampler has one, as in a campaign.
"""

import heapq

import numpy as np
from cases import Case, Stopwatch
from command_line import Parser, markdown, publish

from sweepless.samples._goal import Goal
from sweepless.sampling._protocol import Plan
from sweepless.sampling._strategies import make_sampler
from sweepless.space._box import Point

SPREAD = 0.25
MAX_RUNS = 2000


def simulate(case: Case, strategy: str, error_db: float, workers: int) -> str:
    sampler = make_sampler(strategy, Plan(case.box, Goal(error_db), MAX_RUNS, workers))
    chance, now = np.random.default_rng(0), 0.0
    running: list[tuple[float, Point]] = []
    with Stopwatch().running() as cpu:
        while True:
            for point in sampler.ask(workers - len(running), [point for _, point in running]):
                heapq.heappush(running, (now + chance.lognormal(0, SPREAD), point))
            if not running:
                break
            # Results that come close together are taken in one go, as they are after a fit.
            now = running[0][0] + 0.05 * (workers > 1)
            while running and running[0][0] <= now:
                sampler.tell(case.solve(heapq.heappop(running)[1]))
        result = sampler.result()
    return f"{now:.1f} ({result.runs}{'' if result.met else ', missed'}; {cpu.seconds:.0f} s)"


def main() -> None:
    parser = Parser(__doc__).with_cases("branch_line")
    parser.add_argument("--strategies", nargs="+", default=["adaptive", "bisect"])
    parser.add_argument("--workers", nargs="+", type=int, default=[1, 8, 64, 512])
    parser.add_argument("--error-db", type=float, default=-50.0)
    options = parser.parse_args()
    lines = [
        [case.name, name, *(simulate(case, name, options.error_db, n) for n in options.workers)]
        for case in parser.cases(options.structures, options.cases)
        for name in options.strategies
    ]
    header = ["case", "strategy", *map(str, options.workers)]
    publish(markdown(header, lines), options.write, "simulation")


if __name__ == "__main__":
    main()
