"""A TOML file checked against pydantic tables, with errors that name the key and the remedy."""

import difflib
import json
import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from sweepless._errors import InputError
from sweepless.formats._text import file_error, read_text

Tables = TypeVar("Tables", bound=BaseModel)

# A string or a comment, which stays as it is, or else a space that TOML does not know.
_ODD_SPACE = re.compile(r""""(?:\\.|[^"\\\n])*"|'[^'\n]*'|#.*|([\xa0\u2000-\u200b\u202f\u3000])""")
_SYNTAX_HINTS = {
    r"[“”‘’„]": 'Use straight quotes (") in place of typographic ones.',
    r"[−–]": "Use a plain hyphen (-) as the minus sign.",
    r'"[^"]*\\': "Write a path with forward slashes, or in single quotes.",
    r"=\s*-?\d+,\d": "Use a point as the decimal mark.",
    r"=\s*-?(\.\d|\d+\.(?!\d))": "A number needs a digit on both sides of its point.",
    r"=\s*(True|False|TRUE|FALSE)\b": "Write true or false in small letters.",
    r"=\s*(-?[\d.]+\s*[^\W\deE]|(?!true|false)[^\W\d])": 'Put text in quotes, as in "1 GHz".',
}
_EXPECTED = {
    "bool_type": "true or false",
    "dict_type": "a table",
    "finite_number": "a finite number",
    "float_type": "a number",
    "greater_than": "more than {gt:g}",
    "greater_than_equal": "at least {ge:g}",
    "int_type": "a whole number",
    "less_than_equal": "at most {le:,}",
    "literal_error": "{expected}",
    "model_attributes_type": "a table",
    "model_type": "a table",
    "string_type": "text in quotes",
    "tuple_type": "a list in square brackets",
}


Count = Annotated[int, Field(ge=1, strict=True)]
Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Text = Annotated[str, Field(min_length=1)]


def read_tables(path: Path, model: type[Tables]) -> Tables:
    text = _ODD_SPACE.sub(lambda match: " " if match[1] else match[0], read_text(path))
    try:
        return model.model_validate(tomllib.loads(text))
    except tomllib.TOMLDecodeError as error:
        raise _syntax_error(path, text, error) from None
    except RecursionError:
        raise file_error(path, None, "its brackets are nested too deeply") from None
    except ValidationError as error:
        raise file_error(path, None, first_fault(error, model)) from None


def first_fault(error: ValidationError, model: type[BaseModel]) -> str:
    """A misspelt key also shows as a missing one, and the misspelling is the better clue."""
    first = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    return _explained(first, model)


def _syntax_error(path: Path, text: str, error: tomllib.TOMLDecodeError) -> InputError:
    cause, _, place = str(error).partition(" (at ")
    lines, found = text.rstrip("\n").split("\n"), re.match(r"line (\d+)", place)
    number = min(int(found[1]), len(lines)) if found else len(lines)
    line = lines[number - 1].strip()
    hints = (hint for pattern, hint in _SYNTAX_HINTS.items() if re.search(pattern, line))
    hint = "A key or table is given twice." if "Cannot" in cause else next(hints, "")
    return file_error(path, number, f"`{line[:100]}` is not valid TOML ({cause}). {hint}".strip())


def _explained(fault: Mapping[str, Any], root: type[BaseModel]) -> str:
    keys, owner = _followed(fault["loc"], root)
    kind, context, place = fault["type"], fault.get("ctx", {}), _place(keys)
    if kind == "extra_forbidden":
        return f"{place} is not known. {_nearest(keys[-1], owner, root)}"
    if kind == "missing":
        return f"{place} is missing. Add it"
    if kind.startswith("union_tag"):
        given = f"{context['tag']!r} is not known" if "tag" in context else "is missing"
        kinds = ", ".join(f'"{tag}"' for tag in _kinds(owner.model_fields[keys[-1]].annotation))
        return f"{place} kind {given}. Choose one of {kinds}"
    if kind == "value_error":
        return f"{place}: {context['error']}".removeprefix(": ")
    given = json.dumps(fault["input"], default=str, ensure_ascii=False)[:60]
    if kind in _EXPECTED:
        return f"{place} must be {_EXPECTED[kind].format(**context)}, not {given}"
    return f"{place} = {given}: {fault['msg']}"


def _followed(location: tuple[Any, ...], root: type[BaseModel]) -> tuple[list[str], Any]:
    """The keys that the user wrote on the way to a fault, and the model that holds the last."""
    keys: list[str] = []
    owner: Any = root
    annotation: Any = root
    for step in location:
        if step in (kinds := _kinds(annotation)):
            annotation = kinds[step]
        elif isinstance(step, str):
            keys.append(step)
            if _is_model(annotation):
                owner, field = annotation, annotation.model_fields.get(step)
                annotation = field and field.annotation
            else:
                annotation = next(_models(annotation), None)  # a table of named tables
            if len(inner := list(_models(annotation))) == 1 and type(None) in get_args(annotation):
                annotation = inner[0]
    return keys, owner


def _place(keys: list[str]) -> str:
    return f"[{keys[0]}] {'.'.join(keys[1:])}".strip() if keys else ""


def _nearest(key: str, owner: type[BaseModel], root: type[BaseModel]) -> str:
    for table, field in root.model_fields.items():
        homes = [model for model in _models(field.annotation) if key in model.model_fields]
        if homes and owner not in _models(field.annotation):
            return f"It belongs in [{table}]"
    close = difflib.get_close_matches(key.lower(), owner.model_fields, n=1)
    known = ", ".join(owner.model_fields)
    return f"Did you mean {close[0]}?" if close else f"Choose from: {known}"


def _kinds(annotation: Any) -> dict[str, Any]:
    """The members of a union of models by their `kind`."""
    members = [model for model in get_args(annotation) if _is_model(model)]
    fields = [(model, model.model_fields.get("kind")) for model in members]
    return {get_args(field.annotation)[0]: model for model, field in fields if field}


def _models(annotation: Any) -> Iterator[Any]:
    if _is_model(annotation):
        yield annotation
    for argument in get_args(annotation):
        yield from _models(argument)


def _is_model(annotation: Any) -> bool:
    return isinstance(annotation, type) and issubclass(annotation, BaseModel)


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


def listed(value: Any) -> Any:
    """One value may stand for a list of one."""
    return value if isinstance(value, list | tuple) else [value]


Texts = Annotated[tuple[Text, ...], BeforeValidator(listed)]
Paths = Texts
