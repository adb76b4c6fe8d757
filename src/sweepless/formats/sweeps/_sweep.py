"""Assemble networks into a dataset, and say what was understood.

The parameter values may be written in a manifest, in the files or in their names.
"""

import textwrap
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sweepless._arrays import Complex
from sweepless._errors import InputError
from sweepless.formats._network import STANDARD_OHMS, Network, Variables, ohms, same_data
from sweepless.formats._text import file_error, some
from sweepless.formats.sweeps import _repeats
from sweepless.formats.sweeps._file_names import ADVICE, assigned_values, stems_of, values_in_names
from sweepless.formats.sweeps._parameters import Parameters, find_parameters
from sweepless.formats.sweeps._selection import Selection, with_entries, with_outputs
from sweepless.formats.sweeps._sources import Source
from sweepless.samples._samples import Dataset, Sample
from sweepless.space._box import Point
from sweepless.space._hertz import band_text
from sweepless.space._units import Quantity, convert

_BAND_SLACK = 1e-12
_SAME_BAND = 0.02

GIVEN = "as given"
_IN_COMMENTS = "from free text in the files' comments"


@dataclass(frozen=True, eq=False)
class Sweep:
    """A dataset, where its parameters came from, and `notes` on what was changed or left out.

    `spreads` has the standard deviation of S at each point that was measured repeatedly.
    """

    dataset: Dataset
    parameters: Parameters
    place: str
    notes: tuple[str, ...]
    spreads: tuple[Complex, ...] = ()


def assemble(
    sources: Sequence[Source],
    notes: Sequence[str] = (),
    chosen: Sequence[str] | None = None,
    z0: ArrayLike | None = None,
    band: tuple[float | None, float | None] = (None, None),
    wanted: Selection = Selection(),  # noqa: B008  it is immutable
) -> Sweep:
    """Samples sorted by their points, so that the order of the files does not matter."""
    sources, said_of_entries = with_entries(sources, wanted)
    networks = _in_one_reference([_cropped(source.network, *band) for source in sources], z0)
    origin = find_origin(sources)
    networks, variables, said_of_outputs = with_outputs(
        networks, origin.variables, wanted.outputs, chosen
    )
    notes = [*notes, *origin.notes, *said_of_entries, *said_of_outputs]
    names = [network.source for network in networks]
    parameters = find_parameters(variables, names, chosen, own=origin.place == GIVEN)
    advice = ADVICE if sources[0].file else "Give parameters={name: values}"
    by_point, repeats, spreads = _one_for_each_point(networks, parameters, advice)
    _check_spread(parameters, len(by_point))
    samples = (
        Sample(point, n.f, n.s, n.z0, None, n.outputs) for point, n in sorted(by_point.items())
    )
    dropped = [f"Not a parameter: {name} {why}." for name, why in parameters.dropped.items()]
    oddities = _oddities(list(by_point.values()))
    said = (*dropped, *notes, *repeats, *_gathered_notes(networks), *oddities)
    return Sweep(Dataset(parameters.box, tuple(samples)), parameters, origin.place, said, spreads)


def _cropped(network: Network, low: float | None, high: float | None) -> Network:
    low, high = low or 0, high or np.inf
    inside = (network.f >= low * (1 - _BAND_SLACK)) & (network.f <= high * (1 + _BAND_SLACK))
    if not inside.any():
        cause = f"its band, {band_text(*network.f[[0, -1]])}, lies outside the one asked for"
        raise file_error(network.source, None, f"{cause}. A frequency without a unit is in Hz")
    outputs = {name: each.within(low, high) for name, each in network.outputs.items()}
    return replace(network, f=network.f[inside], s=network.s[inside], outputs=outputs)


def _in_one_reference(networks: list[Network], z0: ArrayLike | None) -> list[Network]:
    first = networks[0]
    if z0 is None:
        z0 = first.z0 if all(np.all(n.z0 == first.z0) for n in networks) else STANDARD_OHMS
    moved = [network.renormalised(z0) for network in networks]
    return [
        new
        if np.all(new.z0 == old.z0) or old.z0_is_assumed
        else new.noting(f"S was renormalised to {ohms(new.z0)}.")
        for old, new in zip(networks, moved, strict=True)
    ]


