"""One call of the openEMS worker: its interpreter, its command, and the report that it leaves."""

import json
import os
import shutil
import subprocess
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from sweepless.solvers._protocol import SolverError
from sweepless.solvers.process._supervisor import Supervisor, failure, launch_command

INSTALL_HINT = (
    "On Debian or Ubuntu: sudo apt install openems python3-openems. "
    "If the bindings are under some other Python, name it as `python` in [solver]."
)


@dataclass(frozen=True)
class Job:
    """`home` holds the user's files. Each `port`, counted from 0, gets a folder in it."""

    python: str
    script: str
    supervisor: Supervisor
    home: Path
    began: float
    port: int = 0

    @property
    def folder(self) -> Path:
        return self.home / f"exc{self.port + 1}"

    @property
    def log(self) -> Path:
        return self.folder / "openems.log"

    def report(self) -> dict[str, Any]:
        """Empty until the structure is built. Then it has `structures`, or else an `error`."""
        try:
            return json.loads((self.folder / "report.json").read_text())
        except FileNotFoundError:
            return {}

    def run(
        self,
        points: Sequence[Mapping[str, float]],
        simulate: bool,
        watch: Callable[[], None] | None = None,
    ) -> None:
        """Build the structure at each point; with `simulate`, run the last."""
        shutil.rmtree(self.folder, ignore_errors=True)  # old records mislead; an old ABORT stops
        self.folder.mkdir()
        request = {
            "script": self.script,
            "points": points,
            "port": self.port,
            "report": str(self.folder / "report.json"),
            "simulate": simulate,
            "threads": self.supervisor.chosen_threads,
            "cores": self.supervisor.threads,
        }
        command = launch_command(self.python, "openems._worker", json.dumps(request))
        try:
            self.supervisor.run("openEMS", command, self.home, self.log, self.began, watch)
        except SolverError:
            if cause := self.report().get("error"):
                raise failure(cause, self.log) from None
            raise
        if not self.report():
            raise failure(f"{self.script} ended its process before build() returned.", self.log)


@cache
def find_openems_python(chosen: str | None = None) -> str | None:
    """The path of `chosen`, or else of the first Python found, if it can import the bindings."""
    folders = [*os.get_exec_path(), *os.defpath.split(os.pathsep)]
    names = [chosen] if chosen else [sys.executable, *(f"{folder}/python3" for folder in folders)]
    paths = dict.fromkeys(filter(None, map(shutil.which, names)))
    return next(filter(_has_bindings, paths), None)


def _has_bindings(python: str) -> bool:
    command = [python, "-c", "import sys; sys.path.pop(0); import CSXCAD.CSXCAD, openEMS.openEMS"]
    try:
        return not subprocess.run(command, capture_output=True, timeout=120, check=False).returncode
    except (OSError, subprocess.TimeoutExpired):
        return False
