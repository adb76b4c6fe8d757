"""Assemble networks into a dataset, and say what was understood."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from sweepless._errors import InputError
from sweepless.formats._file_names import ADVICE
from sweepless.formats._network import STANDARD_OHMS, Network, ohms, same_data
from sweepless.formats._origins import GIVEN, find_origin
from sweepless.formats._parameters import Parameters, find_parameters
from sweepless.formats._sources import Source
from sweepless.formats._text import file_error, some
from sweepless.modeling._box import Point
from sweepless.modeling._hertz import band_text
from sweepless.modeling._samples import Dataset, Sample

_BAND_SLACK = 1e-12
_SAME_BAND = 0.02


@dataclass(frozen=True, eq=False)
class Sweep:
    """A dataset, where its parameters came from, and `notes` on what was changed or left out."""

    dataset: Dataset
    parameters: Parameters
    place: str
    notes: tuple[str, ...]


def assemble(
    sources: Sequence[Source],
    notes: Sequence[str] = (),
    chosen: Sequence[str] | None = None,
    z0: ArrayLike | None = None,
    band: tuple[float | None, float | None] = (None, None),
) -> Sweep:
    """Samples sorted by their points, so that the order of the files does not matter."""
    networks = _in_one_reference([_cropped(source.network, *band) for source in sources], z0)
    origin = find_origin(sources)
    names = [network.source for network in networks]
    parameters = find_parameters(origin.variables, names, chosen, own=origin.place == GIVEN)
    advice = ADVICE if sources[0].file else "Give parameters={name: values}"
    by_point, repeats = _one_for_each_point(networks, parameters, advice)
    _check_spread(parameters, len(by_point))
    samples = (Sample(point, n.f, n.s, n.z0) for point, n in sorted(by_point.items()))
    dropped = [f"Not a parameter: {name} {why}." for name, why in parameters.dropped.items()]
    all_notes = (
        *dropped,
        *notes,
        *repeats,
        *_gathered_notes(networks),
        *_oddities(list(by_point.values())),
    )
    return Sweep(Dataset(parameters.box, tuple(samples)), parameters, origin.place, all_notes)


def _cropped(network: Network, low: float | None, high: float | None) -> Network:
    low, high = low or 0, high or np.inf
    inside = (network.f >= low * (1 - _BAND_SLACK)) & (network.f <= high * (1 + _BAND_SLACK))
    if not inside.any():
        cause = f"its band, {band_text(*network.f[[0, -1]])}, lies outside the one asked for"
        raise file_error(network.source, None, f"{cause}. A frequency without a unit is in Hz")
    return network if inside.all() else replace(network, f=network.f[inside], s=network.s[inside])


def _in_one_reference(networks: list[Network], z0: ArrayLike | None) -> list[Network]:
    first = networks[0]
    for network in networks:
        if len(network.z0) != len(first.z0):
            cause = f"it has {len(network.z0)} ports, but {first.source} has {len(first.z0)}"
            raise file_error(network.source, None, f"{cause}. A sweep is of one structure")
    if z0 is None:
        z0 = first.z0 if all(np.all(n.z0 == first.z0) for n in networks) else STANDARD_OHMS
    moved = [network.renormalised(z0) for network in networks]
    return [
        new if np.all(new.z0 == old.z0) else new.noting(f"S was renormalised to {ohms(new.z0)}.")
        for old, new in zip(networks, moved, strict=True)
    ]


def _one_for_each_point(
    networks: list[Network], parameters: Parameters, advice: str
) -> tuple[dict[Point, Network], list[str]]:
    by_point: dict[Point, Network] = {}
    repeats = []
    for point, network in zip(map(tuple, parameters.points.tolist()), networks, strict=True):
        if (other := by_point.setdefault(point, network)) is network:
            continue
        if not same_data(network, other):
            raise _clash(other, network, point, parameters, advice)
        repeat, by_point[point] = sorted((network, other), key=lambda each: len(each.f))
        repeats.append(repeat.source)
    note = f"Not used, for repeating another file's point and data: {some(repeats)}."
    return by_point, [note] if repeats else []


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
    for network in networks:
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
