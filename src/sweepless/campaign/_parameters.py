"""An entry of the campaign file's [parameters]: a range, a list of values, or one fixed value."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import Field, StrictBool, model_validator

from sweepless.campaign._toml import Number, Table
from sweepless.space._box import Parameter
from sweepless.space._units import parse_quantity, standard_unit, value_in

_FORMS = (
    'give a range, as in { min = 6.5, max = 10.5, unit = "mm" }, a list, as in '
    "{ values = [1, 2, 4] }, or a fixed value, as in { value = 3 }"
)


class ParameterTable(Table):
    """Listed and fixed values that are written as whole numbers reach the solver as such.

    `was` is the value at the points that were solved before there was such a parameter.
    """

    unit: str = ""
    min: Number = math.nan
    max: Number = math.nan
    resolution: Annotated[Number, Field(gt=0)] | None = None
    integer: StrictBool = False
    scale: Literal["linear", "log"] = "linear"
    values: tuple[Number, ...] | None = None
    value: Number | None = None
    was: Number | None = None

    def parameter(self, name: str) -> Parameter:
        values = tuple(sorted(self.values or ()))
        low, high = (values[0], values[-1]) if values else (self.min, self.max)
        step = self.resolution or (1.0 if self.integer and not values else None)
        unit, is_log = standard_unit(self.unit), self.scale == "log"
        return Parameter(name, low, high, unit, step, values, self.integer, is_log)

    @model_validator(mode="before")
    @classmethod
    def _in_one_unit(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            raise ValueError(_FORMS)
        if isinstance(unit := table.get("unit", ""), str) and len(f"{unit}.".splitlines()) > 1:
            raise ValueError("unit must be one line")
        if not isinstance(unit, str):
            return table

        def number(key: str, given: Any) -> Any:
            if isinstance(given, list):
                return [number(key, each) for each in given]
            if isinstance(given, str) and not unit and (own := parse_quantity(given).unit):
                raise ValueError(f'{key} has a unit; add unit = "{own}" for solver and model')
            return value_in(given, unit) if isinstance(given, str) else given

        keys = table.keys() & {"min", "max", "resolution", "values", "value", "was"}
        written = table.get("values", [table.get("value")])
        whole = isinstance(written, list) and all(type(each) is int for each in written)
        return {"integer": whole} | table | {key: number(key, table[key]) for key in sorted(keys)}

    @model_validator(mode="after")
    def _is_one_form(self) -> Self:
        given = self.model_fields_set - {"unit", "integer", "was"}
        if self.value is not None:
            numbers, others = [self.value], given - {"value"}
        elif self.values is not None:
            numbers, others = [*self.values], given - {"values", "scale"}
            if not 1 < len(set(numbers)) == len(numbers):
                raise ValueError("values must be two or more, each once. For one, write value = 3")
        else:
            numbers, others = self._range(), set()
        if others:
            raise ValueError(f"{min(others)} does not go with the other keys: {_FORMS}")
        if self.integer and (broken := [n for n in [*numbers, self.resolution or 1] if n % 1]):
            raise ValueError(f"{broken[0]:g} is no whole number, as integer = true needs")
        if self.scale == "log" and min(numbers) <= 0:
            raise ValueError(f'scale = "log" needs values above 0, not {min(numbers):g}')
        return self

    def _range(self) -> list[float]:
        for key in sorted({"min", "max"} - self.model_fields_set, reverse=True):
            raise ValueError(f"{key} is missing. Add it")
        width = self.max - self.min
        if width <= 1e-9 * max(abs(self.min), abs(self.max)) or not math.isfinite(width):
            raise ValueError(
                f"max ({self.max:g}) must be above min ({self.min:g}). "
                f"For a value that does not vary, write {{ value = {self.min:g} }}"
            )
        if self.resolution and self.resolution > width * (1 + 1e-9):
            raise ValueError(f"resolution ({self.resolution:g}) exceeds the range. Make it smaller")
        return [self.min, self.max]
