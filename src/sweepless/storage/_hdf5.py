"""HDF5 files that say what they are, and whose checksum is tested before HDF5 parses a byte."""

import hashlib
import io
import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py

from sweepless._errors import InputError
from sweepless.storage._atomic import write_atomically

VERSION = 2

_DEEPEST = 12
_LONGEST_ATTRIBUTE = 4096
_TEXTS_AT_ONCE = 64
_USER_BLOCK = 512
_SIGNATURE = b"sweepless sha256 "
_FAULTS = OSError, LookupError, ValueError, TypeError, AttributeError, StopIteration, RuntimeError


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
    with naming_damage(path), h5py.File(io.BytesIO(content), "r") as file:
        _audit(file, len(content))
        if (found := file.attrs["format"]) != f"sweepless {kind}":
            raise InputError(f"{path} is a {found} file, not a {kind} file.")
        check_version(path, file.attrs["version"])
        yield file


@contextmanager
def naming_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except _FAULTS as error:
        cause = error if type(error) is ValueError else repr(error)
        raise DamagedFileError(f"{path} is damaged: {cause}.") from None


def _audit(file: h5py.File, size: int) -> None:
    """Anyone can make a checksum. What we write is plain, and no larger than its file."""
    names: list[bytes] = []
    file.id.links.visit(names.append)
    room, seen = size, {file.id}
    _audit_attributes(file.id)
    for name in names:
        if name.count(b"/") > _DEEPEST or file.id.links.get_info(name).type != h5py.h5l.TYPE_HARD:
            raise ValueError(f"{_shown(name)} links to another place or file")
        if (item := h5py.h5o.open(file.id, name)) in seen:
            raise ValueError(f"{_shown(name)} is linked twice")
        seen.add(item)
        _audit_attributes(item)
        if isinstance(item, h5py.h5d.DatasetID):
            room -= _size_of(item, name, room)


def _size_of(data: h5py.h5d.DatasetID, name: bytes, room: int) -> int:
    storage, kind = data.get_create_plist(), data.dtype
    if storage.get_layout() != h5py.h5d.CONTIGUOUS or storage.get_external_count():
        raise ValueError(f"{_shown(name)} is compressed, or stored in another file")
    size = math.prod(max(1, count) for count in data.shape) * kind.itemsize
    if h5py.check_string_dtype(kind) and size <= room:  # many strings may share one text
        texts = h5py.Dataset(data)
        for start in range(0, len(texts), _TEXTS_AT_ONCE):
            size += sum(map(len, texts[start : start + _TEXTS_AT_ONCE])) if size <= room else 0
    elif kind.kind not in "biufc" and size <= room:
        raise ValueError(f"{_shown(name)} holds neither numbers nor text")
    if size > room:
        raise ValueError(f"{_shown(name)} claims more data than the file holds")
    return size if all(data.shape) else 0


def _audit_attributes(item: Any) -> None:
    for index in range(h5py.h5a.get_num_attrs(item)):
        attribute = h5py.h5a.open(item, index=index)
        most = _LONGEST_ATTRIBUTE if attribute.dtype.kind in "iuf" else 1
        if math.prod(attribute.shape) > most:
            raise ValueError(f"the attribute {_shown(attribute.name)} is too large")


def _shown(name: bytes) -> str:
    return repr(name[:80].decode(errors="replace"))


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
