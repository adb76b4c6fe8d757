"""Lengths of time as people write them: "90 s", "10 min", "2 h", "1 day"."""

from sweepless._errors import InputError
from sweepless.formats._units import parse_quantity

_SECONDS = {"": 1, "s": 1, "second": 1, "min": 60, "minute": 60, "h": 3600, "hour": 3600}
_SECONDS |= {"d": 86400, "day": 86400}


def seconds_in(text: str) -> float:
    """A bare number means seconds."""
    value, unit = parse_quantity(text)
    size = _SECONDS.get(unit.lower().removesuffix("s") if len(unit) > 2 else unit.lower())
    if size is None:
        raise InputError(f'{text!r} is no length of time. Write "90 s", "10 min", "2 h" or "1 d".')
    return value * size
