"""The [execution] table of a campaign file."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from sweepless.campaign._toml import Count, Table

Runner = Literal["local", "dask", "slurm", "pbs", "sge", "lsf", "htcondor", "moab", "oar"]

_BATCH_KEYS = {"host", "queue", "account", "cores", "memory", "walltime", "options", "tls"}
_KEYS = {"local": set[str](), "dask": {"address", "host", "tls"}}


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
        return self.runner not in _KEYS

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
        if (self.tls or self.host) and not self.is_remote:
            key = "tls" if self.tls else "host"
            raise ValueError(f"{key} needs the address of a Dask scheduler. Add one, or remove it")
        if self.host in ("", "0.0.0.0", "::"):
            raise ValueError("host is also what workers call: give one address of this machine")
        return self
