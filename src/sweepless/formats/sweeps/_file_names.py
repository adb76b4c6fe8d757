"""Parameter values in file names.

They stand as in `L=8.5mm_W=0.4mm`, after known names, in a pattern that the user gives, or in a
scheme that all names share, such as `ind_w7_sp3` or `line_2p5um`.
"""

import math
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise, takewhile
from pathlib import Path
from typing import NamedTuple

from sweepless._errors import InputError
from sweepless.formats._text import file_error, naming
from sweepless.space._units import Quantity, is_unit, parse_quantity, plain

DIGITS = r"[0-9]+(?:[.,p][0-9]+)?(?:[eE][-+]?[0-9]{1,2}(?![0-9]))?"
_UNIT = r"(?:[^\W\d_]+|[%°])"

_DIGIT_RUN = re.compile(f"({DIGITS})")
_NUMBER = rf"[-+]?(?>[0-9]+_[0-9]+(?={_UNIT})|{DIGITS}|\.[0-9]+)(?![.,][0-9])"
_VALUE = rf"{_NUMBER}(?: ?{_UNIT}(?![^\W_]|\s*=))?(?![^\W_])"
_ASSIGNED = re.compile(rf"=\s*'?(?:({_VALUE})|(?=[-+.]?[0-9]))")
_COPY_MARK = re.compile(r"( - Copy| copy)?( ?\([0-9]\))?$")
ADVICE = "Say what the names mean, as in --pattern 'stub_{L}_{W}', or list the files in a manifest"

Values = dict[str, Quantity]
_COUNTER = re.compile(
    r"(?i)#|id|idx|index|no|nr|num|row|run|sim|case|job|test|try|trial|iter|sample|sweep|dp|file"
    r"|param|params|var|variation|ver|version|rev|copy|data|result|export|unnamed: 0"
)
_GLUED_DECIMAL_MARKS = set("dkKMnNRuUvV")  # 4k7, 1v8
_CODES = {"N": ("nH", 0), "n": ("n", 0), "u": ("n", 3), "V": ("V", 0), "v": ("V", 0)}
_CODES |= {"R": ("", 0), "k": ("", 3), "K": ("", 3), "M": ("", 6)}
_CODE_MARKS = "".join(_CODES)
_CODE = rf"[0-9]{{1,3}}[{_CODE_MARKS}][0-9]{{1,2}}(?![0-9]|[.,][0-9])"
_KIN = ("N", "nu", "Vv", "RkKM")
_NAME_OF_UNIT = {"nH": "L", "degC": "T"}
_LOOSE_UNIT = re.compile(r"(?<=[0-9])_([^\W\d_]{2,6})(?![^\W_]|\s*=)")
_SIGN_WORD = re.compile(
    r"((?<=[a-zA-Z]))?(?:(?<![a-zA-Z])|(?=[MP]))([Mm]inus|[Pp]lus|MINUS|PLUS)_?(?=[0-9])"
)


def stems_of(paths: Sequence[Path]) -> list[str]:
    """The paths below the folder that they share, without suffixes and the marks of copies."""
    paths = [Path(os.path.abspath(path)) for path in paths]  # noqa: PTH100 (links keep their names)
    folders = [path.parts[1:-1] for path in paths]  # without the drives, which may differ
    shared = len(list(takewhile(lambda level: len(set(level)) == 1, zip(*folders, strict=False))))
    stems = (
        plain("/".join([*own[shared:], path.stem]))
        for own, path in zip(folders, paths, strict=True)
    )
    return [_spelt_out(_COPY_MARK.sub("", stem)) for stem in stems]


def _spelt_out(stem: str) -> str:
    """`155_um` becomes `155um`, and `Minus40` becomes `-40`."""
    stem = _LOOSE_UNIT.sub(lambda m: m[1] if is_unit(m[1]) and m[1] != "in" else m[0], stem)
    return _SIGN_WORD.sub(
        lambda m: "_" * (m[1] is not None) + "-" * (m[2].lower() == "minus"), stem
    )


