"""Run the patch example, whose mesh is stretched, and compare it with fresh openEMS runs.

    python benchmarks/openems_patch.py DIR [--points 5] [--bare-rim]

Each fresh point is solved on the stretched mesh and on the script's own. DIR receives the campaign
unless it holds one, and a second call resumes. Prints one JSON object.
"""

import argparse
import json
from pathlib import Path

import numpy as np
from openems_stub import fresh_runs

import sweepless
from sweepless.campaign._settings import read_campaign
from sweepless.cli._app import main as command_line
from sweepless.samples._goal import decibels


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--points", type=int, default=5, help="the number of fresh points")
    parser.add_argument("--bare-rim", action="store_true", help="no mesh lines on the patch's rim")
    options = parser.parse_args()
    if not (path := options.folder / "campaign.toml").exists():
        command_line(["init", "openems-patch", str(options.folder)])
        if options.bare_rim:
            _bare_rim(options.folder)
    result, campaign = sweepless.run(path, options.folder / "out"), read_campaign(path)
    figures = {
        key: getattr(result, key) for key in ("met", "runs", "error_db", "passivity", "notes")
    }
    for name, stretch in (("stretched_db", True), ("own_mesh_db", False)):
        runs = fresh_runs(campaign, options.folder, options.points, stretch_mesh=stretch)
        errors = (result.model.s(run.f, **campaign.box.named(run.point)) - run.s for run in runs)
        figures[name] = [round(decibels(np.abs(error).max()), 1) for error in errors]
    print(json.dumps(figures))


def _bare_rim(folder: Path) -> None:
    """The patch then acts as a larger one, so the band starts lower."""
    for name, old, new in (
        ("patch.py", ", *(size / 2 + thirds), *(-size / 2 - thirds)", ""),
        ("campaign.toml", 'start = "2 GHz"', 'start = "1.5 GHz"'),
    ):
        text = (folder / name).read_text(encoding="utf-8")
        assert old in text
        (folder / name).write_text(text.replace(old, new), encoding="utf-8")


if __name__ == "__main__":
    main()
