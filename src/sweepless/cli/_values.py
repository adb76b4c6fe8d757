"""NAME=VALUE arguments."""

from collections.abc import Sequence

from sweepless._errors import InputError
from sweepless.formats._units import value_in
from sweepless.modeling._model import Model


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