def _decoded(text: str, marks: str = _CODE_MARKS) -> str:
    """The codes of part numbers, as in IEC 60062: `2N2` is 2.2 nH, `10N` 10 nH and `4k7` 4700."""

    def value(code: re.Match[str]) -> str:
        unit, exponent = _CODES[code[2]]
        return f"{float(f'{code[1]}.{code[3]}e{exponent}'):.12g}{unit}" + "_" * bool(code[4])

    whole = rf"(?<![^\W_])(?<![0-9][.,])([0-9]{{1,3}})([{marks}])([0-9]{{1,2}}|(?![a-zH]))"
    return re.sub(rf"{whole}(?![0-9]|[.,][0-9])(?=([^\W_]?))", value, text)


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
    number = rf"(?:[-+]|(?i:minus|plus))?(?:{DIGITS}|[0-9]+_[0-9]+)(?!\.?[0-9]){_UNIT}?"
    value = rf"(?<![0-9])(?<![0-9]\.)({number}|{_CODE})"
    expression = rf"(?:^|/){value.join(literals)}(?:\.[a-zA-Z]\w*)?$"
    match = re.search(expression, plain(path.absolute().as_posix()))
    if not match:
        return None
    return {
        name: quantity_in_name(text, path) for name, text in zip(names, match.groups(), strict=True)
    }


def quantity_in_name(text: str, source: object) -> Quantity:
    text = _decoded(text) if re.fullmatch(_CODE, text) else _spelt_out(text)
    with naming(source, "in the name, "):
        return parse_quantity(text.replace("_", "."))


class _Token(NamedTuple):
    """A number in a name, with the word before it and the letters after it."""

    name: str
    number: str
    unit: str
    joint: str


def values_in_names(stems: Sequence[str]) -> list[Values]:
    """The numbers that differ between the names, each called after the word before it."""
    written, used = stems, "".join(re.findall(rf"(?<![^\W_]){_CODE}", "/".join(stems)))
    if marks := "".join(kin for kin in _KIN if set(kin) & set(used)):
        stems = [_decoded(stem, marks) for stem in stems]
    tokens = [_tokens(stem) for stem in stems]
    for stem, each in zip(stems, tokens, strict=True):
        if len(each) != len(tokens[0]):
            raise _two_schemes(stems[0], stem)
    columns = _with_joined_decimals([list(column) for column in zip(*tokens, strict=True)], stems)
    named: dict[str, list[Quantity]] = {}
    for column in columns:
        if _varies(column) and not _counts(column, len(columns)):
            name = _column_name(column, stems)
            name = f"{name}_{len(named) + 1}" if name in named else name
            named[name] = _quantities(column, stems)
    if named:
        _check_nothing_dropped(columns, stems, written)
    return [{name: column[row] for name, column in named.items()} for row in range(len(stems))]


def _check_nothing_dropped(
    columns: list[list[_Token]], stems: Sequence[str], written: Sequence[str]
) -> None:
    """What differs between the names and is no value must plainly be a run number."""
    for column in (each for each in columns if _varies(each) and _counts(each, len(columns))):
        numbers = sorted({token.number for token in column}, key=float)
        is_plain = column[0].name or len(numbers[0]) >= 6 or re.match("0[0-9]", numbers[0])
        if not is_plain and float(numbers[-1]) - float(numbers[0]) >= len(numbers):
            cause = f"it is not clear whether {column[0].number} is a value or a run number"
            raise file_error(written[0], None, f"{cause}. {ADVICE}")
    words = [re.findall(r"[^\W\d_]+", _without_values(stem).casefold()) for stem in stems]
    for own, stem in zip(words, written, strict=True):
        if own != words[0]:
            raise InputError(
                f"The names {written[0]} and {stem} differ in more than their numbers. {ADVICE}."
            )


def _without_values(stem: str) -> str:
    gaps = _DIGIT_RUN.split(stem)[0::2]
    units = ["", *(token.unit for token in _tokens(stem))]
    return " ".join(
        gap[len(unit) if is_unit(unit) else 0 :] for gap, unit in zip(gaps, units, strict=True)
    )


def is_counter_name(name: str) -> bool:
    return bool(_COUNTER.fullmatch(name))


def _tokens(stem: str) -> list[_Token]:
    pieces = _DIGIT_RUN.split(stem)
    gaps, numbers = pieces[0::2], pieces[1::2]
    units = [""] + [_leading_unit(gap, last=i == len(numbers)) for i, gap in enumerate(gaps) if i]
    tokens = []
    for index, number in enumerate(numbers):
        lead = gaps[index][len(units[index]) :]
        if signed := re.search(r"[-_ /]-$" if index else r"(^|[-_ /])-$", lead):
            lead, number = lead[: signed.end() - 1], f"-{number}"
        word = re.search(r"([^\W\d_]*)[-_ ]?$", lead)
        tokens.append(_Token(word[1] if word else "", number, units[index + 1], gaps[index]))
    return tokens


