"""What of the data is modelled: which entries of S, and which further results as outputs."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sweepless._arrays import Mask
from sweepless._errors import InputError
from sweepless.formats._names import safe_name
from sweepless.formats._network import Network, Variables
from sweepless.formats._text import file_error, some
from sweepless.formats.sweeps._sources import Source
from sweepless.formats.tables._results import output_name
from sweepless.formats.touchstone._reader import is_touchstone
from sweepless.formats.touchstone._undriven import without_undriven
from sweepless.samples._entries import Entries, entry_named, known_in, name_of, names_of
from sweepless.samples._outputs import Output
from sweepless.space._units import Quantity

_LEVEL = re.compile(r"S[dc]{0,2}[\d_]+_db")
_RESULT = re.compile(
    r"(?i).*(gain|directivity|efficiency|loss|bandwidth|vswr|resonan|isolation|result|output).*"
    r"|.*_db|(s\d\d|bw|q|f0|fr|freq)(_.*)?|frequency"
)


class Selection(NamedTuple):
    """The names of the `entries` that are data, and of the `outputs`; by default a guess."""

    entries: Sequence[str] = ()
    outputs: Sequence[str] = ()
    filling: Entries = Entries()


def with_entries(sources: Sequence[Source], wanted: Selection) -> tuple[list[Source], list[str]]:
    """With the entries that all have, and those that follow. A port that has none is left out."""
    networks, first = [source.network for source in sources], sources[0].network
    for network in (each for each in networks if len(each.z0) != len(first.z0)):
        cause = f"it has {len(network.z0)} ports, but {first.source} has {len(first.z0)}"
        raise file_error(network.source, None, f"{cause}. A sweep is of one structure")
    if not wanted.entries:
        are_files = (source.file and is_touchstone(source.file) for source in sources)
        networks = [
            without_undriven(n) if k else n for n, k in zip(networks, are_files, strict=True)
        ]
    each = np.array([known_in(network.s) for network in networks])
    known, notes = np.asarray(each.all(axis=0)), list[str]()
    known = _chosen(wanted.entries, known) if wanted.entries else known
    if not wanted.entries and (some_lack := each.any(axis=0) & ~known).any():
        lacking = [
            n.source for n, own in zip(networks, each, strict=True) if (some_lack & ~own).any()
        ]
        said = f"{some(lacking)} has no {names_of(some_lack)}, unlike the others."
        raise InputError(f"{said} Leave it out, or name the entries that all have with --entries.")
    ports, filled = np.flatnonzero((known | known.T).any(axis=0)), []
    if wanted.filling.symmetry:
        ports = np.union1d(ports, np.array(wanted.filling.mirror(len(known)))[ports])
    if len(ports) < len(known):
        listed = some([*map(str, ports + 1)], 12)
        notes.append(f"Only these ports have data, and the model counts them from 1: {listed}.")
    for source, network in zip(sources, networks, strict=True):
        s, said_of_it = wanted.filling.filled(np.where(known, network.s, np.nan))
        kept = replace(network, s=s[:, ports][:, :, ports], z0=network.z0[ports])
        filled.append(replace(source, network=kept.noting(*said_of_it)))
    if not (left := known_in(filled[0].network.s)).all():
        port = ports[left.diagonal().argmax()]
        notes.append(
            f"The data has no {names_of(~left)}. For a whole matrix, declare a symmetry as in "
            f"--symmetry 1,2, or model one port with --entries {name_of(port, port, len(known))}."
        )
    return filled, notes


def _chosen(names: Sequence[str], known: Mask) -> Mask:
    chosen = np.zeros_like(known)
    for name in names:
        if max(entry := entry_named(name)) >= len(known) or not known[entry]:
            raise InputError(f"The data has no {name}. It has: {names_of(known) or 'no S'}.")
        chosen[entry] = True
    return chosen


def with_outputs(
    networks: Sequence[Network],
    variables: Sequence[Variables],
    names: Sequence[str],
    parameters: Sequence[str] | None,
) -> tuple[list[Network], Sequence[Variables], list[str]]:
    """An output may be a curve, or one of the `variables`, which is then no parameter."""
    curves = sorted({name for network in networks for name in network.outputs})
    numbers = {safe_name(k): k for k, v in variables[0].items() if isinstance(v, Quantity)}
    if names:
        kept, notes = [_found(name, [*curves, *numbers]) for name in names], list[str]()
    else:
        kept, notes = _guessed(networks[0], curves, [*numbers], parameters)
    moved = {name: numbers[name] for name in kept if name not in curves}
    selected = []
    for network, own in zip(networks, variables, strict=True):
        outputs = {name: network.outputs[name] for name in kept if name in network.outputs}
        for name, written in moved.items():
            if not isinstance(value := own.get(written), Quantity):
                raise file_error(network.source, None, f"{name} is no number here")
            outputs[name] = Output(np.array(value.value))
        selected.append(replace(network, outputs=outputs))
    rest = [{k: v for k, v in own.items() if k not in moved.values()} for own in variables]
    return selected, rest, [f"Outputs: {some(kept, 12)}."] * bool(kept) + notes


def _found(name: str, known: list[str]) -> str:
    for spelling in name, safe_name(name), output_name(name), f"{safe_name(name)}_db":
        if spelling in known:
            return spelling
    raise InputError(f"The data has no column {name!r}. It has: {some(known, 20) or 'none'}.")


def _guessed(
    first: Network, curves: list[str], numbers: list[str], parameters: Sequence[str] | None
) -> tuple[list[str], list[str]]:
    """Beside S in a table, other columns are mostly derived from it, and wait to be named."""
    if first.s.size and not first.has_own_outputs:
        kept = [name for name in curves if _LEVEL.fullmatch(name)]
        said = (
            f"Not used: the columns {some(others)}. To model them, name them with --outputs."
            if (others := [name for name in curves if name not in kept])
            else ""
        )
        return kept, [said] * bool(said)
    if curves or first.s.size:
        return curves, []
    if parameters is not None:
        return [name for name in numbers if name not in map(safe_name, parameters)], []
    named = [name for name in numbers if _RESULT.fullmatch(name)]
    after = numbers[numbers.index(named[-1]) + 1 :] if named else numbers[-1:]
    guess = named if named[:1] == numbers[:1] else named + after
    return guess, ["Which columns are outputs is a guess, which --outputs overrides."]
