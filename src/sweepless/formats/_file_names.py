"""Parameter values in file names: as `L=8.5mm_W=0.4mm`, after known names, or by a pattern."""

import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from sweepless._errors import InputError
from sweepless.formats._text import file_error
from sweepless.formats._units import Quantity, parse_quantity, plain

DIGITS = r"[0-9]+(?:[.,p][0-9]+)?(?:[eE][-+]?[0-9]{1,2}(?![0-9]))?"
_UNIT = r"(?:[^\W\d_]+|[%°])"
_VALUE = rf"[-+]?(?:[0-9]+_[0-9]+(?={_UNIT})|{DIGITS}|\.[0-9]+)(?: ?{_UNIT}(?![^\W_]|\s*=))?"
_ASSIGNED = re.compile(rf"\s*=\s*'?({_VALUE})(?![^\W_])")
ADVICE = "Say what the names mean, as in --pattern 'stub_{L}_{W}', or list the files in a manifest"

Values = dict[str, Quantity]


def stems_of(paths: Sequence[Path]) -> list[str]:
    """The paths below the folder that they share, without their suffixes."""
    paths = [Path(os.path.abspath(path)) for path in paths]  # noqa: PTH100 (links keep their names)
    top = os.path.commonpath([path.parent for path in paths])
    return [plain(path.relative_to(top).with_suffix("").as_posix()) for path in paths]


def assigned_values(stem: str) -> Values:
    """Each `name=value`. The first name is the last word before its `=`: the rest is a title."""
    values: Values = {}
    for part in stem.split("/"):
        end = 0
        for match in _ASSIGNED.finditer(part):
            before = part[end : match.start()].rpartition("=")[2].strip("_-,;. '")
            word = re.search(r"\$?[^\W\d_][^\W_]*(_[0-9]+)*$" if not end else r"[$\w]+$", before)
            if re.fullmatch(r"[-+]?[0-9]+", match[1]) and re.match(r"_[0-9]", part[match.end() :]):
                raise file_error(stem, None, f"it is not clear where {match[1]} ends. {ADVICE}")
            if word:
                values[word[0]] = quantity_in_name(match[1], stem)
            end = match.end()
    return values


def values_by_names(names: Iterable[str], stem: str) -> Values:
    """The values that follow these known names, as in `cc_w=3um`, `cc_w_3um` or `cc_w3um`."""
    longest_first = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    found = re.findall(rf"(?<![^\W_])({longest_first})\s*[=_]?\s*({_VALUE})(?![^\W_])", stem)
    return {name: quantity_in_name(text, stem) for name, text in found if name}


def values_by_pattern(pattern: str, path: Path) -> Values | None:
    """`{name}` stands for a value, and `*` for any text. None if the path's end does not match."""
    pieces = re.split(r"\{([^{}]*)\}", plain(pattern).replace("\\", "/"))
    texts, names = pieces[0::2], [name.strip() for name in pieces[1::2]]
    if not names or len(set(names) - {""}) < len(names) or re.search("[{}]", "".join(texts)):
        raise InputError(
            f"The pattern {pattern!r} must name each parameter once, in braces: 'stub_{{L}}_{{W}}'."
        )
    literals = ["[^/]*?".join(map(re.escape, re.split(r"\*+", text))) for text in texts]
    # A value cannot start or end within a number, whatever a star beside it would allow.
    value = rf"(?<![0-9])(?<![0-9]\.)([-+]?(?:{DIGITS}|[0-9]+_[0-9]+)(?!\.?[0-9]){_UNIT}?)"
    expression = rf"(?:^|/){value.join(literals)}(?:\.[a-zA-Z]\w*)?$"
    match = re.search(expression, plain(path.absolute().as_posix()))
    if not match:
        return None
    return {
        name: quantity_in_name(text, path) for name, text in zip(names, match.groups(), strict=True)
    }


def quantity_in_name(text: str, source: object) -> Quantity:
    try:
        return parse_quantity(text.replace("_", "."))
    except InputError as error:
        raise file_error(source, None, f"in the name, {error}") from None
