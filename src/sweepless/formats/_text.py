"""The one place where users' text files are decoded, and where new ones are written."""

import codecs
import os
import re
import stat
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager
from pathlib import Path

from sweepless._errors import InputError, prefixed
from sweepless.formats._limits import FILE_BYTES

# UTF-32 comes first: its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WINDOWS_LETTERS = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", errors="ignore") or chr(byte)
    for byte in range(128, 256)
}
_MOST_BLANKS = 64
_BLANKS = re.compile(rf"[^\S\n]{{{_MOST_BLANKS},}}")
_SIGNATURES = {
    b"PK\x03\x04": "a zip archive or an Excel workbook; unpack it, or save it as CSV",
    b"\xd0\xcf\x11\xe0": "an Office document; save it as CSV",
    b"\x1f\x8b": "compressed with gzip; unpack it",
    b"\x89HDF": "an HDF5 file, not text",
    b"version https://git-lfs": "a Git LFS pointer; fetch the data with `git lfs pull`",
}


def read_text(path: Path) -> str:
    """The file's text with "\\n" line ends and no byte-order mark.

    Split it on "\\n": `splitlines` also breaks at characters that old code pages use for letters.
    """
    text = _decode(_read_bytes(path), path)
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise file_error(path, line, "this is binary data, not text")
    return _BLANKS.sub(_shortened, text.replace("\ufeff", "").rstrip("\x1a"))


def _shortened(blanks: re.Match[str]) -> str:
    """No format counts so many, and patterns that back up over them would take hours."""
    return "\t" * blanks[0].count("\t") or " " * _MOST_BLANKS


def write_text(path: Path, pieces: Iterable[str]) -> None:
    """Write UTF-8 under another name and rename it, so that no reader sees half a file."""
    if path.exists() and not (path.is_file() or path.is_dir()):
        path.write_text("".join(pieces), encoding="utf-8")  # a pipe or device must stay one
        return
    partial = path.parent / f".{path.name}.{os.getpid()}.partial"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("w", encoding="utf-8", newline="\n") as file:
                file.writelines(pieces)
            partial.replace(path.resolve())
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None


def file_error(source: object, line: int | None, cause: str) -> InputError:
    """The error for a fault in a file: "name, line 7: cause." Lines count from 1."""
    return InputError(_place(source, line) + cause + "." * (not cause.endswith((".", "?"))))


def naming(source: object, lead: str = "", line: int | None = None) -> AbstractContextManager[None]:
    return prefixed(_place(source, line) + lead)


def _place(source: object, line: int | None) -> str:
    return f"{source}, line {line}: " if line else f"{source}: "


def some(names: Sequence[str], most: int = 3) -> str:
    """A list that stays short in a message: "a, b, c and 9 more"."""
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def _read_bytes(path: Path) -> bytes:
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a pipe or device"
            raise file_error(path, None, f"this is {kind}, not a file")
        FILE_BYTES.check(status.st_size, path)
        return path.read_bytes()
    except FileNotFoundError:
        raise file_error(path, None, "there is no such file") from None
    except OSError as error:
        raise file_error(path, None, f"cannot be read ({error.strerror})") from None


def _decode(data: bytes, path: Path) -> str:
    for signature, kind in _SIGNATURES.items():
        if data.startswith(signature):
            raise file_error(path, None, f"this is {kind}")
    if encoding := _wide_encoding(data):
        try:
            return data.decode(encoding)
        except UnicodeDecodeError:
            raise file_error(path, None, f"the {encoding.upper()} text is damaged") from None
    # Byte by byte: an edit in an old editor leaves the rest of a UTF-8 file as it was.
    text = data.decode("utf-8-sig", errors="surrogateescape")
    return text if text.isascii() else text.translate(_WINDOWS_LETTERS)


def _wide_encoding(data: bytes) -> str | None:
    """By the mark or, without one, by the zero that UTF-16 puts beside each ASCII character."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:400:2], data[1:400:2]
    for letters, zeros, encoding in ((even, odd, "utf-16-le"), (odd, even, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and letters.count(0) < len(letters) / 10:
            return encoding
    return None
