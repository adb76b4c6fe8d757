"""Run the openEMS stub example, and compare its model with fresh openEMS runs at random points.

    python benchmarks/openems_stub.py DIR [--points 5] [--manifest OTHER_SWEEP.csv]

DIR receives the campaign and its run folder, and a second call resumes. Prints one JSON object.
"""

import argparse
import json
import sys
import tempfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import numpy as np

import sweepless
from sweepless.campaign._settings import Settings, read_campaign
from sweepless.cli._app import main as command_line
from sweepless.formats.sweeps._sources import samples_in
from sweepless.samples._goal import decibels
from sweepless.samples._samples import Sample
from sweepless.solvers._factory import make_solver
from sweepless.storage._run_folder import RunFolder


def fresh_runs(campaign: Settings, folder: Path, count: int, **keys: bool) -> Iterator[Sample]:
    """Off the resolution's grid, so the campaign cannot have seen them. `keys` go into [solver]."""
    box, f = campaign.box, campaign.frequency.grid()
    settings = campaign.solver.model_copy(update=keys)
    points = box.from_unit(np.random.default_rng(0).random((count, len(box))))
    with closing(make_solver(settings, box, f, folder, campaign.goal)) as solver:
        solver.recall(RunFolder(folder / "out").last_solved().extras)
        for point in points:
            with tempfile.TemporaryDirectory() as scratch:
                yield solver.solve(tuple(point), Path(scratch)).sample


def notch_hz(f: np.ndarray, s: np.ndarray) -> float:
    """Where the straight line through the two smallest values of S21 passes nearest to zero."""
    one, other = np.abs(s[:, 1, 0]).argsort()[:2]
    share = (s[one, 1, 0] / (s[one, 1, 0] - s[other, 1, 0])).real
    return f[one] + share * (f[other] - f[one])


def compare(model: sweepless.Model, samples: list[Sample]) -> dict[str, float]:
    errors, shifts = [], []
    for sample in samples:
        s = model.s(sample.f, **dict(zip(model.parameters, sample.point, strict=True)))
        errors.append(np.abs(s - sample.s).max())
        shifts.append(abs(notch_hz(sample.f, s) / notch_hz(sample.f, sample.s) - 1))
    return {
        "points": len(samples),
        "max_error_db": round(decibels(max(errors)), 1),
        "max_notch_shift_percent": round(100 * max(shifts), 3),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--points", type=int, default=5, help="the number of fresh runs")
    parser.add_argument("--manifest", type=Path, help="another sweep of this filter to compare")
    options = parser.parse_args()
    if status := command_line(["init", "openems-stub", str(options.folder)]):
        sys.exit(status)
    campaign = read_campaign(options.folder / "campaign.toml")
    result = sweepless.run(options.folder / "campaign.toml", options.folder / "out")
    figures = {key: getattr(result, key) for key in ("met", "runs", "error_db", "passivity")}
    figures["fresh"] = compare(
        result.model, list(fresh_runs(campaign, options.folder, options.points, early_stop=False))
    )
    if options.manifest:
        figures["manifest"] = compare(result.model, samples_in(campaign.box, options.manifest))
    print(json.dumps(figures))


if __name__ == "__main__":
    main()
