"""Gather the networks at the paths that a user gives, each with its parameter values.

For a campaign, the box already names the parameters and their units.
"""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from sweepless._errors import InputError
from sweepless.formats._limits import POINTS, VALUES
from sweepless.formats._names import safe_name
from sweepless.formats._network import STANDARD_OHMS, Network, Variables
from sweepless.formats._output_files import outputs_beside
from sweepless.formats._text import file_error, naming, read_text, some
from sweepless.formats.sweeps._data_files import (
    data_files_in,
    is_export,
    is_table_of_curves,
    read_data_file,
    visible_entries,
)
from sweepless.formats.sweeps._file_names import (
    assigned_values,
    stems_of,
    values_by_names,
    values_by_pattern,
)
from sweepless.formats.sweeps._manifest import MANIFEST_NAME, read_manifest
from sweepless.formats.tables._curves import read_pieces
from sweepless.formats.tables._pieces import Piece, merged, network_of
from sweepless.formats.tables._results import is_results
from sweepless.formats.touchstone._reader import is_touchstone
from sweepless.formats.touchstone._undriven import without_undriven
from sweepless.formats.touchstone._writer import exact
from sweepless.samples._samples import Sample
from sweepless.space._box import Box, Parameter, Point
from sweepless.space._units import Quantity, convert

_TABLE_SUFFIXES = (".csv", ".tsv")
_DATA_MARKS = re.compile(
    r"(?im)^[ \t]*(CITIFILE|BEGIN\s|\[Version\]|#.*\b[kMG]?Hz\b.*\b(RI|MA|DB)\b)"
)


@dataclass(frozen=True)
class Source:
    """A network, its file if it has one, and the values that the user gave for it, if any."""

    network: Network
    file: Path | None = None
    given: Variables | None = None


def read_sources(
    paths: Sequence[Path], pattern: str | None = None
) -> tuple[list[Source], list[str]]:
    """The networks in files, folders and manifests, and notes on what was left out."""
    notes: list[str] = []
    files = [entry for path in paths for entry in _files(path, pattern, notes)]
    POINTS.check(len(files), paths[0])
    sources, pieces = list[Source](), list[Piece]()
    size, read = 0, lru_cache(maxsize=1)(read_data_file)  # a manifest may repeat a row
    for file, given in files:
        if not given and len(files) > 1 and is_table_of_curves(file):
            pieces += read_pieces(file)
            continue
        networks = read(file)
        size += sum(network.s.size for network in networks)
        VALUES.check(size, file)
        if is_touchstone(file):
            networks = [replace(n, outputs=outputs_beside(file, n.f)) for n in networks]
        sources += [_source(network, file, given, len(networks) > 1) for network in networks]
    with np.errstate(all="ignore"):
        return sources + [Source(network_of(piece), piece.file) for piece in merged(pieces)], notes


def _source(network: Network, file: Path, given: Variables | None, is_sweep: bool) -> Source:
    source = Source(network, file, given or None)
    return replace(source, given={**network.variables, **given}) if is_sweep and given else source


def _files(
    path: Path, pattern: str | None, notes: list[str]
) -> Iterator[tuple[Path, Variables | None]]:
    if path.is_dir() and pattern is None and (path / MANIFEST_NAME).is_file():
        notes.append(f"The files are those that {path / MANIFEST_NAME} lists.")
        path = path / MANIFEST_NAME
    if _is_manifest(path):
        if pattern is not None:
            raise InputError(f"{path} is a manifest and gives the values itself. Drop the pattern.")
        manifest = read_manifest(path)
        notes += manifest.notes
        yield from manifest.entries
        return
    files = _folder_files(path, notes) if path.is_dir() else _named_files(path)
    yield from (
        ((file, None) for file in files) if pattern is None else _matching(files, pattern, notes)
    )


def _is_manifest(path: Path) -> bool:
    """Excel's "Unicode Text" is a table in a .txt file, so those are told by their content."""
    if is_export(path) or (path.suffix.lower() in _TABLE_SUFFIXES and _has_only_numbers(path)):
        return False
    if path.suffix.lower() == ".txt" and path.is_file():
        return not _DATA_MARKS.search(read_text(path))
    return path.suffix.lower() in _TABLE_SUFFIXES and not path.is_dir()


def _has_only_numbers(path: Path) -> bool:
    return is_results(path) and not re.search(
        r"(?i)\.(s\d+p|ts|csv|txt|dat|md|cit?i)", read_text(path)
    )


