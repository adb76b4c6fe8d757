"""A child process that is stopped whole, and that never outlives this one."""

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

from sweepless._errors import SweeplessError
from sweepless.solvers import _guardian

_TAIL_BYTES = 8000
_CANNOT_START = 127


class Process:
    """Runs `command` in a process group of its own, with its output appended to `log`.

    When the command ends, is stopped, or this process dies (even by SIGKILL), all that it started
    gets SIGTERM, then SIGKILL, and the folder `scratch` is removed. `env` adds to the environment,
    and `descriptors` stay open in the command. Any thread may wait or stop.
    """

    def __init__(
        self,
        command: Sequence[str],
        folder: Path,
        log: Path,
        env: Mapping[str, str] | None = None,
        *,
        scratch: Path | None = None,
        descriptors: Sequence[int] = (),
    ) -> None:
        if os.name != "posix":
            raise SweeplessError("Running solvers needs Linux or macOS. On Windows, use WSL.")
        self.log = log
        self._program = command[0]
        self._status: int | None = None
        self._lock = threading.Lock()
        self._line, far_end = socket.socketpair()
        guardian = [sys.executable, "-I", "-S", _guardian.__file__]
        orders = [str(os.getpid()), str(far_end.fileno()), str(scratch or "")]
        with far_end, log.open("ab") as output:
            self._guardian = subprocess.Popen(
                [*guardian, *orders, *command],
                cwd=folder,
                env={**os.environ, **(env or {})},
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                pass_fds=(far_end.fileno(), *descriptors),
                start_new_session=True,
            )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def wait(self, seconds: float | None = None) -> int | None:
        """The exit status (minus the signal, if one ended it), or None if it is still running."""
        with suppress(ValueError, OSError):  # another thread has collected the status
            if not readable(self._line, seconds):
                return None
        return self._collect()

    def ask_to_stop(self) -> None:
        """Begin to stop, without waiting."""
        with suppress(OSError):
            self._line.shutdown(socket.SHUT_WR)

    def stop(self) -> int:
        """Return the exit status once nothing that the command started is left."""
        self.ask_to_stop()
        self.wait(3 * _guardian.GRACE_SECONDS)
        return self._collect()

    def _collect(self) -> int:
        with self._lock:
            if self._status is None:
                # The guardian may itself have been killed. Until it is reaped, its id is safe.
                with suppress(OSError):
                    os.killpg(self._guardian.pid, signal.SIGKILL)
                self._guardian.wait()
                with self._line:
                    self._status = self._status_from(self._line.recv(4096).decode())
            return self._status

    def _status_from(self, verdict: str) -> int:
        try:
            return int(verdict or -signal.SIGKILL)
        except ValueError:
            with self.log.open("a") as log:
                log.write(f"Cannot start {self._program}: {verdict}\n")
            return _CANNOT_START


def readable(line: socket.socket, seconds: float | None) -> bool:
    """Wait until `line` has data or is closed at the far end."""
    with selectors.PollSelector() as selector:
        selector.register(line, selectors.EVENT_READ)
        return bool(selector.select(seconds))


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
    hint = ", perhaps for lack of memory" if status == -signal.SIGKILL else ""
    return f"was ended by signal {-status} ({signal.strsignal(-status)}){hint}"
