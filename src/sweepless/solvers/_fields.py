"""Fields such as {length} in a command's arguments and in its input files.

Only a name in braces is a field, so JSON and C need no escapes. ${name} is left to the shell, and
{{name}} gives {name}.
"""

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

_FIELD = re.compile(
    r"(?<!\$)\{(?P<escape>\{)?(?P<name>[^\W\d]\w*)(:(?P<spec>[^{}\s]*))?\}(?(escape)\})"
)


class Field(NamedTuple):
    name: str
    spec: str
    line: int


def fields_in(text: str) -> Iterator[Field]:
    for match in _FIELD.finditer(text):
        if not match["escape"]:
            yield Field(match["name"], match["spec"] or "", text.count("\n", 0, match.start()) + 1)


def filled(text: str, values: Mapping[str, object]) -> str:
    def replacement(match: re.Match[str]) -> str:
        return match[0][1:-1] if match["escape"] else written(values[match["name"]], match["spec"])

    return _FIELD.sub(replacement, text)


def written(value: object, spec: str | None) -> str:
    """Without a format, a whole number has no decimal point, so it can also serve as a count."""
    return format(value, spec or (".12g" if isinstance(value, float) else ""))
