"""A `repr` that stays as it is when a dataclass gains a field: run folders keep digests of it."""

from dataclasses import fields
from typing import Any


def terse_repr(item: Any, always: int) -> str:
    """The first fields `always`, and the later ones where they differ from their defaults."""
    pairs = ((k, field, getattr(item, field.name)) for k, field in enumerate(fields(item)))
    shown = (f"{f.name}={value!r}" for k, f, value in pairs if k < always or value != f.default)
    return f"{type(item).__name__}({', '.join(shown)})"
