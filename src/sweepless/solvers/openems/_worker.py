"""The process that builds the user's structure and runs openEMS on it.

It runs under the Python that has the bindings, which may be older than ours and have only NumPy.
"""

from __future__ import annotations

import json
import math
import sys
from pathlib import Path
from typing import Any

import numpy as np

from sweepless._errors import InputError
from sweepless.solvers._user_script import load_function, refusal
from sweepless.solvers.openems import _far_field
from sweepless.solvers.openems._layout import drawing
from sweepless.solvers.openems._meshing import Builder
from sweepless.solvers.openems._structure import Structure

# Threads meet several times in every step, which costs more than it saves on a small mesh.
_CELLS_FOR_A_THREAD = 25_000
_SETUP_FAILURES = {
    2: "it found no usable mesh",
    3: "there is no signal. Call fdtd.SetGaussExcite(f0, fc) in build()",
}


def main(request: str) -> None:
    """Carry out the `task` in a JSON file, and describe the structure in the file `report`."""
    job, home = json.loads(Path(request).read_text()), Path.cwd()
    report, points = Path(job["report"]), job["points"]
    vars(np).update(float=float, int=int, complex=complex)  # the bindings use these old names
    try:
        engine = _reserved_engine()
        build = load_function(home / job["script"], "build", "excite", list(points[0]))
        builder = Builder(build, job["stretches"])
        if job["task"] == "survey":
            return _write(report, builder.survey(points))
        structure, remeshed = builder.meshed(job["port"], points[0])
        if job["task"] == "draw":
            return _write(report, drawing(structure))
        structure.check_ports()
        _write(report, {"structure": structure.summary(), "remeshed": remeshed})
        if job["steps"]:
            structure.fdtd.SetEndCriteria(0)
            structure.fdtd.SetNumberOfTimeSteps(job["steps"])
        threads = job["threads"] or _useful_threads(structure, job["cores"])
        box = job["far_field"] and _far_field.add_box(structure, job["far_field"]["frequencies"])
        _run(engine, structure, report.parent, threads)
        if box:
            _far_field.write(box, structure.ports[job["port"]], report.parent, job["far_field"])
    except (Exception, SystemExit) as error:
        _write(report, refusal(error, home) | {"repeats": isinstance(error, InputError)})
        sys.exit(1)


def _reserved_engine() -> Any:
    """The class openEMS. The script gets one that cannot run, as a tutorial's would on import."""
    import openEMS as bindings

    def refuse(*_: Any, **__: Any) -> None:
        raise InputError("Take out the call of Run(), and what follows it: sweepless runs openEMS.")

    engine = bindings.openEMS
    bindings.openEMS = type("openEMS", (engine,), {"Run": refuse})
    return engine


def _useful_threads(structure: Structure, cores: int) -> int:
    cells = math.prod(len(lines) for lines in structure.mesh)
    return max(1, min(cores, cells // _CELLS_FOR_A_THREAD))


def _run(engine: Any, structure: Structure, folder: Path, threads: int) -> None:
    if status := engine.Run(structure.fdtd, str(folder), verbose=0, numThreads=threads):
        cause = _SETUP_FAILURES.get(status, f"Run() returned {status}")
        raise InputError(f"openEMS did not start: {cause}.")


def _write(report: Path, content: dict[str, Any]) -> None:
    """Whole or not at all, because the parent reads it meanwhile."""
    draft = report.with_suffix(".tmp")
    draft.write_text(json.dumps(content))
    draft.replace(report)
