"""Parameter values in file names: as `L=8.5mm_W=0.4mm`, after known names, or by a pattern."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from sweepless._errors import InputError
from sweepless.formats._text import file_error
from sweepless.formats._units import Quantity, parse_quantity, plain

DIGITS = r"[0-9]+(?:[.,p][0-9]+)?(?:[eE][-+]?[0-9]{1,2}(?![0-9]))?"
_UNIT = r"(?:[^\W\d_]+|[%°])"
_NUMBER = rf"[-+]?(?>[0-9]+_[0-9]+(?={_UNIT})|{DIGITS}|\.[0-9]+)(?![.,][0-9])"
_VALUE = rf"{_NUMBER}(?: ?{_UNIT}(?![^\W_]|\s*=))?(?![^\W_])"
_ASSIGNED = re.compile(rf"=\s*'?(?:({_VALUE})|(?=[-+.]?[0-9]))")
_COPY_MARK = re.compile(r"( - Copy| copy)?( ?\([0-9]\))?$")
ADVICE = "Say what the names mean, as in --pattern 'stub_{L}_{W}', or list the files in a manifest"

Values = dict[str, Quantity]


def stems_of(paths: Sequence[Path]) -> list[str]:
    """The paths below the folder that they share, without suffixes and the marks of copies."""
    paths = [Path(os.path.abspath(path)) for path in paths]  # noqa: PTH100 (links keep their names)
    top = os.path.commonpath([path.parent for path in paths])
    stems = (plain(path.relative_to(top).with_suffix("").as_posix()) for path in paths)
    return [_COPY_MARK.sub("", stem) for stem in stems]


def assigned_values(stem: str) -> Values:
    """Each `name=value`. The first name is the last word before its `=`: the rest is a title."""
    values: Values = {}
    for part in stem.split("/"):
        found = list(_assignments(part, stem))
        for index, (name, value) in enumerate(found):
            word = re.search(r"\$?[^\W\d_][^\W_]*(_[0-9]+)*$", name)
            if index == 0 and word and word[0] not in (values | dict(found[1:])):
                name = word[0]
            values[name] = value
    return values


def _assignments(text: str, stem: str) -> Iterator[tuple[str, Quantity]]:
    end = 0
    for match in _ASSIGNED.finditer(text):
        before, value, end = text[end : match.start()], match[1], match.end()
        if not value or (re.fullmatch(r"[-+]?[0-9]+", value) and re.match("_[0-9]", text[end:])):
            cause = f"it is not clear where the value in {text[match.start() :]!r} ends"
            raise file_error(stem, None, f"{cause}. {ADVICE}")
        if name := re.search(r"[$\w]+$", before.rpartition("=")[2].strip("_-,;. '")):
            yield name[0], quantity_in_name(value, stem)


def values_by_names(names: Iterable[str], stem: str) -> Values:
    """The values that follow these known names, as in `cc_w=3um`, `cc_w_3um` or `cc_w3um`."""
    longest_first = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    found = re.findall(rf"(?<![^\W_])({longest_first})\s*[=_]?\s*({_VALUE})", stem)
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
