"""A command that is stopped whole, and never outlives this process."""

import os
import selectors
import signal
import socket
import subprocess
import sys
import threading
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Self

from sweepless.solvers.process import _guardian, _portable_guardian

IS_POSIX = hasattr(os, "killpg")
KILLED = -9

_CANNOT_START = 127


def start(
    command: Sequence[str],
    folder: Path,
    log: Path,
    env: Mapping[str, str] | None = None,
    *,
    scratch: Path | None = None,
    descriptors: Sequence[int] = (),
) -> "Process":
    """Run `command` with its output appended to `log`. `env` adds to the environment.

    When the command ends, is stopped, or this process dies (even by SIGKILL), all that it started
    is ended, and the folder `scratch` is removed. Only on POSIX can `descriptors` stay open in it.
    """
    environment = {**os.environ, **(env or {})}
    if IS_POSIX:
        return _Group(command, folder, log, environment, str(scratch or ""), descriptors)
    return _Family(command, folder, log, environment, str(scratch or ""))


class Process:
    """Any thread may wait or stop."""

    def __init__(self, program: str, log: Path) -> None:
        self.log, self._program = log, program
        self._status: int | None = None
        self._lock = threading.Lock()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def wait(self, seconds: float | None = None) -> int | None:
        """The exit status (minus the signal, if one ended it), or None if it is still running."""
        return self._collect() if self._has_ended(seconds) else None

    def ask_to_stop(self) -> None:
        """Begin to stop, without waiting."""
        raise NotImplementedError

    def stop(self) -> int:
        """Return the exit status once nothing that the command started is left."""
        self.ask_to_stop()
        self.wait(3 * _guardian.GRACE_SECONDS)
        return self._collect()

    def _has_ended(self, seconds: float | None) -> bool:
        raise NotImplementedError

    def _verdict(self) -> str:
        """End the guardian, and take its word: a status, why the command did not start, or none."""
        raise NotImplementedError

    def _collect(self) -> int:
        with self._lock:
            if self._status is None:
                self._status = self._status_from(self._verdict())
            return self._status

    def _status_from(self, verdict: str) -> int:
        try:
            return int(verdict or KILLED)
        except ValueError:
            with self.log.open("a", encoding="utf-8") as log:
                log.write(f"Cannot start {self._program}: {verdict}\n")
            return _CANNOT_START


class _Group(Process):
    """A process group of its own, which gets SIGTERM and then SIGKILL."""

    def __init__(
        self,
        command: Sequence[str],
        folder: Path,
        log: Path,
        env: Mapping[str, str],
        scratch: str,
        descriptors: Sequence[int],
    ) -> None:
        super().__init__(command[0], log)
        self._line, far_end = socket.socketpair()
        guardian = [sys.executable, "-I", "-S", _guardian.__file__]
        orders = [str(os.getpid()), ",".join(map(str, [far_end.fileno(), *descriptors])), scratch]
        with far_end, log.open("ab") as output:
            self._guardian = subprocess.Popen(
                [*guardian, *orders, *command],
                cwd=folder,
                env=env,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                pass_fds=(far_end.fileno(), *descriptors),
                start_new_session=True,
            )

    def ask_to_stop(self) -> None:
        with suppress(OSError):
            self._line.shutdown(socket.SHUT_WR)

    def _has_ended(self, seconds: float | None) -> bool:
        with suppress(ValueError, OSError):  # another thread has collected the status
            return readable(self._line, seconds)
        return True

    def _verdict(self) -> str:
        # The guardian may itself have been killed. Until it is reaped, its id is safe.
        with suppress(OSError):
            os.killpg(self._guardian.pid, signal.SIGKILL)
        self._guardian.wait()
        with self._line:
            return self._line.recv(4096).decode()


class _Family(Process):
    """For Windows: the command and the descendants that its guardian has seen."""

    def __init__(
        self, command: Sequence[str], folder: Path, log: Path, env: Mapping[str, str], scratch: str
    ) -> None:
        super().__init__(command[0], log)
        with log.open("ab") as output:
            self._guardian = subprocess.Popen(
                [sys.executable, "-P", _portable_guardian.__file__, scratch, *command],
                cwd=folder,
                env=env,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=output,
                creationflags=getattr(
                    subprocess, "CREATE_NEW_PROCESS_GROUP", 0
                ),  # spares it Ctrl-C
            )

    def ask_to_stop(self) -> None:
        assert self._guardian.stdin
        with suppress(OSError):
            self._guardian.stdin.close()

    def _has_ended(self, seconds: float | None) -> bool:
        with suppress(subprocess.TimeoutExpired):
            self._guardian.wait(seconds)
        return self._guardian.returncode is not None

    def _verdict(self) -> str:
        assert self._guardian.stdout
        self._guardian.kill()
        with self._guardian:
            return self._guardian.stdout.read().decode(errors="replace")


def readable(line: socket.socket, seconds: float | None) -> bool:
    """Wait until `line` has data or is closed at the far end."""
    with getattr(selectors, "PollSelector", selectors.SelectSelector)() as selector:
        selector.register(line, selectors.EVENT_READ)
        return bool(selector.select(seconds))
