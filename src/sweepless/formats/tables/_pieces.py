"""The curves of one point, which may come from several files, and the network that they make."""

import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sweepless._arrays import Complex, Real
from sweepless.formats._limits import PORTS
from sweepless.formats._network import Network, Variables, only_outputs
from sweepless.formats._text import file_error, some
from sweepless.formats.tables._columns import network_of_columns, port_order
from sweepless.samples._outputs import Output

REFERENCE, RESULT = "reference", "result"

_CURVE_WORDS = re.compile(
    r"(?i)(?<![a-z])(?:[syz][(_]?(?:\d+[,_]\d+|\d\d)\)?|db|mag\w*|amp\w*|pha\w*|ang\w*|deg|re|real"
    r"|im|imag\w*)(?![a-z])"
)
_LEAST_POWER = 1e-30

Entry = tuple[str, str, str]
"""The matrix, the row's port and the column's; or `RESULT` and a name."""


class Trace(NamedTuple):
    f: Real
    values: Real


_Parts = dict[str, Trace]


@dataclass
class Piece:
    """What a `file` has of one point. If it says so, a phase without a unit is `in_degrees`."""

    file: Path
    source: str
    variables: Variables
    in_degrees: bool
    entries: dict[Entry, _Parts] = field(default_factory=dict)

    def add(self, entry: Entry, part: str, trace: Trace) -> None:
        """A table may go on under a repeated header."""
        parts = self.entries.setdefault(entry, {})
        if earlier := parts.get(part):
            trace = Trace(*map(np.concatenate, zip(earlier, trace, strict=True)))
        parts[part] = trace

    @property
    def curves(self) -> list[tuple[Entry, str, Trace]]:
        return [
            (e, part, trace) for e, parts in self.entries.items() for part, trace in parts.items()
        ]


def merged(pieces: Sequence[Piece]) -> list[Piece]:
    """Files that hold different curves of one point, as its decibels and its phase, become one.

    Where the point is only in their names, those must agree but for the words that name the curve.
    """
    by_name = _joined(pieces, lambda piece: _CURVE_WORDS.sub("", piece.file.stem))
    return _joined(by_name, lambda _: "")


def _joined(pieces: Sequence[Piece], name_of: Callable[[Piece], str]) -> list[Piece]:
    groups = defaultdict[Hashable, list[Piece]](list)
    for piece in pieces:
        groups[piece.file.parent, frozenset(piece.variables.items()), name_of(piece)].append(piece)
    return [each for group in groups.values() for each in _as_one(group)]


def _as_one(group: list[Piece]) -> list[Piece]:
    curves = [curve for piece in group for curve in piece.curves]
    own = [(entry, part, trace) for entry, part, trace in curves if entry[0] != REFERENCE]
    by_frequency = bool(group[0].variables) and all(len(trace.f) == 1 for *_, trace in own)
    keys = [(entry, part, by_frequency and trace.f[0]) for entry, part, trace in own]
    if len(group) == 1 or len(set(keys)) < len(keys):
        return group
    whole = replace(group[0], source=f"{group[0].source} and {len(group) - 1} more", entries={})
    for entry, part, trace in sorted(curves, key=lambda curve: curve[2].f[0]):
        if entry[0] != REFERENCE or by_frequency or part not in whole.entries.get(entry, {}):
            whole.add(entry, part, trace)
    return [whole]


def network_of(piece: Piece) -> Network:
    """An entry of S that has no phase becomes an output, in decibels."""
    entries, source = piece.entries, piece.source
    outputs = {
        name: _output(_whole(parts), source)
        for (kind, name, _), parts in entries.items()
        if kind == RESULT
    }
    if not (matrices := {entry[0] for entry in entries} - {REFERENCE, RESULT, ""}):
        return only_outputs(source, outputs, piece.variables)
    matrix, notes = _chosen(matrices)
    own = {entry[1:]: parts for entry, parts in entries.items() if entry[0] == matrix}
    ports, naming = port_order({port for entry in own for port in entry})
    PORTS.check(len(ports), source)
    own, f = (
        dict(_with_decibels_named(own, source)),
        next(iter(next(iter(own.values())).values())).f,
    )
    angles = [parts["angle"].values for parts in own.values() if "angle" in parts]
    if angles and not piece.in_degrees and np.abs(np.concatenate(angles)).max() <= 2 * np.pi:
        cause = 'the phase may be in degrees or in radians. Put "deg" or "rad" in its headings'
        raise file_error(source, None, cause)
    columns, levels = {}, {}
    for (row, column), parts in own.items():
        if matrix[0] == "s" and parts.keys() <= {"db", "mag"}:
            level = parts.get("db") or Trace(parts["mag"].f, _decibels(parts["mag"].values))
            name = f"S{matrix[1:3]}{ports[row]}{'_' * (len(ports) > 9)}{ports[column]}_db"
            levels[name] = _output(level, source)
        else:
            values = _complex(parts, f, f"{matrix[0].upper()}({row},{column})", source)
            columns[f"{matrix[0]}[{ports[row]},{ports[column]}]"] = values
    if not columns:
        return only_outputs(source, levels | outputs, piece.variables).noting(*naming)
    given = _references(entries, ports, f, source)
    network = network_of_columns(source, f, columns | given).noting(*notes, *naming)
    is_assumed = not given and matrix[0] == "s"
    return replace(
        network,
        z0_is_assumed=is_assumed,
        variables=piece.variables,
        outputs=levels | outputs,
        has_own_outputs=False,
    )


