"""Waveforms at a path that a user gives: a folder of openEMS port files, or a table of waves."""

from pathlib import Path

from numpy.typing import ArrayLike

from sweepless.formats._network import STANDARD_OHMS
from sweepless.formats.waveforms._port_files import excitation_folders, read_port_folders
from sweepless.formats.waveforms._wave_table import is_wave_table, read_wave_table
from sweepless.modeling.waveforms._waveforms import Waveforms

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt")


def is_waveforms(path: Path) -> bool:
    if path.is_dir():
        return bool(excitation_folders(path))
    return path.suffix.lower() in _TABLE_SUFFIXES and path.is_file() and is_wave_table(path)


def read_waveforms(path: Path, z0: ArrayLike | None = None) -> Waveforms:
    """`z0` is the reference of the model; for a table, that of its waves too."""
    read = read_port_folders if path.is_dir() else read_wave_table
    return read(path, STANDARD_OHMS if z0 is None else z0)