def _one_for_each_point(
    networks: list[Network], parameters: Parameters, advice: str
) -> tuple[dict[Point, Network], list[str], tuple[Complex, ...]]:
    """Copies are dropped, and repeated measurements averaged."""
    groups: dict[Point, list[Network]] = {}
    copies, tolerance = [], _repeats.tolerance(networks)
    for point, network in zip(map(tuple, parameters.points.tolist()), networks, strict=True):
        group = groups.setdefault(point, [network])
        if (first := group[0]) is network:
            continue
        if same_data(network, first):
            copy, group[0] = sorted((network, first), key=lambda each: len(each.f))
            copies.append(copy.source)
        elif point and _repeats.distance(network, first) <= tolerance:
            group.append(network)
        else:
            raise _clash(first, network, point, parameters, advice)
    said = f"Not used, for repeating another file's point and data: {some(copies)}."
    notes = [said] if copies else []
    repeated = [group for group in groups.values() if len(group) > 1]
    if spreads := tuple(map(_repeats.spread, repeated)):
        files = [network.source for group in repeated for network in group]
        notes.append(_repeats.note(some(files, 4), spreads))
    means = {point: replace(group[0], s=_repeats.mean(group)) for point, group in groups.items()}
    return means, notes, spreads


def _clash(
    one: Network, other: Network, point: Point, parameters: Parameters, advice: str
) -> InputError:
    both = f"{one.source} and {other.source} hold different data"
    unused = some([f"{name} {reason}" for name, reason in parameters.dropped.items()])
    unused = f" ({unused})" if unused else ""
    if not point:
        return InputError(f"{both}, and no parameter tells them apart{unused}. {advice}.")
    values = ", ".join(f"{name} = {v:.12g}" for name, v in parameters.box.named(point).items())
    return InputError(
        f"{both} at the same point, {values}{unused}. Remove one, or list the files in a manifest "
        "with a column for what differs."
    )


def _check_spread(parameters: Parameters, points: int) -> None:
    if points <= len(parameters.box):
        raise InputError(
            f"{points} points cannot separate the effects of {len(parameters.box)} parameters "
            f"({some(parameters.box.names, 10)}). Add points or, if some parameters follow from "
            "others, name the swept ones with --parameters."
        )


def _oddities(networks: list[Network]) -> Iterator[str]:
    """Signs of an export that went wrong."""
    low, high = (np.median([network.f[end] for network in networks]) for end in (0, -1))
    slack = _SAME_BAND * (high - low)
    if odd := [n.source for n in networks if max(abs(n.f[0] - low), abs(n.f[-1] - high)) > slack]:
        yield f"The band is not the usual {band_text(low, high)} in {some(odd)}."
    first: dict[int, Network] = {}
    for network in (each for each in networks if each.s.size):
        if (twin := first.setdefault(hash(network.s.tobytes()), network)) is not network:
            yield (
                f"{twin.source} and {network.source} hold the same data at different points. "
                "Check that the export took the right variation."
            )
            return


def _gathered_notes(networks: list[Network]) -> list[str]:
    """Each note once, with the files that it is about unless it is about all."""
    sources = defaultdict(list)
    for network in networks:
        for note in network.notes:
            sources[note].append(network.source)
    return [
        note if len(names) == len(networks) else f"{some(names, 2)}: {note}"
        for note, names in sources.items()
    ]


class Origin(NamedTuple):
    """One set of variables for each source, and where they come from in words."""

    variables: Sequence[Variables]
    place: str
    notes: tuple[str, ...] = ()


def find_origin(sources: Sequence[Source]) -> Origin:
    """The first origin that tells the networks apart; if none does, the one that comes closest."""
    if any(source.given is not None for source in sources):
        return Origin([source.given or source.network.variables for source in sources], GIVEN)
    tried = []
    for origin in _origins(sources):
        if _separates(origin, sources):
            return origin
        tried.append(origin)
    best = max(tried, key=_count)
    labels = [{**source.network.labels, **source.network.variables} for source in sources]
    labelled = Origin(labels, _IN_COMMENTS)  # the last resort: many a header has "Elapsed: 35 s"
    return labelled if _count(best) == 1 < _count(labelled) else best


def _count(origin: Origin) -> int:
    return len(set(map(_key, origin.variables)))


def _origins(sources: Sequence[Source]) -> Iterator[Origin]:
    """Lazily, since names that are not needed need not make sense."""
    declared = [source.network.variables for source in sources]
    files = [source.file for source in sources if source.file]
    stems = stems_of(files) if len(set(files)) > 1 and len(files) == len(sources) else []
    assigned = [assigned_values(stem) for stem in stems]
    if any(assigned):
        _check_agreement(sources, assigned)
    yield Origin(declared, "from the files' contents")
    remarks = [{**source.network.remarks, **source.network.variables} for source in sources]
    in_comments = Origin(remarks, _IN_COMMENTS)
    if stems:
        try:
            named = assigned if any(assigned) else values_in_names(stems)
        except InputError:
            if not _separates(in_comments, sources):
                raise
        else:
            place = "from the file names" + " and contents" * any(declared)
            place += "" if any(assigned) else " (a guess, which --pattern overrides)"
            values, notes = (named, ()) if any(assigned) else _as_declared(files, named, declared)
            yield Origin([{**d, **n} for d, n in zip(declared, values, strict=True)], place, notes)
    yield in_comments


