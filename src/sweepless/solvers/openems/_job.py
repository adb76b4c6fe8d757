"""One call of the openEMS worker: its interpreter, its command, and what it leaves.

The log has the size of a run, and faults after which openEMS still ends with status 0.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, Literal, NamedTuple

from sweepless._errors import InputError
from sweepless.formats.waveforms._port_files import read_record
from sweepless.modeling.waveforms._waveforms import Record
from sweepless.solvers._protocol import SolverError
from sweepless.solvers._response import Wanted
from sweepless.solvers.openems._references import References
from sweepless.solvers.process._supervisor import Supervisor, failure, launch_command
from sweepless.space._box import Point

INSTALL_HINT = (
    "On Debian or Ubuntu: sudo apt install openems python3-openems. "
    "If the bindings are under some other Python, name it as `python` in [solver]."
)

_PYTHON = "python.exe" if os.name == "nt" else "python3"

_UNUSED = re.compile(r"Unused primitive \(type: .*\) detected in property: (.*)!\n")
_FAULTS = {
    r"Not enough lines in direction: (\d).*\n": (
        "There are too few mesh lines for the PML along axis {1} (0 is x), so openEMS put a metal "
        "wall in its place. Add lines, or use a thinner PML."
    ),
    r"(?i)Energy: ~\s*-?(nan|inf)": (
        "The fields grew without bound: the run is unstable. Use a smaller time step."
    ),
    r"(?m)^.*((Warning|Error).*(skipping|resetting to PEC|too high!)|fallback to PEC).*\n": (
        "openEMS changed or left out a part of the structure. It said: {0}"
    ),
}

_LINES = (
    r"--> (\S+) FDTD cells",
    r"FDTD timestep is: (\S+) s",
    r"Excitation signal length is: (\d+) timesteps",
    r"Max. number of timesteps: (\d+) ",
)


@dataclass(frozen=True)
class Job:
    """`home` holds the user's files. Each `port`, counted from 0, gets a folder in it.

    `stretches` are by axis; a survey finds them if they are None. With `modal`, waveguide ports are
    referred to their own impedance. `steps` replaces the script's end criterion. `far_field` has
    the frequencies and angles of one.
    """

    python: str
    script: str
    supervisor: Supervisor
    wanted: Wanted
    home: Path
    stretches: Mapping[str, Any] | None
    modal: bool
    far_field: Mapping[str, list[float]] | None = None
    began: float = field(default_factory=time.monotonic)
    port: int = 0
    steps: int | None = None

    @property
    def folder(self) -> Path:
        return self.home / f"exc{self.port + 1}"

    @property
    def log(self) -> Path:
        return self.folder / "openems.log"

    def report(self) -> dict[str, Any]:
        """Empty until the structure is built. Then it has its description, or else an `error`."""
        try:
            return json.loads((self.folder / "report.json").read_text())
        except FileNotFoundError:
            return {}

    def checked_log(self) -> str:
        """Called during the run too, so that a fault costs seconds and not the whole run."""
        structure = self.report().get("structure")
        log = self.log.read_text(errors="replace") if self.log.exists() else ""
        if structure and (fault := fault_in(log, structure["covered"])):
            raise failure(fault, self.log, repeats=True) from None
        return log

    def references(self) -> References:
        return References.of(self.wanted, self.report()["structure"]["guides"], self.modal)

    def record(self) -> Record:
        """So far, and of the ports that `build` returned, in its order. Raises `InputError`."""
        record, order = read_record(self.folder), self.report()["structure"]["order"]
        if max(order) >= len(record.voltages):
            raise InputError("some port wrote no files. Is it inside the domain?")
        kinds = record.voltages, record.currents
        return Record(*(tuple(kind[k] for k in order) for kind in kinds))

    def run(
        self,
        task: Literal["survey", "draw", "simulate"],
        points: Sequence[Point],
        watch: Callable[[], None] | None = None,
    ) -> None:
        """Only a survey takes several points."""
        shutil.rmtree(self.folder, ignore_errors=True)  # old records mislead; an old ABORT stops
        self.folder.mkdir()
        request = {
            "script": self.script,
            "points": list(map(self.wanted.box.for_solver, points)),
            "port": self.port,
            "report": str(self.folder / "report.json"),
            "task": task,
            "stretches": self.stretches,
            "steps": self.steps,
            "far_field": self.far_field,
            "threads": self.supervisor.chosen_threads,
            "cores": self.supervisor.threads,
        }
        (self.folder / "request.json").write_text(json.dumps(request))
        command = launch_command(self.python, "openems._worker", self.folder / "request.json")
        try:
            self.supervisor.run("openEMS", command, self.home, self.log, self.began, watch)
        except SolverError:
            if cause := self.report().get("error"):
                raise failure(cause, self.log, self.report()["repeats"]) from None
            self.checked_log()  # what it has left out may be why it crashed
            raise
        if not self.report():
            raise failure(f"{self.script} ended its process before build() returned.", self.log)


@cache
def find_openems_python(chosen: str | None = None) -> str | None:
    """The path of `chosen`, or else of the first Python found, if it can import the bindings."""
    folders = [*os.get_exec_path(), *os.defpath.split(os.pathsep)]
    names = [chosen] if chosen else [sys.executable, *(f"{folder}/{_PYTHON}" for folder in folders)]
    paths = dict.fromkeys(filter(None, map(shutil.which, names)))
    return next(filter(_has_bindings, paths), None)


def _has_bindings(python: str) -> bool:
    command = [python, "-c", "import sys; sys.path.pop(0); import CSXCAD.CSXCAD, openEMS.openEMS"]
    try:
        return not subprocess.run(command, capture_output=True, timeout=120, check=False).returncode
    except (OSError, subprocess.TimeoutExpired):
        return False


def fault_in(log: str, covered: Mapping[str, int]) -> str | None:
    """The first fault, in words. `covered` counts the shapes that may go unused, by property."""
    for pattern, message in _FAULTS.items():
        if match := re.search(pattern, log):
            return message.format(match[0].strip(), *match.groups())
    for name in Counter(_UNUSED.findall(log)) - Counter(covered):
        return (
            f"openEMS dropped a shape of {name!r} (Unused primitive): it lies on no mesh line, "
            "is outside the domain, or is hidden by a shape of higher priority."
        )
    return None


def was_aborted(log: str) -> bool:
    return 'Found file "ABORT"' in log


def ran_all_steps(log: str) -> bool:
    return "Max. number of timesteps was reached" in log


class Plan(NamedTuple):
    """`step` is in seconds. An end criterion may stop the run before `steps`."""

    cells: float
    step: float
    pulse_steps: float
    steps: float


def plan_in(log: str) -> Plan | None:
    values = [float(match[1]) for line in _LINES if (match := re.search(line, log))]
    return Plan(*values) if len(values) == len(_LINES) else None
