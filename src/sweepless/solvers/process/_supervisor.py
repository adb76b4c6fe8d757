"""The processes of one solver: their threads, their time limit and their end.

Each is stopped whole, and never outlives this one.
"""

import os
import signal
import threading
import time
import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sweepless.solvers._protocol import Cancelled, SolverError
from sweepless.solvers.process._process import KILLED, Process

CORES = "SWEEPLESS_CORES"  # of a batch job, which may see all those of its node

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_LAUNCHER = Path(__file__).with_name("_launcher.py")

# Kept apart from the supervisors, so that unpickled copies of one share its processes.
_lock = threading.RLock()
_closed: set[str] = set()

_TAIL_BYTES = 8000
_started: dict[str, list[Process]] = {}


@dataclass(frozen=True)
class Supervisor:
    """`workers` runs share a machine. `timeout` is the seconds that one attempt may take."""

    timeout: float | None = None
    chosen_threads: int | None = None
    workers: int = 1
    token: str = field(default_factory=lambda: uuid.uuid4().hex)

    @property
    def threads(self) -> int:
        """For one run: unless chosen, its share of the cores of the machine that it is on."""
        affinity = getattr(os, "sched_getaffinity", None)
        cores = len(affinity(0)) if affinity else os.cpu_count() or 1
        cores = min(cores, int(os.environ.get(CORES, cores)))
        return self.chosen_threads or max(1, cores // self.workers)

    def start(self, command: Sequence[str], folder: Path, log: Path, **options: Any) -> Process:
        env = {
            name: str(self.chosen_threads or os.environ.get(name, self.threads))
            for name in _THREAD_VARIABLES
        }
        with _lock:
            self.raise_if_closed()
            process = Process(command, folder, log, env, **options)
            running = [other for other in _started.get(self.token, []) if other.wait(0) is None]
            _started[self.token] = [*running, process]
        return process

    def run(
        self,
        name: str,
        command: Sequence[str],
        folder: Path,
        log: Path,
        began: float,
        watch: Callable[[], None] | None = None,
    ) -> None:
        """Run `command` to a good end in `folder`, calling `watch` five times a second.

        `began` is the `time.monotonic()` of the attempt's start; `name` is for messages.
        """
        with self.start(command, folder, log) as process:
            while (status := process.wait(0.2)) is None:
                self.raise_if_late(name, log, began)
                if watch:
                    watch()
        if status:
            self.raise_if_closed()
            raise crash(name, status, log)

    def raise_if_late(self, name: str, log: Path, began: float) -> None:
        if self.timeout is not None and time.monotonic() - began > self.timeout:
            cause = f"{name} was stopped after {self.timeout:g} s, the timeout in [solver]."
            raise failure(cause, log)

    def raise_if_closed(self) -> None:
        if self.token in _closed:
            raise Cancelled("The solver was stopped.")

    def close(self) -> None:
        with _lock:
            _closed.add(self.token)
            processes = _started.pop(self.token, [])
        for process in processes:
            process.ask_to_stop()
        for process in processes:
            process.stop()


def launch_command(python: str, module: str, *arguments: object) -> list[str]:
    """The command that runs `main(*arguments)` of a module of this package under any Python."""
    return [python, "-u", "-B", str(_LAUNCHER), module, *map(str, arguments)]


def failure(cause: str, log: Path, repeats: bool = False) -> SolverError:
    return SolverError(cause, tail(log), log, repeats)


def crash(name: str, status: int, log: Path) -> SolverError:
    """The last line that a program printed mostly holds the cause."""
    last = tail(log).strip().rpartition("\n")[2].strip()[:500].rstrip(".")
    return failure(f"{name} {ending(status)}{': ' if last else ''}{last}.", log)


def tail(log: Path) -> str:
    """The end of a log, or nothing if it cannot be read."""
    try:
        with log.open("rb") as file:
            file.seek(max(0, log.stat().st_size - _TAIL_BYTES))
            return file.read().decode(errors="replace")
    except OSError:
        return ""


def ending(status: int) -> str:
    """An exit status in words, to follow the program's name."""
    if status >= 0:
        return f"ended with status {status}"
    hint = ", perhaps for lack of memory" if status == KILLED else ""
    return f"was ended by signal {-status} ({signal.strsignal(-status)}){hint}"
