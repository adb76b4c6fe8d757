"""HDF5 files that say what they are, and whose checksum is tested before HDF5 parses a byte."""

import hashlib
import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import h5py

from sweepless._errors import InputError
from sweepless.storage._atomic import write_atomically

VERSION = 2

_USER_BLOCK = 512
_SIGNATURE = b"sweepless sha256 "


class DamagedFileError(InputError):
    """The file is not what was written."""


@contextmanager
def writing(path: Path, kind: str) -> Iterator[h5py.File]:
    buffer = io.BytesIO()
    with h5py.File(buffer, "w", userblock_size=_USER_BLOCK) as file:
        file.attrs.update(format=f"sweepless {kind}", version=VERSION)
        yield file
    body = buffer.getvalue()[_USER_BLOCK:]
    write_atomically(path, _user_block(body) + body)


@contextmanager
def reading(path: Path, kind: str) -> Iterator[h5py.File]:
    content = checked_content(path, kind)
    try:
        with h5py.File(io.BytesIO(content), "r") as file:
            if (found := file.attrs["format"]) != f"sweepless {kind}":
                raise InputError(f"{path} is a {found} file, not a {kind} file.")
            check_version(path, file.attrs["version"])
            yield file
    except InputError:
        raise
    except (OSError, LookupError, ValueError, TypeError, StopIteration) as error:
        raise DamagedFileError(f"{path} is damaged: {error!r}.") from None


def check_version(path: Path, version: int) -> None:
    if version > VERSION:
        raise InputError(
            f"{path} has format version {version}, and this sweepless reads up to version "
            f"{VERSION}. Upgrade sweepless."
        )


def checked_content(path: Path, kind: str) -> bytes:
    try:
        with path.open("rb") as file:
            block = file.read(_USER_BLOCK)
            if not block.startswith(_SIGNATURE):
                raise DamagedFileError(f"{path} is not a sweepless {kind} file, or is damaged.")
            body = file.read()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    if block != _user_block(body):
        raise DamagedFileError(f"{path} is damaged: it was cut short or changed since its writing.")
    return block + body


def _user_block(body: bytes) -> bytes:
    line = _SIGNATURE + hashlib.sha256(body).hexdigest().encode() + b"\n"
    return line.ljust(_USER_BLOCK, b"\0")
