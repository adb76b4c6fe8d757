"""The [assembly] table: parts between named nodes. Paths stay as written."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from sweepless.campaign._toml import Number, Table, Text, listed

_KINDS = "model", "file", "resistor", "inductor", "capacitor", "line", "load"


def _named(nodes: Any) -> Any:
    return [str(node) if type(node) is int else node for node in listed(nodes)]


_Nodes = Annotated[tuple[Text, ...], BeforeValidator(_named)]
_Value = Number | Text


class _Line(Table):
    z0: _Value
    length: _Value
    eps: _Value = 1.0


class PartTable(Table):
    """`nodes` has one for each port. `at` fixes parameters, under their names before `rename`."""

    nodes: _Nodes
    model: Text | None = None
    file: Text | None = None
    resistor: _Value | None = None
    inductor: _Value | None = None
    capacitor: _Value | None = None
    line: _Line | None = None
    load: _Value | None = None
    at: dict[str, _Value] = {}  # noqa: RUF012  pydantic copies it
    rename: dict[str, Text] = {}  # noqa: RUF012

    @property
    def kind(self) -> str:
        return next(kind for kind in _KINDS if kind in self.model_fields_set)

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        if len(self.model_fields_set.intersection(_KINDS)) != 1:
            raise ValueError(f"give exactly one of {', '.join(_KINDS)}")
        return self


class AssemblyTable(Table):
    """In a campaign, `nodes` are those of the solver's own part. Node "0" is the ground."""

    ports: Annotated[_Nodes, Field(min_length=1)]
    z0: Annotated[tuple[_Value, ...], BeforeValidator(listed)] = (50.0,)
    nodes: _Nodes = ()
    parts: dict[str, PartTable] = {}  # noqa: RUF012

    @model_validator(mode="after")
    def _has_a_reference_for_each_port(self) -> Self:
        if len(self.z0) not in (1, len(self.ports)):
            raise ValueError(
                f"z0 must be one impedance, or one for each of {len(self.ports)} ports"
            )
        return self
