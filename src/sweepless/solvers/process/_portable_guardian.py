"""The guardian for Windows, which has no process groups and passes no descriptors.

    python _portable_guardian.py SCRATCH COMMAND...

It uses its standard streams as `_guardian` does. A descendant whose parent ends before it has been
seen is missed.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress

import psutil

_LOOK_SECONDS = 0.1
_GRACE_SECONDS = 2.0
_STOPPED, _CANNOT_START = -15, 127


def main(scratch: str, command: list[str]) -> None:
    try:
        status = _run(command)
    except OSError as error:
        print(f"Cannot start {command[0]}: {error.strerror or error}", file=sys.stderr)
        status = _CANNOT_START
    if scratch:
        os.chdir(tempfile.gettempdir())  # Windows keeps a folder that a process is in
        shutil.rmtree(scratch, ignore_errors=True)
    with suppress(OSError):
        os.write(1, str(status).encode())
    os._exit(0)  # a thread is still reading


def _run(command: list[str]) -> int:
    order = threading.Thread(target=os.read, args=(0, 1), daemon=True)
    order.start()
    program = shutil.which(command[0]) or command[0]  # adds .exe or .bat
    child = subprocess.Popen([program, *command[1:]], stdin=subprocess.DEVNULL, stdout=2)
    seen: set[psutil.Process] = set()
    while order.is_alive() and child.poll() is None:
        seen = _with_descendants(seen)
        with suppress(subprocess.TimeoutExpired):
            child.wait(_LOOK_SECONDS)
    status = _STOPPED if child.returncode is None else child.returncode
    left = list(_with_descendants(seen))
    for end in (psutil.Process.terminate, psutil.Process.kill):
        for process in left:
            with suppress(psutil.Error):
                end(process)
        left = psutil.wait_procs(left, _GRACE_SECONDS)[1]
    return status


def _with_descendants(seen: set[psutil.Process]) -> set[psutil.Process]:
    found = set(psutil.Process().children(recursive=True))
    for orphan in seen - found:
        with suppress(psutil.Error):
            found |= {orphan, *orphan.children(recursive=True)}
    return found


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2:])