def _leading_unit(gap: str, last: bool) -> str:
    """Letters that run on into a digit are the next name, after a unit perhaps: L8mmW3mm."""
    letters = "".join(takewhile(str.isalpha, gap))
    if last or letters != gap.removesuffix("-"):
        return letters
    sizes = range(len(letters) - (letters == gap), 1, -1)
    return next((letters[:size] for size in sizes if is_unit(letters[:size])), "")


def _with_joined_decimals(columns: list[list[_Token]], stems: Sequence[str]) -> list[list[_Token]]:
    """Read `4_0mm` and `0_5mm` as decimals where the names show that they are."""
    joined = columns[:1]
    for parts in columns[1:]:
        wholes = joined[-1]
        if not (all(map(_may_be_decimal, wholes, parts)) and (_varies(wholes) or _varies(parts))):
            joined.append(parts)
        elif _are_decimals(wholes, parts):
            joined[-1] = [
                whole._replace(number=f"{whole.number}.{part.number}", unit=part.unit)
                for whole, part in zip(wholes, parts, strict=True)
            ]
        else:
            text = f"{wholes[0].number}{parts[0].joint}{parts[0].number}{parts[0].unit}"
            raise file_error(stems[0], None, f"{text} could be one number or two. {ADVICE}")
    return joined


def _may_be_decimal(whole: _Token, part: _Token) -> bool:
    if not (re.fullmatch("-?(0|[1-9][0-9]*)", whole.number) and part.number.isdigit()):
        return False
    is_label = is_counter_name(whole.name) or whole.name == "v"
    underscored = part.joint == "_" and is_unit(part.unit) and not is_label
    return underscored or part.joint in _GLUED_DECIMAL_MARKS


def _are_decimals(wholes: list[_Token], parts: list[_Token]) -> bool:
    """A fraction of zero suggests it, unless the whole parts could be run numbers."""
    values, fractions = sorted(int(t.number) for t in wholes), {t.number for t in parts}
    may_count = values == list(range(values[0], values[0] + len(values))) and len(fractions) > 1
    has_zero = parts[0].joint == "_" and any(int(fraction) == 0 for fraction in fractions)
    return has_zero and _varies(wholes) and not may_count


def _varies(column: list[_Token]) -> bool:
    return len({(token.number, token.unit, token.joint.endswith("-")) for token in column}) > 1


def _counts(column: list[_Token], numbers_in_name: int) -> bool:
    """Whether these are run numbers, dates or times, not the values of a parameter."""
    if is_counter_name(column[0].name):
        return True
    if not all(token.number.isdigit() and not is_unit(token.unit) for token in column):
        return False
    if min(len(token.number) for token in column) >= 6:
        return True
    padded = any(re.match("0[0-9]", token.number) for token in column)
    doubtful = padded or numbers_in_name == 1 or not column[0].name
    return doubtful and not _is_coarse_grid(sorted({int(token.number) for token in column}))


def _is_coarse_grid(values: list[int]) -> bool:
    """Run numbers step by one, with gaps at random; swept values mostly share a larger step."""
    steps = [high - low for low, high in pairwise(values)]
    return math.gcd(*steps) > 1 or any(
        step > 1 and count > len(steps) / 2 for step, count in Counter(steps).items()
    )


def _column_name(column: list[_Token], stems: Sequence[str]) -> str:
    for token, stem in zip(column, stems, strict=True):
        if token.name != column[0].name:
            raise _two_schemes(stems[0], stem)
    return column[0].name or _NAME_OF_UNIT.get(column[0].unit, "x")


def _quantities(column: list[_Token], stems: Sequence[str]) -> list[Quantity]:
    # A dash before every value separates it; one before some values is their sign.
    dashed = [token.joint.endswith("-") and token.number[0] != "-" for token in column]
    signs = ["-" * (dash and not all(dashed)) for dash in dashed]
    return [
        quantity_in_name(sign + token.number + token.unit, stem)
        for sign, token, stem in zip(signs, column, stems, strict=True)
    ]


def _two_schemes(one: str, other: str) -> InputError:
    return InputError(f"The names {one} and {other} do not follow one scheme. {ADVICE}.")
