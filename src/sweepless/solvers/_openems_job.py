"""One call of the openEMS worker: its command, and the report that it leaves."""

import json
import shutil
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sweepless.solvers._protocol import SolverError
from sweepless.solvers._supervisor import Supervisor, failure, launch_command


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
        command = launch_command(self.python, "_openems_worker", json.dumps(request))
        try:
            self.supervisor.run("openEMS", command, self.home, self.log, self.began, watch)
        except SolverError:
            if cause := self.report().get("error"):
                raise failure(cause, self.log) from None
            raise
        if not self.report():
            raise failure(f"{self.script} ended its process before build() returned.", self.log)
