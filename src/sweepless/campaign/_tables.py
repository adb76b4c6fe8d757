"""The tables [solver], [coarse] and [execution]. Paths stay relative to the campaign file."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, StrictBool, field_validator, model_validator

from sweepless._errors import InputError
from sweepless.campaign._parameters import ParameterTable
from sweepless.campaign._toml import Count, Number, Paths, Table, Text, listed
from sweepless.samples._entries import Entries
from sweepless.space._units import parse_quantity, value_in

_Positive = Annotated[float, Field(gt=0, allow_inf_nan=False, strict=True)]

_SECONDS = {"": 1, "s": 1, "second": 1, "min": 60, "minute": 60, "h": 3600, "hour": 3600}

Runner = Literal["local", "dask", "slurm", "pbs", "sge", "lsf", "htcondor", "moab", "oar"]

_BATCH_KEYS = {"host", "queue", "account", "cores", "memory", "walltime", "options", "tls"}
_KEYS = {"local": set[str](), "dask": {"address", "host", "tls"}}
_KEYS["htcondor"] = _BATCH_KEYS - {"queue", "account", "walltime"}


def _seconds(value: Any) -> Any:
    return seconds_in(value) if isinstance(value, str) else value


class CommonSettings(Table):
    """`timeout` is in seconds, for one attempt. `z0` holds one value, or one for each port."""

    timeout: Annotated[_Positive, BeforeValidator(_seconds)] | None = None
    retries: Annotated[int, Field(ge=0, strict=True)] = 1
    z0: Annotated[tuple[_Positive, ...], BeforeValidator(listed), Field(min_length=1)] = (50.0,)
    driven: Annotated[tuple[Count, ...], BeforeValidator(listed)] = ()
    symmetry: tuple[tuple[Count, Count], ...] = ()
    reciprocal: StrictBool = True

    @property
    def entries(self) -> Entries:
        return Entries(tuple(sorted(set(self.driven))), self.symmetry, self.reciprocal)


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


def _hertz(value: Any) -> Any:
    return value_in(value, "Hz") if isinstance(value, str) else value


_Angles = Annotated[
    tuple[Annotated[Number, Field(ge=-360, le=360)], ...],
    BeforeValidator(listed),
    Field(min_length=1, max_length=361),
]


class FarField(Table):
    """Angles are in degrees. Without `frequencies`, some are spread over the band."""

    frequencies: Annotated[
        tuple[Annotated[_Positive, BeforeValidator(_hertz)], ...],
        BeforeValidator(listed),
        Field(max_length=201),
    ] = ()
    theta: _Angles = tuple(map(float, range(-180, 181, 10)))
    phi: _Angles = (0.0, 90.0)


class OpenEMSSettings(ProcessSettings):
    """`python` is the interpreter that has the bindings; it is searched for if not given."""

    kind: Literal["openems"]
    script: Text
    python: Text | None = None
    early_stop: Annotated[bool, Field(strict=True)] = True
    stretch_mesh: Annotated[bool, Field(strict=True)] = True
    far_field: FarField | None = None


class CommandSettings(ProcessSettings):
    """`output` is the Touchstone file that the program writes, relative to the run's folder.

    `outputs` is a JSON or CSV file of other results. With no ports, `output` is that file.
    """

    kind: Literal["command"]
    command: Annotated[tuple[str, ...], Field(min_length=1)]
    ports: Annotated[int, Field(ge=0, strict=True)]
    templates: Paths = ()
    output: Text | None = None
    outputs: Text | None = None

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


class _WithUnknowns(Table):
    unknowns: dict[str, ParameterTable] = Field(default_factory=dict, max_length=8)


class CoarsePython(PythonSettings, _WithUnknowns): ...


class _CoarseOpenEMS(OpenEMSSettings, _WithUnknowns): ...


class _CoarseCommand(CommandSettings, _WithUnknowns): ...


class SavedSettings(Table):
    """A model, or data to fit one to."""

    kind: Literal["files"]
    path: Text


CoarseSettings = CoarsePython | _CoarseOpenEMS | _CoarseCommand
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


class Tls(Table):
    """PEM files: the authority, and the certificate and key that this side shows."""

    ca: str
    certificate: str
    key: str


class Execution(Table):
    """`workers` is the number of points that are solved at once."""

    runner: Runner = "local"
    workers: Annotated[Count, Field(le=4096)] = 1
    address: str | None = None
    host: str | None = None
    queue: str | None = None
    account: str | None = None
    cores: Count = 1
    memory: str = "4 GB"
    walltime: str | None = None
    options: dict[str, Any] = Field(default_factory=dict)
    tls: Tls | None = None

    @property
    def is_batch(self) -> bool:
        return self.runner not in ("local", "dask")

    @property
    def is_remote(self) -> bool:
        return self.is_batch or self.address is not None

    @model_validator(mode="after")
    def _keys_suit_the_runner(self) -> Self:
        allowed = {"runner", "workers"} | _KEYS.get(self.runner, _BATCH_KEYS)
        for key in sorted(self.model_fields_set - allowed):
            needed = "dask" if key == "address" else "slurm"
            raise ValueError(
                f'{key} has no effect with runner = "{self.runner}". '
                f'Remove it, or set a runner that uses it, such as "{needed}"'
            )
        named = self.model_dump(exclude={"options"}) | {
            f"options.{k}": v for k, v in self.options.items()
        }
        for key in (k for k, v in named.items() if isinstance(v, str) and not v.isprintable()):
            raise ValueError(f"{key} must be one line, since it goes into the job's script")
        if (self.tls or self.host) and not self.is_remote:
            key = "tls" if self.tls else "host"
            raise ValueError(f"{key} needs the address of a Dask scheduler. Add one, or remove it")
        if self.host in ("", "0.0.0.0", "::"):
            raise ValueError("host is also what workers call: give one address of this machine")
        return self
