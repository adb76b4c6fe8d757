"""The box of an assembly: its parts' parameters, of which those with one name are one."""

from collections.abc import Iterable
from dataclasses import replace

from sweepless._errors import InputError, prefixed
from sweepless.space._box import Box, Parameter
from sweepless.space._units import Quantity, convert


def shared_box(boxes: Iterable[Box]) -> Box:
    """A shared parameter has the unit of its first part, and the range that suits all."""
    found, constraints = dict[str, Parameter](), list[str]()
    for box in boxes:
        for p in box.parameters:
            with prefixed(f"Two parts have a parameter {p.name}, and so share it. "):
                found[p.name] = _common(found[p.name], p) if p.name in found else p
        scales = {p.name: scale_between(found[p.name], p) for p in box.parameters}
        scaled = {name: f"({k!r} * {name})" for name, k in scales.items() if k != 1}
        constraints += box.constraints_with(scaled)
    return Box(tuple(found.values()), tuple(dict.fromkeys(constraints)))


def scale_between(one: Parameter, other: Parameter) -> float:
    """The factor from the unit of `one` to that of the `other`."""
    return convert(1, one.unit, other.unit) if one.unit and other.unit else 1.0


def _common(first: Parameter, second: Parameter) -> Parameter:
    scale = scale_between(second, first)
    low, high = max(first.low, scale * second.low), min(first.high, scale * second.high)
    listed = [{k * v for v in p.choices} for p, k in ((first, 1), (second, scale)) if p.is_discrete]
    values = sorted(v for v in set.intersection(*listed) if low <= v <= high) if listed else []
    if low >= high or (listed and len(values) < 2):
        spans = (f"{p.low:g} to {Quantity(p.high, p.unit)}" for p in (first, second))
        raise InputError(f"Its values, {' and '.join(spans)}, have no range in common. Rename one.")
    if values:
        return replace(first, low=values[0], high=values[-1], values=tuple(values))
    stepped, factor = (first, 1) if first.resolution else (second, scale)
    if step := stepped.resolution and factor * stepped.resolution:
        low += round((factor * stepped.low - low) % step, 12) % step
    integer = first.integer or second.integer
    return replace(first, low=low, high=high, resolution=step, integer=integer)
