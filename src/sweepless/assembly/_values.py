"""The value of an element as a user writes it: 2e-9, "2 nH", or a parameter, "L1=1nH:5nH"."""

import re
from collections.abc import Mapping
from numbers import Real

import numpy as np

from sweepless._errors import InputError, prefixed
from sweepless.assembly._assembly import Assembly
from sweepless.assembly._connect import alone
from sweepless.assembly._parts import Link, Part
from sweepless.assembly._shared import shared_box
from sweepless.formats._names import name_problem
from sweepless.space._box import Box, Parameter
from sweepless.space._units import convert, parse_quantity, value_in

Value = float | str

_RANGE = re.compile(r"\s*([^=\s]+)\s*=([^:]+):([^:]+)")


def element(part: Part, given: Mapping[str, tuple[Value, str]], above_zero: bool) -> Assembly:
    """Each of the part's values is `given` with its SI unit."""
    values, boxes = dict[str, float | Link](), []
    for key, (value, unit) in given.items():
        with prefixed(f"In the value {value!r}: "):
            if isinstance(value, str) and (match := _RANGE.fullmatch(value)):
                boxes.append(Box((p := _parameter(match[1], match[2], match[3], unit),)))
                values[key], least = Link(p.name, convert(1, p.unit, unit)), p.low
            elif isinstance(value, bool) or not isinstance(value, str | Real) or "=" in str(value):
                raise InputError(
                    f'Write a number, one with a unit, or "NAME=LOW{unit}:HIGH{unit}".'
                )
            else:
                values[key] = least = value_in(value, unit)
            if not 0 <= least < np.inf or (above_zero and not least):
                raise InputError(f"It must be {'above 0' if above_zero else '0 or more'}.")
    return alone(part, values, shared_box(boxes))


def _parameter(name: str, first: str, last: str, base: str) -> Parameter:
    if problem := name_problem(name):
        raise InputError(f"The name {name!r} {problem}")
    unit = parse_quantity(last.strip()).unit or parse_quantity(first.strip()).unit or base
    low, high = (value_in(end.strip(), unit) for end in (first, last))
    if not low < high:
        raise InputError("Write the lower end first.")
    return Parameter(name, low, high, unit)
