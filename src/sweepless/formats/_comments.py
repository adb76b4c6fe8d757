"""Parameter values in the comments that head a Touchstone file."""

import re
from collections.abc import Iterable, Iterator
from itertools import takewhile

from sweepless._errors import InputError
from sweepless.formats._network import Variables
from sweepless.modeling.core._units import Quantity, is_unit, parse_quantity, standard_unit

_BLOCK_START = re.compile(r"variables\s*:|<\s*params", re.IGNORECASE)  # Ansys, Sonnet
_CST_LIST = re.compile(r"parameters\s*=\s*\{(.*)\}", re.IGNORECASE)
_VAR = re.compile(r"VAR\s+([^=]+)=(.*)")  # ADS and load-pull benches
_ASSIGNMENT = re.compile(r"([^=]+)=(.*)")
_BRACKETED = re.compile(r"(.*\S)\s?[(\[](\w+)[)\]]")


def declared_variables(comments: list[str]) -> Variables:
    """The values in the blocks that HFSS, CST, Sonnet and ADS write for the purpose."""
    return {name.strip(): variable(value) for name, value in _declarations(comments)}


def remarked_variables(comments: list[str]) -> Variables:
    """Free-text comments of the form `width = 3um` or `conductor width (w) = 3um`."""
    found = {}
    for match in filter(None, map(_ASSIGNMENT.fullmatch, comments)):
        name, value = match[1].strip(), variable(match[2])
        if not isinstance(value, Quantity):
            continue
        if not (bracket := _BRACKETED.fullmatch(name)):
            found[name] = value
        elif is_unit(bracket[2]) and not value.unit:
            found[bracket[1]] = Quantity(value.value, standard_unit(bracket[2]))
        else:
            found[bracket[2]] = value
    return found


def variable(text: str) -> Quantity | str:
    """A quantity, or the text itself if it is an expression or a word."""
    text = text.strip().strip("'\"")
    try:
        return parse_quantity(text, decimal_comma=True)  # tools do not group thousands
    except InputError:
        return text


def _declarations(comments: list[str]) -> Iterator[tuple[str, str]]:
    matches: Iterable[re.Match[str] | None]
    for index, comment in enumerate(comments):
        if _BLOCK_START.fullmatch(comment):
            block = (line.lstrip("< ") for line in comments[index + 1 :])
            matches = takewhile(bool, map(_ASSIGNMENT.fullmatch, block))
        elif listed := _CST_LIST.fullmatch(comment):
            matches = map(_ASSIGNMENT.fullmatch, listed[1].split(";"))
        else:
            matches = [_VAR.fullmatch(comment)]
        yield from ((match[1], match[2]) for match in matches if match)