def _whole(parts: _Parts) -> Trace:
    real, imaginary = parts["re"], parts.get("im")
    return Trace(real.f, real.values + 1j * imaginary.values) if imaginary else real


def _output(trace: Trace, source: str) -> Output:
    f, first, group, _ = np.unique_all(trace.f)
    if not (
        np.isfinite(trace.values).all() and np.allclose(trace.values[first][group], trace.values)
    ):
        raise file_error(source, None, "a curve has two values at one frequency, or is not finite")
    return Output(trace.values[first], f)


def _decibels(sizes: Real) -> Real:
    return 10 * np.log10(np.maximum(sizes**2, _LEAST_POWER))


def _with_decibels_named(
    own: dict[tuple[str, str], _Parts], source: str
) -> Iterator[tuple[tuple[str, str], _Parts]]:
    """CST and many an analyser call a plot in dB "Magnitude" too. Then some are mostly negative."""
    sizes = [parts["mag"].values for parts in own.values() if "mag" in parts and "db" not in parts]
    are_decibels = any(np.median(size) < 0 for size in sizes)
    if not are_decibels and any(size.min() < 0 for size in sizes):
        raise file_error(source, None, 'a magnitude is negative. Is it in "dB"?')
    for entry, parts in own.items():
        is_renamed = are_decibels and "db" not in parts
        yield entry, {"db" if k == "mag" and is_renamed else k: v for k, v in parts.items()}


def _chosen(matrices: set[str]) -> tuple[str, list[str]]:
    """S before Y and Z. Of several sets, the de-embedded one is that of the device."""
    best = min(matrices, key=lambda k: (k[0], "deemb" not in k, k[1:3] in ("cc", "cd", "dc"), k))
    rivals = sorted(name for name in matrices if name[0] == best[0] and name != best)
    said = [f"Of the matrices {best} and {some(rivals)}, {best} was read."] if rivals else []
    return best, said + ["Each port is the differential mode of a pair."] * (best == "sdd")


def _references(
    entries: dict[Entry, _Parts], ports: dict[str, int], f: Real, source: str
) -> dict[str, Complex]:
    columns = {}
    for port, number in ports.items():
        if parts := entries.get((REFERENCE, port, port)) or entries.get((REFERENCE, "", "")):
            z = np.zeros(len(f), complex)
            for part, trace in parts.items():
                is_constant = np.ptp(trace.values) == 0
                values = trace.values[0] if is_constant else _on(f, trace, "the reference", source)
                z += values * (1j if part == "im" else 1)
            columns[f"portz[{number}]"] = z
    return columns


@np.errstate(all="ignore")
def _complex(parts: _Parts, f: Real, name: str, source: str) -> Complex:
    def values(part: str) -> Real:
        return _on(f, parts[part], name, source)

    if {"re", "im"} <= parts.keys():
        return (values("re") + 1j * values("im")).astype(complex)
    size = next((part for part in ("db", "mag") if part in parts), None)
    angle = next((part for part in ("deg", "rad", "angle") if part in parts), None)
    if not (size and angle):
        lacking = "magnitude" if angle else "phase"
        lacking = "real part" if "im" in parts else "imaginary part" if "re" in parts else lacking
        raise file_error(
            source,
            None,
            f"{name} has no {lacking}. A model needs the real and imaginary parts, or the "
            "magnitude and the phase: export both",
        )
    phase = values(angle) if angle == "rad" else np.deg2rad(values(angle))
    magnitude = 10 ** (values(size) / 20) if size == "db" else values(size)
    return (magnitude * np.exp(1j * phase)).astype(complex)


def _on(f: Real, trace: Trace, name: str, source: str) -> Real:
    if not np.array_equal(trace.f, f):
        cause = f"{name} is not given at the same frequencies as the other curves"
        raise file_error(source, None, f"{cause}. Is a cell empty, or was the file cut short?")
    return trace.values