def _named_files(path: Path) -> list[Path]:
    """Windows shells and Python callers leave wildcards for us to expand."""
    if path.exists() or not set(path.name) & set("*?"):
        return [path]
    return sorted(path.parent.glob(path.name)) or [path]


def _folder_files(folder: Path, notes: list[str]) -> list[Path]:
    files, entries = data_files_in(folder), visible_entries(folder)
    tables = [p.name for p in entries if p.suffix.lower() in _TABLE_SUFFIXES and p not in files]
    if not files:
        advice = f". If {tables[0]} is a manifest, give it as the path" if tables else ""
        cause = "there is no Touchstone, MDIF or CITI file here, nor a table of S"
        raise file_error(folder, None, cause + advice)
    if tables:
        notes.append(f"Not used: {some(tables)}. To use a manifest, give it as the path.")
    if files[0].parent == folder:
        below = [path.name for path in entries if path.is_dir() and data_files_in(path)]
        notes += [f"Not used: the files in the subfolders {some(below)}."] if below else []
    return files


def _matching(files: list[Path], pattern: str, notes: list[str]) -> list[tuple[Path, Variables]]:
    found = [(file, values_by_pattern(pattern, file)) for file in files]
    others = [file.name for file, values in found if values is None]
    if len(others) == len(files):
        raise InputError(
            f"The pattern {pattern!r} does not match {some(others)}. It must cover the whole "
            "name; * stands for any text."
        )
    if others:
        notes.append(f"Not used, for not matching the pattern: {some(others)}.")
    return [(file, values) for file, values in found if values is not None]


def samples_in(
    box: Box, path: Path, z0: ArrayLike = STANDARD_OHMS, sources: list[Source] | None = None
) -> list[Sample]:
    """All that a file, folder or manifest holds, unless its `sources` are read already.

    Points may repeat, or lie outside the box. Files that give another value for a fixed
    parameter are of another structure, and left out. Tables that name no reference are in `z0`.
    """
    sources = read_sources([path])[0] if sources is None else sources
    stems = stems_of([source.file or path for source in sources])
    samples = (_sample(box, source, stem, z0) for source, stem in zip(sources, stems, strict=True))
    return [sample for sample in samples if sample]


def point_name(box: Box, point: Point) -> str:
    """The stem of a file that `samples_in` reads back exactly: "L=8.5mm_W=0.4mm"."""
    return "_".join(
        f"{p.name}={exact(value)}{p.unit if p.unit.isalpha() else ''}"
        for p, value in zip(box.parameters, point, strict=True)
    )


def _sample(box: Box, source: Source, stem: str, z0: ArrayLike) -> Sample | None:
    network = source.network.renormalised(z0) if source.network.z0_is_assumed else source.network
    variables = {**network.labels, **network.remarks, **network.variables}
    variables |= source.given or _named(box, stem, variables)
    variables = {safe_name(name): value for name, value in variables.items()} | variables
    for name, value, unit in box.fixed:
        if name in variables:
            theirs = _value(Parameter(name, value, value, unit), variables, network.source)
            if not math.isclose(theirs, value, rel_tol=1e-6):
                return None
    point = tuple(_value(parameter, variables, network.source) for parameter in box.parameters)
    network = without_undriven(network) if source.file and is_touchstone(source.file) else network
    return Sample(point, network.f, network.s, network.z0, outputs=network.outputs)


def _named(box: Box, stem: str, inside: Variables) -> Variables:
    """`L=8` in a name overrides the header. `L8` might be a mere label, so it does not."""
    found = values_by_names([*box.names, *box.fixed_values], stem)
    # With w in the box and cc_w not, the name cc_w=3_w=2 seems to give w twice.
    found |= {n: v for n, v in assigned_values(stem).items() if stem.count(f"{n}=") > 1}
    return {name: v for name, v in found.items() if name not in inside or f"{name}=" in stem}


def _value(parameter: Parameter, variables: Variables, source: str) -> float:
    name, value = parameter.name, variables.get(parameter.name)
    if not isinstance(value, Quantity):
        example = f"{name}={exact(parameter.low)}{parameter.unit}"
        raise file_error(source, None, f"it gives no value for {name}; put {example} in its name")
    with naming(source, f"{name} = "):
        return convert(*value, parameter.unit) if value.unit and parameter.unit else value.value
