"""Files that are either whole or absent, whenever the process dies."""

import os
import uuid
from contextlib import suppress
from pathlib import Path

from sweepless._errors import SweeplessError

PARTIAL = ".*.partial"


def write_atomically(path: Path, content: bytes) -> None:
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise SweeplessError(
            f"Cannot write {path}: {error.strerror}. Files written before are intact."
        ) from error
    finally:
        with suppress(OSError):
            partial.unlink()
    _sync_names(path.parent)


def _sync_names(folder: Path) -> None:
    with suppress(OSError):  # Windows and some network file systems cannot sync a folder
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
