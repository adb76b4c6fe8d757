"""Checks of the public functions' arguments, so that a wrong type gets a message of ours."""

import os
from pathlib import Path

from sweepless._errors import InputError


def checked_path(given: object, name: str) -> Path:
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"{name} must be a path, as text or a Path, not {type(given).__name__}.")
    return Path(given)
