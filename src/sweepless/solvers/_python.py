"""The `python` kind: a function, called in a process that can be stopped."""

import json
import secrets
import selectors
import socket
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sweepless._errors import InputError
from sweepless.campaign._tables import PythonSettings
from sweepless.solvers._bundle import Bundle
from sweepless.solvers._protocol import Solution, Solver, SolverError, passing_folder
from sweepless.solvers._response import Wanted
from sweepless.solvers.process._process import IS_POSIX, Process
from sweepless.solvers.process._supervisor import Supervisor, crash, failure, launch_command
from sweepless.space._box import Point

_CONTACT = "sweepless-contact"


@dataclass(frozen=True)
class _Worker:
    process: Process
    line: socket.socket

    def stop(self) -> int:
        status = self.process.stop()
        self.line.close()
        return status


# By supervisor, so that a solver that is unpickled for every task still finds its workers.
_idle: dict[str, list[_Worker]] = {}


class PythonSolver(Solver):
    def __init__(
        self, settings: PythonSettings, bundle: Bundle, wanted: Wanted, supervisor: Supervisor
    ) -> None:
        self.bundle, self.wanted, self.supervisor = bundle, wanted, supervisor
        script, _, self.function = settings.function.rpartition(":")
        self.script = bundle.add_script(script, "function")
        self._name = f"{self.script}:{self.function}"

    @property
    def fingerprint(self) -> str:
        return self.bundle.fingerprint("python", self.script, self.function, self.wanted.z0)

    def check(self, remote: bool = False) -> Sequence[str]:
        with passing_folder() as folder:
            log = folder / "solver.log"
            worker = self._start(log)
            try:
                reply = self._reply(worker, log, time.monotonic())
            except SolverError as error:
                raise InputError(f"On being imported, {error.cause}") from None
        if not reply:
            self._rest(worker)
        elif not (remote and reply["lacking"]):
            raise InputError(reply["error"])
        return ()

    def solve(self, point: Point, folder: Path) -> Solution:
        began, folder = time.monotonic(), folder.resolve()
        log, output = folder / "solver.log", folder / "response.npz"
        self.bundle.unpack(folder)
        worker = self._ready_worker(log, began)
        asked = time.monotonic()  # starting a worker is no part of what a run costs
        request = {"f": self.wanted.f.tolist(), "values": self.wanted.box.for_solver(point)}
        request |= {"log": str(log), "output": str(output)}
        with suppress(OSError):  # a dead worker is found out below
            worker.line.sendall(json.dumps(request).encode() + b"\n")
        self._expect_success(worker, log, began)
        self._rest(worker)
        try:
            with np.load(output) as arrays:
                sample = self.wanted.sample_in(point, arrays, self._name)
            return Solution(sample, time.monotonic() - asked)
        except (InputError, SolverError) as error:
            raise failure(str(error), log) from None

    def close(self) -> None:
        self.supervisor.close()
        for worker in _idle.pop(self.supervisor.token, []):
            worker.stop()

    def _rest(self, worker: _Worker) -> None:
        _idle.setdefault(self.supervisor.token, []).append(worker)

    def _ready_worker(self, log: Path, began: float) -> _Worker:
        with suppress(KeyError, IndexError):
            while (worker := _idle[self.supervisor.token].pop()).process.wait(0) is not None:
                worker.stop()
            return worker
        worker = self._start(log)
        self._expect_success(worker, log, began)
        return worker

    def _start(self, log: Path) -> _Worker:
        self.supervisor.raise_if_closed()
        home = Path(tempfile.mkdtemp(prefix="sweepless-"))
        self.bundle.unpack(home)
        arguments = self.script, self.function, *self.wanted.box.units

        def started(contact: object, *descriptors: int) -> Process:
            command = launch_command(sys.executable, "_python_worker", contact, *arguments)
            return self.supervisor.start(command, home, log, scratch=home, descriptors=descriptors)

        if IS_POSIX:
            line, far_end = socket.socketpair()
            with far_end:
                return _Worker(started(far_end.fileno(), far_end.fileno()), line)
        with socket.create_server(("127.0.0.1", 0)) as listener:
            word = secrets.token_hex(16)
            (home / _CONTACT).write_text(f"{listener.getsockname()[1]} {word}")
            process = started(_CONTACT)
            while process.wait(0) is None:
                if caller := _caller(listener, word.encode()):
                    return _Worker(process, caller)
        self.supervisor.raise_if_closed()
        raise crash(self._name, process.stop(), log)

    def _expect_success(self, worker: _Worker, log: Path, began: float) -> None:
        if reply := self._reply(worker, log, began):
            raise failure(reply["error"], log)

    def _reply(self, worker: _Worker, log: Path, began: float) -> dict[str, Any]:
        """Empty on success. After anything else the worker is stopped, as its state is in doubt."""
        try:
            while not _readable(worker.line, 0.2):
                self.supervisor.raise_if_late(self._name, log, began)
            text = b""
            with suppress(OSError), worker.line.makefile("rb") as replies:
                text = replies.readline()
        except BaseException:
            worker.stop()
            raise
        if text == b"{}\n":
            return {}
        if not text:
            worker.process.wait(1)  # it closed the line in dying: let its own status arrive
        status = worker.stop()
        self.supervisor.raise_if_closed()
        if not text.endswith(b"\n"):
            raise crash(self._name, status, log)
        return json.loads(text)


def _caller(listener: socket.socket, word: bytes) -> socket.socket | None:
    """Any user of this machine may call, but only the worker knows the word."""
    if not _readable(listener, 0.2):
        return None
    line = listener.accept()[0]
    with suppress(OSError):
        if _readable(line, 5) and secrets.compare_digest(line.recv(len(word)), word):
            return line
    line.close()
    return None


def _readable(line: socket.socket, seconds: float) -> bool:
    """Wait until `line` has data or is closed at the far end."""
    with getattr(selectors, "PollSelector", selectors.SelectSelector)() as selector:
        selector.register(line, selectors.EVENT_READ)
        return bool(selector.select(seconds))
