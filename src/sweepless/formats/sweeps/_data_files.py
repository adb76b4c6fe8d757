"""Tell data files by their names, find them, and read each with the right reader."""

import re
import unicodedata
from collections.abc import Callable
from pathlib import Path, PurePath, PureWindowsPath

import numpy as np

from sweepless._errors import InputError
from sweepless.formats._network import Network
from sweepless.formats._text import file_error, read_text
from sweepless.formats.tables import _arrays
from sweepless.formats.tables._citi import read_citi
from sweepless.formats.tables._curves import holds_curves, read_curves
from sweepless.formats.tables._lumerical import is_lumerical, read_lumerical
from sweepless.formats.tables._mdif import read_mdif
from sweepless.formats.tables._results import is_results, read_results
from sweepless.formats.touchstone._reader import is_touchstone, read_touchstone

_READERS = {".mdf": read_mdif, ".mdif": read_mdif, ".cti": read_citi, ".citi": read_citi}
_READERS |= {".mdm": read_curves, ".sparam": read_lumerical}
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat")
_PALACE_FILE = "port-S.csv"


NO_CURVES = 'no row has the headings of S-parameters, such as "f (GHz)", "re(S11)" and "im(S11)"'


def is_data_file(path: Path) -> bool:
    return is_touchstone(path) or path.suffix.lower() in _READERS


def may_be_export(path: Path) -> bool:
    return path.suffix.lower() in _TABLE_SUFFIXES


def is_export(path: Path) -> bool:
    """Whether it is a table of S, Y or Z, which only its content tells."""
    try:
        return may_be_export(path) and (holds_curves(text := read_text(path)) or is_lumerical(text))
    except InputError:
        return False


@np.errstate(all="ignore")  # values that are not finite get a message with their line instead
def read_data_file(path: Path) -> list[Network]:
    """By the name or, if that does not tell, by the content."""
    if reader := _READERS.get(path.suffix.lower()):
        return reader(path)
    if path.suffix.lower() == ".toml":
        raise file_error(path, None, "this holds no data. For a campaign, use `sweepless run`")
    if path.suffix.lower() in _arrays.SUFFIXES and path.is_file():
        raise _arrays.refusal(path)
    text = "" if is_touchstone(path) else read_text(path)
    if re.search(r"(?im)^[ \t]*CITIFILE\b", text):
        return read_citi(path)
    if _is_mdif(text):
        return read_mdif(path)
    if is_lumerical(text):
        return read_lumerical(path)
    if holds_curves(text):
        return read_curves(path)
    if path.suffix.lower() in (".csv", ".tsv") and is_results(path):
        return read_results(path)
    if path.suffix.lower() in (".csv", ".tsv") and not re.search(r"(?im)^\s*#.*hz", text[:20_000]):
        raise file_error(path, None, NO_CURVES)
    return [read_touchstone(path)]


def is_table_of_curves(path: Path) -> bool:
    """Whether `read_data_file` would read it as one."""
    if not is_export(path):
        return False
    return not (_is_mdif(text := read_text(path)) or is_lumerical(text) or "CITIFILE" in text)


def _is_mdif(text: str) -> bool:
    """A network analyser's table has a BEGIN too, before a channel."""
    return bool(re.search(r"(?im)^[ \t]*BEGIN[ \t]+(?!CH\d+_DATA)\S", text))


def data_files_in(folder: Path) -> list[Path]:
    """Tables count only where there is no other data, since many are mere by-products."""
    return _found(folder, is_data_file) or _found(folder, is_export)


def exports_in(folder: Path) -> list[Path]:
    return _found(folder, lambda path: is_data_file(path) or is_export(path))


def _found(folder: Path, is_wanted: Callable[[Path], bool]) -> list[Path]:
    """In the folder itself or, if it has none, in the folders below it."""
    entries = visible_entries(folder)
    if files := [path for path in entries if not path.is_dir() and is_wanted(path)]:
        others = [
            path for path in files if not path.match("port-*.csv") or path.name == _PALACE_FILE
        ]
        return others or files
    below = [path for path in entries if path.is_dir() and not path.is_symlink()]
    return [file for path in below for file in _found(path, is_wanted)]


def visible_entries(folder: Path) -> list[Path]:
    """Sorted, without the hidden and lock files that macOS and Office leave about."""
    try:
        entries = sorted(folder.iterdir())
    except OSError as error:
        raise file_error(folder, None, f"cannot be listed ({error.strerror})") from None
    return [path for path in entries if not path.name.startswith((".", "~$", "__MACOSX"))]


def locate(written: str, folder: Path) -> Path | None:
    """The file that a path means, which may have been written on Windows or another machine.

    A relative path starts at `folder`. Of an absolute path that does not exist here, the longest
    tail that exists in `folder` is taken.
    """
    path = PureWindowsPath(written)
    native = PurePath(written)
    if native.root and (here := _existing(Path(native.anchor), native.parts[1:])):
        return here
    starts = range(1, len(path.parts)) if path.anchor else [0]
    return next(filter(None, (_existing(folder, path.parts[start:]) for start in starts)), None)


def _existing(path: Path, parts: tuple[str, ...]) -> Path | None:
    """Follow `parts`. As on Windows, case does not matter, unless it tells two entries apart."""
    try:
        for part in parts:
            if not (path / part).exists():
                [part] = [
                    each.name for each in path.iterdir() if _folded(each.name) == _folded(part)
                ]
            path = path / part
        return path if path.is_file() else None
    except (OSError, ValueError):
        return None


def _folded(name: str) -> str:
    """Names from the disk are taken as UTF-8, also under a locale that says ASCII."""
    name = name.encode(errors="surrogateescape").decode(errors="replace")
    return unicodedata.normalize("NFKC", name).casefold()
