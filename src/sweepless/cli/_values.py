"""NAME=VALUE arguments, with one value or several."""

from collections.abc import Sequence

import numpy as np

from sweepless._errors import InputError
from sweepless.formats._limits import POINTS
from sweepless.formats._units import value_in
from sweepless.modeling.core._model import Model


def parse_assignments(model: Model, assignments: Sequence[str]) -> dict[str, float]:
    """Values in the model's units, from words such as "length=8.5" or "length=8500um"."""
    values: dict[str, float] = {}
    for assignment in assignments:
        name, equals, text = (part.strip() for part in assignment.partition("="))
        if not (name and equals and text):
            example = next((f"{n}={low:g}" for n, (low, _) in model.parameters.items()), "a=1")
            raise InputError(f"Write {assignment!r} as NAME=VALUE without spaces, as in {example}.")
        if name not in model.units:
            known = ", ".join(model.units) or "none"
            raise InputError(f"The model has no parameter {name!r}. Its parameters: {known}.")
        if name in values:
            raise InputError(f"{name} is given twice.")
        try:
            values[name] = value_in(text, model.units[name])
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    return values


def parse_sweeps(model: Model, words: Sequence[str]) -> dict[str, list[float]]:
    """From "L=8", "L=7,8,9" or "L=7:9:5", which is five values from 7 to 9."""
    sweeps = {}
    for name, text in split_assignments(model, words).items():
        *ends, count = text.split(":")
        if not ends:
            values = _values(model, name, text.split(","))
        elif len(ends) == 2 and count.isdecimal() and len(count) < 12 and int(count) > 1:
            POINTS.check(int(count), name)
            first, last = _values(model, name, ends)
            values = [float(f"{value:.13g}") for value in np.linspace(first, last, int(count))]
        else:
            raise InputError(f"Write a sweep of {name} as FIRST:LAST:COUNT, with a COUNT above 1.")
        sweeps[name] = list(dict.fromkeys(values))
    return sweeps


def parse_ranges(model: Model, words: Sequence[str]) -> dict[str, tuple[float, float]]:
    """From "L=7:9", or from "L=8" with equal ends."""
    ranges = {}
    for name, text in split_assignments(model, words).items():
        if len(ends := _values(model, name, text.split(":"))) > 2:
            raise InputError(f"Write a range of {name} as LOW:HIGH, not {text}.")
        ranges[name] = ends[0], ends[-1]
    return ranges


def split_assignments(model: Model, words: Sequence[str]) -> dict[str, str]:
    """The text after each "NAME=", with the names checked."""
    parts = [word.partition("=") for word in words]
    names = parse_assignments(model, [name + (text and "=0") for name, _, text in parts])
    return dict(zip(names, (text.strip() for *_, text in parts), strict=True))


def _values(model: Model, name: str, texts: list[str]) -> list[float]:
    return [parse_assignments(model, [f"{name}={text}"])[name] for text in texts]
