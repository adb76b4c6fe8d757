"""The [solver] table of a campaign file. Paths stay as written: relative to that file."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, field_validator

from sweepless._errors import InputError
from sweepless.campaign._toml import Count, Paths, Table, Text, listed
from sweepless.formats._units import parse_quantity

_Positive = Annotated[float, Field(gt=0, allow_inf_nan=False, strict=True)]

_SECONDS = {"": 1, "s": 1, "second": 1, "min": 60, "minute": 60, "h": 3600, "hour": 3600}


def _seconds(value: Any) -> Any:
    return seconds_in(value) if isinstance(value, str) else value


class CommonSettings(Table):
    """`timeout` is in seconds, for one attempt. `z0` holds one value, or one for each port."""

    timeout: Annotated[_Positive, BeforeValidator(_seconds)] | None = None
    retries: Annotated[int, Field(ge=0, strict=True)] = 1
    z0: Annotated[tuple[_Positive, ...], BeforeValidator(listed), Field(min_length=1)] = (50.0,)


class ProcessSettings(CommonSettings):
    """`inputs` are further files that a run needs: names, folders or glob patterns."""

    inputs: Paths = ()
    threads: Count | None = None


class PythonSettings(ProcessSettings):
    kind: Literal["python"]
    function: str

    @field_validator("function")
    @classmethod
    def _names_file_and_function(cls, function: str) -> str:
        script, _, name = function.rpartition(":")
        if not script or not name.isidentifier():
            raise ValueError('name a file and a function in it, as in "structures.py:taper"')
        return function


class OpenEMSSettings(ProcessSettings):
    """`python` is the interpreter that has the bindings; it is searched for if not given."""

    kind: Literal["openems"]
    script: Text
    python: Text | None = None
    early_stop: Annotated[bool, Field(strict=True)] = True


class CommandSettings(ProcessSettings):
    """`output` is the Touchstone file that the program writes, relative to the run's folder."""

    kind: Literal["command"]
    command: Annotated[tuple[str, ...], Field(min_length=1)]
    ports: Count
    templates: Paths = ()
    output: Text | None = None

    @field_validator("command", mode="before")
    @classmethod
    def _is_a_list(cls, command: Any) -> Any:
        if isinstance(command, str):
            raise ValueError(
                'no shell reads it, so list the arguments, as in ["solve", "-o", "{output}"]'
            )
        return command


class FilesSettings(CommonSettings):
    kind: Literal["files"]
    path: Text


SolverSettings = Annotated[
    PythonSettings | OpenEMSSettings | CommandSettings | FilesSettings,
    Field(discriminator="kind"),
]
_SECONDS |= {"d": 86400, "day": 86400}


def seconds_in(text: str) -> float:
    """A bare number means seconds."""
    value, unit = parse_quantity(text)
    size = _SECONDS.get(unit.lower().removesuffix("s") if len(unit) > 2 else unit.lower())
    if size is None:
        raise InputError(f'{text!r} is no length of time. Write "90 s", "10 min", "2 h" or "1 d".')
    return value * size
