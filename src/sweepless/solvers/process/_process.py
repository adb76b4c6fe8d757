"""A command that is stopped whole, and never outlives this process."""

import os
import signal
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

_SPARED_CTRL_C = getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)  # on Windows


class Process:
    """Runs `command` with its output appended to `log`. `env` adds to the environment.

    When the command ends, is stopped, or this process dies (even by SIGKILL), a guardian ends all
    that it started, and removes the folder `scratch`. Only on POSIX can `descriptors` stay open in
    it. Any thread may wait or stop.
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
        self.log, self._status = log, KILLED
        self._lock, self._ended = threading.Lock(), threading.Event()
        if IS_POSIX:
            passed = " ".join(map(str, descriptors))
            guardian = ["-I", "-S", _guardian.__file__, str(os.getpid()), passed]
        else:
            guardian = ["-P", _portable_guardian.__file__]
        with log.open("ab") as output:
            self._guardian = subprocess.Popen(
                [sys.executable, *guardian, str(scratch or ""), *command],
                bufsize=0,
                cwd=folder,
                env={**os.environ, **(env or {})},
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=output,
                pass_fds=descriptors,
                start_new_session=IS_POSIX,
                creationflags=_SPARED_CTRL_C,
            )
        threading.Thread(target=self._collect, daemon=True).start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def wait(self, seconds: float | None = None) -> int | None:
        """The exit status (minus the signal, if one ended it), or None if it is still running."""
        return self._status if self._ended.wait(seconds) else None

    def ask_to_stop(self) -> None:
        """Begin to stop, without waiting. Closing would not do: a fork may hold the pipe open."""
        assert self._guardian.stdin
        with self._lock, suppress(OSError, ValueError):  # it may have ended
            self._guardian.stdin.write(b"\n")

    def stop(self) -> int:
        """Return the exit status once nothing that the command started is left."""
        self.ask_to_stop()
        if not self._ended.wait(3 * _guardian.GRACE_SECONDS):
            self._guardian.kill()
            self._ended.wait()
        return self._status

    def _collect(self) -> None:
        assert self._guardian.stdout
        with suppress(OSError, ValueError):  # a guardian that was killed says nothing
            self._status = int(self._guardian.stdout.read())
        with self._lock, self._guardian, suppress(OSError):
            if IS_POSIX:  # such a one leaves its group behind. Until it is reaped, its id is safe.
                os.killpg(self._guardian.pid, signal.SIGKILL)
        self._ended.set()
