"""Parameter values in the comments that head a Touchstone file."""

import re
from collections.abc import Iterator

from sweepless._errors import InputError
from sweepless.formats._limits import VARIABLES
from sweepless.formats._network import Variables
from sweepless.space._units import Quantity, is_unit, parse_quantity, standard_unit

_BLOCK_START = re.compile(r"variables\s*:|<\s*params", re.IGNORECASE)  # Ansys, Sonnet
_CST_LIST = re.compile(r"parameters\s*=\s*\{(.*)\}", re.IGNORECASE)
_VAR = re.compile(r"VAR\s([^=]+)=(.*)")  # ADS and load-pull benches
_ASSIGNMENT = re.compile(r"([^=]+)=(.*)")
_LONGEST = 400
_BRACKETED = re.compile(r"(.*\S)\s?[(\[](\w+)[)\]]")


def declared_variables(comments: list[str], source: object = "A header") -> Variables:
    """The values in the blocks that HFSS, CST, Sonnet and ADS write for the purpose."""
    VARIABLES.check(sum(map(bool, map(_BLOCK_START.fullmatch, comments))), source)
    VARIABLES.check(len(pairs := list(_declarations(comments))), source)
    return {name.strip(): variable(value) for name, value in pairs}


def remarked_variables(comments: list[str], sign: str = "=") -> Variables:
    """Free-text comments of the form `width = 3um` or `conductor width (w) = 3um`."""
    found = {}
    for before, _, after in (comment[:_LONGEST].partition(sign) for comment in comments):
        name, value = before.strip(), variable(after)
        if not (name and isinstance(value, Quantity)):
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
    in_block = False
    for comment in comments:
        matches = [_ASSIGNMENT.fullmatch(comment.lstrip("< ")) if in_block else None]
        in_block = bool(matches[0] or _BLOCK_START.fullmatch(comment))
        if listed := _CST_LIST.fullmatch(comment):
            matches = list(map(_ASSIGNMENT.fullmatch, listed[1].split(";")))
        matches.append(_VAR.fullmatch(comment))
        yield from ((match[1], match[2]) for match in matches if match)
