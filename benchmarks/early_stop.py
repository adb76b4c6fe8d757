"""Early stopping on the power-bus example, against a plain transform, with real openEMS.

python benchmarks/early_stop.py [FOLDER]

The reference is a run of twice the example's length. It takes a minute or two, and is kept in
FOLDER if one is given. The transform's time is that run's, in proportion to the steps.
"""

import json
import resource
import sys
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np

from sweepless.campaign._tables import OpenEMSSettings
from sweepless.formats.waveforms._port_files import read_port_folders
from sweepless.modeling.waveforms._waveforms import transform
from sweepless.samples._goal import Goal, decibels
from sweepless.solvers._factory import make_solver
from sweepless.space._box import Box, Parameter

SCRIPT = (Path(__file__).parents[1] / "data" / "power-bus" / "power_bus.py").read_text()
BOX = Box((Parameter("length", 116, 124), Parameter("load", 90, 95)))
F, GOAL, STEP, LONG = np.linspace(1e8, 2e9, 761), Goal(-50), 3e-12, 160_000


def solve(folder: Path, script: str, early_stop: bool) -> dict[str, np.ndarray]:
    """S, the extras and the times of the box's centre, on one thread."""
    (folder / "run").mkdir(parents=True)
    (folder / "bus.py").write_text(script)
    settings = OpenEMSSettings(kind="openems", script="bus.py", early_stop=early_stop, threads=1)
    before = cpu_seconds()
    with closing(make_solver(settings, BOX, F, folder, GOAL, 1)) as solver:
        solution = solver.solve((120.0, 92.5), folder / "run")
    times = np.array([solution.seconds, cpu_seconds() - before])
    return {"s": solution.sample.s, "times": times, **solution.extras}


def cpu_seconds() -> float:
    usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(usage.ru_utime + usage.ru_stime for usage in usages)


def main(kept: Path, scratch: Path) -> None:
    if not (kept / "long.npz").exists():
        script = SCRIPT.replace("NrTS=80_000", f"NrTS={LONG}")
        np.savez(kept / "long.npz", **solve(kept / "long", script, early_stop=False))
    long, waveforms = np.load(kept / "long.npz"), read_port_folders(kept / "long" / "run")
    early = solve(scratch / "early", SCRIPT, early_stop=True)
    error = np.abs(early["s"] - long["s"]).max()
    steps = np.arange(5000, LONG + 1, 2500)
    errors = [np.abs(transform(waveforms.until(n * STEP), F) - long["s"]).max() for n in steps]

    def plain(level: float) -> dict[str, float]:
        needed = int(steps[np.argmax(np.array(errors) <= level)])
        seconds, cpu = (long["times"] * needed / LONG).round(1)
        return {"steps": 2 * needed, "seconds": seconds, "cpu_seconds": cpu}

    stopped = {
        "error_db": round(decibels(error), 1),
        "claimed_db": round(decibels(float(early["truncation_error"])), 1),
        "steps_used": early["steps_used"].sum(),
        "steps_run": early["steps_run"].sum(),
        "seconds": early["times"][0].round(1),
        "cpu_seconds": early["times"][1].round(1),
    }
    print(json.dumps({"early": stopped, "same_error": plain(error), "target": plain(GOAL.error)}))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(sys.argv[1] if len(sys.argv) > 1 else name).resolve(), Path(name))
