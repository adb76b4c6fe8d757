"""A program that runs a command, and ends all that the command started once its owner is gone.

    python _guardian.py OWNER_PID DESCRIPTORS SCRATCH COMMAND...

The command's output goes to standard error, and its exit status to standard output. Any input, or
the closing of standard input, which also happens when the owner is killed, is the order to stop.
DESCRIPTORS pass to the command. The guardian leads the process group. It imports little, because
one starts for every solver run.
"""

import os
import select
import signal
import sys
import time
from contextlib import suppress

GRACE_SECONDS = 2.0
_CANNOT_START = 127
_PR_SET_CHILD_SUBREAPER = 36


def main(owner: int, descriptors: str, scratch: str, command: list[str]) -> None:
    _adopt_orphans()
    try:
        status = _run(owner, list(map(int, descriptors.split())), command)
    except OSError as error:
        print(f"Cannot start {command[0]}: {error.strerror or error}", file=sys.stderr)
        status = _CANNOT_START
    _end_descendants()
    if scratch:
        import shutil

        shutil.rmtree(scratch, ignore_errors=True)
    with suppress(OSError):
        os.write(1, str(status).encode())
    os.killpg(0, signal.SIGKILL)


def _adopt_orphans() -> None:
    """On Linux, become the parent of descendants that leave the group, as MPI ranks do."""
    if sys.platform == "linux":
        with suppress(ImportError):
            import ctypes

            ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)


def _run(owner: int, passed: list[int], command: list[str]) -> int:
    signals = _signal_pipe(signal.SIGCHLD, signal.SIGTERM, signal.SIGINT, signal.SIGHUP)
    ignored = (signal.SIGPIPE, signal.SIGXFSZ)  # by Python
    files = [(os.POSIX_SPAWN_OPEN, 0, os.devnull, os.O_RDWR, 0), (os.POSIX_SPAWN_DUP2, 2, 1)]
    child = os.posix_spawnp(command[0], command, os.environ, file_actions=files, setsigdef=ignored)
    for descriptor in passed:
        os.close(descriptor)
    # A fork of the owner may hold the pipe open after its death, so its id is watched too.
    while os.getppid() == owner:
        ready = select.select([sys.stdin, signals], [], [], 0.5)[0]
        ended, status = os.waitpid(child, os.WNOHANG)
        if ended:
            return os.waitstatus_to_exitcode(status)
        if sys.stdin in ready or (ready and set(os.read(signals, 512)) != {signal.SIGCHLD}):
            break
    return -signal.SIGTERM


def _signal_pipe(*numbers: int) -> int:
    """A descriptor from which the numbers of arriving signals can be read."""
    reader, writer = os.pipe()
    os.set_blocking(writer, False)
    signal.set_wakeup_fd(writer, warn_on_full_buffer=False)
    for number in numbers:
        signal.signal(number, lambda *_: None)
    return reader


def _end_descendants() -> None:
    """Ask first, so that a solver can hand back its licence."""
    os.killpg(0, signal.SIGTERM)
    deadline = time.monotonic() + GRACE_SECONDS
    asked: set[int] = set()
    while _has_children() and (late := time.monotonic() - deadline) < GRACE_SECONDS:
        for child in _children():
            with suppress(OSError):
                if late > 0:
                    os.kill(child, signal.SIGKILL)
                elif child not in asked and os.getpgid(child) != os.getpgrp():
                    os.kill(child, signal.SIGTERM)
            asked.add(child)
        time.sleep(0.01)


def _has_children() -> bool:
    try:
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass
    except ChildProcessError:
        return False
    return True


def _children() -> list[int]:
    """Empty where there is no /proc: there, only the group is ended."""
    from pathlib import Path

    children = []
    for stat in Path("/proc").glob("[0-9]*"):
        with suppress(OSError, IndexError):
            if int((stat / "stat").read_bytes().rpartition(b")")[2].split()[1]) == os.getpid():
                children.append(int(stat.name))
    return children


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2], sys.argv[3], sys.argv[4:])
