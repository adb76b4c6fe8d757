"""Decide where a sweep's parameter values are written: in a manifest, the files or their names."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from sweepless._errors import InputError
from sweepless.formats._file_names import assigned_values, stems_of
from sweepless.formats._name_schemes import values_in_names
from sweepless.formats._network import Variables, same_data
from sweepless.formats._sources import Source
from sweepless.formats._text import file_error
from sweepless.formats._units import Quantity, convert

GIVEN = "as given"


class Origin(NamedTuple):
    """One set of variables for each source, and where they come from in words."""

    variables: Sequence[Variables]
    place: str


def find_origin(sources: Sequence[Source]) -> Origin:
    """The first origin that tells the networks apart; if none does, the one that comes closest."""
    if any(source.given is not None for source in sources):
        return Origin([source.given or source.network.variables for source in sources], GIVEN)
    tried = []
    for origin in _origins(sources):
        if _separates(origin, sources):
            return origin
        tried.append(origin)
    return max(tried, key=lambda origin: len(set(map(_key, origin.variables))))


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
    in_comments = Origin(remarks, "from free text in the files' comments")
    if stems:
        try:
            named = assigned if any(assigned) else values_in_names(stems)
        except InputError:
            if not _separates(in_comments, sources):
                raise
        else:
            place = "from the file names" + " and contents" * any(declared)
            place += "" if any(assigned) else " (a guess, which --pattern overrides)"
            yield Origin([{**d, **n} for d, n in zip(declared, named, strict=True)], place)
    yield in_comments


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
