"""Finds the interpreter that has the openEMS bindings, which is seldom the one running us."""

import os
import shutil
import subprocess
import sys
from functools import cache

INSTALL_HINT = (
    "On Debian or Ubuntu: sudo apt install openems python3-openems. "
    "If the bindings are under some other Python, name it as `python` in [solver]."
)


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
