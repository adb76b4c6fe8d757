"""Read files for a campaign, whose box already names the parameters and their units."""

from pathlib import Path

from sweepless._errors import InputError
from sweepless.formats._names import safe_name
from sweepless.formats._network import Variables
from sweepless.formats._text import file_error
from sweepless.formats._units import Quantity, convert
from sweepless.formats.sweeps._file_names import assigned_values, stems_of, values_by_names
from sweepless.formats.sweeps._sources import Source, read_sources
from sweepless.formats.touchstone._writer import exact
from sweepless.modeling.core._box import Box, Parameter, Point
from sweepless.modeling.core._samples import Sample


def samples_in(box: Box, path: Path) -> list[Sample]:
    """All that a file, folder or manifest holds. Points may repeat, or lie outside the box."""
    sources, _ = read_sources([path])
    stems = stems_of([source.file or path for source in sources])
    return [_sample(box, source, stem) for source, stem in zip(sources, stems, strict=True)]


def point_name(box: Box, point: Point) -> str:
    """The stem of a file that `samples_in` reads back exactly: "L=8.5mm_W=0.4mm"."""
    return "_".join(
        f"{p.name}={exact(value)}{p.unit if p.unit.isalpha() else ''}"
        for p, value in zip(box.parameters, point, strict=True)
    )


def _sample(box: Box, source: Source, stem: str) -> Sample:
    network = source.network
    variables = {**network.remarks, **network.variables}
    variables |= source.given or _named(box, stem, variables)
    variables = {safe_name(name): value for name, value in variables.items()} | variables
    point = tuple(_value(parameter, variables, network.source) for parameter in box.parameters)
    return Sample(point, network.f, network.s, network.z0)


def _named(box: Box, stem: str, inside: Variables) -> Variables:
    """`L=8` in a name overrides the header. `L8` might be a mere label, so it does not."""
    found = values_by_names(box.names, stem)
    # With w in the box and cc_w not, the name cc_w=3_w=2 seems to give w twice.
    found |= {n: v for n, v in assigned_values(stem).items() if stem.count(f"{n}=") > 1}
    return {name: v for name, v in found.items() if name not in inside or f"{name}=" in stem}


def _value(parameter: Parameter, variables: Variables, source: str) -> float:
    name, value = parameter.name, variables.get(parameter.name)
    if not isinstance(value, Quantity):
        example = f"{name}={exact(parameter.low)}{parameter.unit}"
        raise file_error(source, None, f"it gives no value for {name}; put {example} in its name")
    try:
        return convert(*value, parameter.unit) if value.unit and parameter.unit else value.value
    except InputError as error:
        raise file_error(source, None, f"{name} = {error}") from None
