"""Whole campaigns by the wall clock: what more workers gain, and what each runner costs."""

import json
import resource
import subprocess
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from campaign_files import write_campaign
from cases import Case
from command_line import Parser, machine, markdown, publish

CAMPAIGNS = ["branch_line:bisect:-50", "bond_wires:adaptive:-60"]
RUNNERS = [("local", False), ("local", True), ("dask", False), ("dask", True)]


class Timing(NamedTuple):
    runs: int
    seconds: float
    cpu_seconds: float


def timed(case: Case, sleep: float, tables: str, *flags: str) -> Timing:
    with tempfile.TemporaryDirectory() as home:
        command = write_campaign(Path(home, "campaign"), case, sleep, tables)
        began, cpu = time.monotonic(), _cpu_of_children()
        done = subprocess.run([*command, *flags], capture_output=True, text=True, check=False)
        if done.returncode not in ((0, 3) if "--runs" in flags else (0,)):
            raise SystemExit(done.stderr)
        runs = json.loads(done.stdout)["runs"]
        return Timing(runs, time.monotonic() - began, _cpu_of_children() - cpu)


def _cpu_of_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def scaling(case: Case, strategy: str, error_db: float, sleep: float) -> list[object]:
    tables = f'[target]\nerror_db = {error_db}\n[sampling]\nstrategy = "{strategy}"\n'
    one, eight = (timed(case, sleep, f"{tables}[execution]\nworkers = {n}") for n in (1, 8))
    cells = [f"{timing.runs} runs, {timing.seconds:.0f} s" for timing in (one, eight)]
    ratios = [f"{one.seconds / eight.seconds:.1f}", f"{eight.runs / one.runs:.2f}"]
    return [case.name, strategy, f"{error_db:g} dB", *cells, *ratios]


def overhead(case: Case, runner: str, prefect: bool) -> list[object]:
    """From campaigns of 2 and 62 runs on a solver that takes no time. Fits are included."""
    tables = '[target]\nerror_db = -90\n[sampling]\nstrategy = "bisect"\n'
    tables += f'[execution]\nrunner = "{runner}"'
    flags = [] if prefect else ["--no-prefect"]

    def best_of_three(runs: int) -> Timing:
        """A first start compiles and fills caches, which costs more than all the runs."""
        timings = (timed(case, 0, tables, "--runs", str(runs), *flags) for _ in range(3))
        return min(timings, key=lambda timing: timing.cpu_seconds)

    short, long = best_of_three(2), best_of_three(62)
    each = (long.cpu_seconds - short.cpu_seconds) / (long.runs - short.runs)
    return [
        runner,
        "yes" if prefect else "no",
        f"{short.cpu_seconds:.1f} s",
        f"{1e3 * each:.0f} ms",
    ]


def main() -> None:
    parser = Parser(__doc__)
    parser.add_argument("part", choices=["scaling", "overhead"])
    parser.add_argument("--campaigns", nargs="+", default=CAMPAIGNS, metavar="CASE:STRATEGY:DB")
    parser.add_argument("--sleep", type=float, default=5.0, help="seconds that a run takes")
    options = parser.parse_args()
    if options.part == "scaling":
        header = ["case", "strategy", "target", "1 worker", "8 workers", "sooner by", "runs by"]
        lines = [
            scaling(*parser.cases([], [name]), strategy, float(error_db), options.sleep)
            for name, strategy, error_db in (text.split(":") for text in options.campaigns)
        ]
    else:
        header = ["runner", "Prefect", "CPU to start and end", "CPU for each run"]
        lines = [overhead(*parser.cases([], ["antenna"]), *runner) for runner in RUNNERS]
    text = f"{markdown(header, lines)}\n\n{machine('prefect', 'distributed')}."
    publish(text, options.write, options.part)


if __name__ == "__main__":
    main()