def _as_declared(
    files: Sequence[Path], named: Sequence[Variables], declared: Sequence[Variables]
) -> tuple[Sequence[Variables], tuple[str, ...]]:
    """A bare number in the names is the variable that most headers give that value. Others lag."""
    for key, name in product(named[0], declared[0]):
        pairs = [
            (own.get(key), header.get(name)) for own, header in zip(named, declared, strict=True)
        ]
        stale = [k for k, (own, header) in enumerate(pairs) if _contradicts(header, own)]
        are_numbers = all(isinstance(v, Quantity) and not v.unit for pair in pairs for v in pair)
        if are_numbers and stale and 3 * len(stale) <= len(files):
            said = some([f"{files[k].name} says {name}={pairs[k][1]}" for k in stale])
            note = f"The names give {name}, though in its header {said}. Check that this is stale."
            return [{name if k == key else k: v for k, v in own.items()} for own in named], (note,)
    return named, ()


def _key(variables: Variables) -> frozenset[tuple[str, Quantity]]:
    return frozenset((name, v) for name, v in variables.items() if isinstance(v, Quantity))


def _separates(origin: Origin, sources: Sequence[Source]) -> bool:
    first: dict[object, Source] = {}
    return all(
        same_data(source.network, first.setdefault(_key(variables), source).network)
        for variables, source in zip(origin.variables, sources, strict=True)
    )


def _check_agreement(sources: Sequence[Source], assigned: Sequence[Variables]) -> None:
    """A header that never changes shows a tool's nominal value, which the names override."""
    for name in assigned[0]:
        inside = [source.network.variables.get(name) for source in sources]
        for source, header, values in zip(sources, inside, assigned, strict=True):
            if len(set(inside)) > 1 and _contradicts(header, values.get(name)):
                cause = f"{name} is {values[name]} in the name, but {header} in the header"
                raise file_error(source.file, None, f"{cause}. Mend one, or give a --pattern")


def _contradicts(header: object, named: object) -> bool:
    """Whether the header's value does not round to the name's."""
    if not (isinstance(header, Quantity) and isinstance(named, Quantity)):
        return False
    if header.unit and not named.unit:
        return False
    value = convert(*header, named.unit) if header.unit else header.value
    mantissa, _, exponent = f"{named.value:.12g}".partition("e")
    last_digit = 10.0 ** (int(exponent or 0) - len(mantissa.partition(".")[2]))
    return abs(value - named.value) > 0.51 * last_digit


def describe_sweep(sweep: Sweep) -> Iterator[str]:
    parameters = sweep.parameters
    yield _summary(sweep.dataset)
    if parameters.box:
        yield f"Parameters, {sweep.place}:"
        yield from _aligned([("name", "min", "max", "unit", "values", ""), *_rows(sweep)])
        constants = [f"{name}={value}" for name, value in parameters.constants.items()]
        yield from textwrap.wrap(f"Constant: {some(constants, 8)}." * bool(constants), 100)
    yield from sweep.notes


def _summary(dataset: Dataset) -> str:
    counts = sorted({len(sample.f) for sample in dataset.samples})
    frequencies = f"{counts[0]}" + f" to {counts[-1]}" * (len(counts) > 1)
    points, band = len(dataset.samples), band_text(*dataset.band)
    if not len(dataset.z0):
        return (
            f"Read outputs without S at {points} points" + f": {band}" * bool(dataset.band[1]) + "."
        )
    return (
        f"Read a {len(dataset.z0)}-port in {ohms(dataset.z0)}"
        + f" at {points} points" * (points > 1)
        + f": {frequencies} {'frequency' if counts == [1] else 'frequencies'}, {band}."
    )


def _rows(sweep: Sweep) -> Iterator[tuple[str, ...]]:
    found = sweep.parameters
    for p, written, values in zip(found.box.parameters, found.written, found.points.T, strict=True):
        renamed = "" if written == p.name else f"written as {written}"
        yield p.name, f"{p.low:.8g}", f"{p.high:.8g}", p.unit, str(len(np.unique(values))), renamed


def _aligned(rows: list[tuple[str, ...]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "  " + "  ".join(map(str.ljust, row, widths)).rstrip()
