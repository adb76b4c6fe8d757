"""The campaign file, whose rules hold for the options of `fit` too. See docs/campaigns.md."""

import math
import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    BeforeValidator,
    Field,
    StrictBool,
    ValidationError,
    field_validator,
    model_validator,
)

from sweepless._errors import InputError
from sweepless.campaign._tables import Execution, SolverSettings
from sweepless.campaign._toml import Count, Paths, Table, read_tables
from sweepless.formats import _limits
from sweepless.formats._names import name_problem
from sweepless.formats._units import parse_quantity, standard_unit, value_in
from sweepless.modeling._families import FAMILIES
from sweepless.modeling.core._arrays import Real
from sweepless.modeling.core._box import Box, Parameter
from sweepless.modeling.core._goal import Enforcement, Goal, Metric
from sweepless.modeling.core._hertz import hertz
from sweepless.modeling.vector_fit._order_search import most_poles
from sweepless.modeling.vector_fit._point import FEWEST_FREQUENCIES
from sweepless.sampling._strategies import STRATEGIES

_LOWEST_DB = -300
_Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
_Degree = Annotated[int, Field(ge=0, le=64, strict=True)]


def _in_unit(unit: str, value: Any) -> Any:
    return value_in(value, unit) if isinstance(value, str) else value


def _entry(name: Any) -> tuple[int, int]:
    """ "S21" or "S12,3" as (row, column), counted from 0."""
    match = re.fullmatch(r"[Ss](?:([1-9])([1-9])|([1-9]\d*)[,_]([1-9]\d*))", str(name))
    if not match:
        raise ValueError(f'{name!r} is no entry of S. Write "S21", or "S12,3" beyond nine ports')
    row, column = (int(digits) - 1 for digits in match.groups() if digits)
    return row, column


def _one_of(names: Sequence[str], name: Any) -> Any:
    if name not in names:
        raise ValueError(f"should be {', '.join(map(repr, names[:-1]))} or {names[-1]!r}")
    return name


_Family = Annotated[str, BeforeValidator(lambda name: _one_of(["auto", *FAMILIES], name))]
_Strategy = Annotated[str, BeforeValidator(lambda name: _one_of([*STRATEGIES], name))]
_Hertz = Annotated[_Number, Field(ge=0), BeforeValidator(partial(_in_unit, "Hz"))]


class _Frequency(Table):
    start: _Hertz | None = None
    stop: _Hertz | None = None
    points: (
        Annotated[int, Field(ge=FEWEST_FREQUENCIES, le=_limits.FREQUENCIES.most, strict=True)]
        | None
    ) = None
    spacing: Literal["linear", "log"] = "linear"
    values: tuple[_Hertz, ...] | None = None

    @model_validator(mode="after")
    def _is_one_rising_grid(self) -> Self:
        if self.values is not None and len(self.model_fields_set) > 1:
            raise ValueError("give either values, or start, stop and points, not both")
        f = self.grid()
        if len(f) < FEWEST_FREQUENCIES:
            raise ValueError(f"values must list at least {FEWEST_FREQUENCIES} frequencies")
        for index in np.flatnonzero(np.diff(f) <= 0):
            raise ValueError(
                f"values must rise, but {hertz(f[index + 1])} follows {hertz(f[index])}"
            )
        return self

    def grid(self) -> Real:
        if self.values is not None:
            return np.array(self.values)
        if self.start is None or self.stop is None or self.points is None:
            missing = next(key for key in ("start", "stop", "points") if getattr(self, key) is None)
            raise ValueError(f"{missing} is missing. Give start, stop and points, or values")
        if self.stop <= self.start:
            raise ValueError(
                f"stop ({hertz(self.stop)}) must be above start ({hertz(self.start)}). "
                'A bare number means Hz; write a unit as in "10 GHz"'
            )
        if self.spacing == "log" and not self.start:
            raise ValueError('spacing = "log" needs a start above 0. To include 0, list values')
        spaced = np.geomspace if self.spacing == "log" else np.linspace
        return spaced(self.start, self.stop, self.points)


class _Range(Table):
    unit: str = ""
    min: _Number
    max: _Number
    resolution: Annotated[_Number, Field(gt=0)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _in_one_unit(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            raise ValueError('give a range, as in { min = 6.5, max = 10.5, unit = "mm" }')
        unit = table.get("unit", "")
        if not isinstance(unit, str):
            return table
        keys = [key for key in ("min", "max", "resolution") if isinstance(table.get(key), str)]
        for key in keys:
            if not unit and (given := parse_quantity(table[key]).unit):
                raise ValueError(f'{key} has a unit; add unit = "{given}" for solver and model')
        return table | {key: value_in(table[key], unit) for key in keys}

    @model_validator(mode="after")
    def _has_width(self) -> Self:
        width = self.max - self.min
        if width <= 1e-9 * max(abs(self.min), abs(self.max)) or not math.isfinite(width):
            raise ValueError(
                f"max ({self.max:g}) must be above min ({self.min:g}). "
                "A value that does not vary belongs in the solver's script"
            )
        if self.resolution and self.resolution > width * (1 + 1e-9):
            raise ValueError(f"resolution ({self.resolution:g}) exceeds the range. Make it smaller")
        return self


class TargetTable(Table):
    error_db: Annotated[_Number, Field(ge=_LOWEST_DB)] = -60.0
    metric: Metric = "max"
    max_runs: Annotated[Count, Field(le=_limits.POINTS.most)] = 200

    @field_validator("error_db", mode="before")
    @classmethod
    def _is_negative(cls, value: Any) -> Any:
        value = _in_unit("dB", value)
        if type(value) in (int, float) and value >= 0:
            raise ValueError(f"must be below 0, not {value:g}. For |ΔS| ≤ 0.001 write -60")
        return value


class _Sampling(Table):
    strategy: _Strategy | None = None
    relative_resolution: Annotated[_Number, Field(ge=0, le=1)] = 0.0
    existing: Paths = ()


class ModelTable(Table):
    family: _Family = "auto"
    passive: StrictBool = True
    enforcement: Enforcement = "least-change"
    poles: Annotated[Count, Field(le=2000)] | None = None
    degree: _Degree | None = None
    denominator_degree: _Degree | None = None
    dc_zeros: tuple[Annotated[tuple[int, int], BeforeValidator(_entry)], ...] | None = None


class Campaign(Table):
    """Paths stay as written: relative to the campaign file."""

    frequency: _Frequency
    parameters: dict[str, _Range]
    solver: SolverSettings
    target: TargetTable = TargetTable()
    sampling: _Sampling = _Sampling()
    model: ModelTable = ModelTable()
    execution: Execution = Execution()

    @property
    def box(self) -> Box:
        return Box(
            tuple(
                Parameter(name, span.min, span.max, standard_unit(span.unit), span.resolution)
                for name, span in self.parameters.items()
            )
        )

    @property
    def goal(self) -> Goal:
        return Goal(self.target.error_db, self.target.metric, **self.model.model_dump())

    @property
    def strategy(self) -> str:
        family = self.model.family
        able = (
            k for k, each in STRATEGIES.items() if family == "auto" or family in each.families()
        )
        return self.sampling.strategy or next(able, "")

    @field_validator("parameters")
    @classmethod
    def _usable_names(cls, parameters: dict[str, _Range]) -> dict[str, _Range]:
        if not 0 < len(parameters) <= _limits.PARAMETERS.most:
            raise ValueError(
                f"list 1 to {_limits.PARAMETERS.most} parameters, "
                "as in length = { min = 6.5, max = 10.5 }"
            )
        seen: dict[str, str] = {}
        for name in parameters:
            if problem := name_problem(name):
                raise ValueError(f"the name {name!r} {problem.rstrip('.')}. Rename it")
            if (twin := seen.setdefault(name.lower(), name)) != name:
                raise ValueError(f"{twin} and {name} are one name to SPICE. Rename one")
        return parameters

    @model_validator(mode="after")
    def _poles_suit_the_grid(self) -> Self:
        if (self.model.poles or 0) > (most := most_poles(len(self.frequency.grid()))):
            raise ValueError(f"[model] poles must be at most {most} for this frequency grid")
        return self

    @model_validator(mode="after")
    def _family_suits_strategy(self) -> Self:
        family = self.model.family
        if not any(family in ("auto", *each.families()) for each in STRATEGIES.values()):
            raise ValueError(
                f'[model] family = "{family}" needs a full grid, which a campaign does not '
                'solve. Use "auto" here, or `sweepless fit` on an existing grid'
            )
        built = STRATEGIES[self.strategy].families()
        if family not in ("auto", *built):
            raise ValueError(
                f'[sampling] strategy = "{self.strategy}" builds the family "{built[0]}", '
                f'but [model] family is "{family}". Remove one of the two keys'
            )
        for key in ("degree", "denominator_degree"):
            if built == ["piecewise"] and getattr(self.model, key) is not None:
                raise ValueError(f"[model] {key} has no effect on the piecewise family. Remove it")
        return self


def read_campaign(path: Path) -> Campaign:
    return read_tables(path, Campaign)


def checked_goal(
    error_db: float, metric: str, dc_zeros: str | Sequence[str] | None, **model: Any
) -> Goal:
    """`dc_zeros` names entries, as in "S12,S21" or ["S12", "S21"], or is "none"."""
    if isinstance(dc_zeros, str):
        dc_zeros = (
            [] if dc_zeros.lower() == "none" else re.split(r"[\s,]+(?=[Ss])", dc_zeros.strip())
        )
    model = {key: v.item() if isinstance(v, np.generic) else v for key, v in model.items()}
    try:
        target = TargetTable.model_validate({"error_db": error_db, "metric": metric})
        settings = ModelTable.model_validate({**model, "dc_zeros": dc_zeros})
    except ValidationError as error:
        fault = error.errors()[0]
        cause = fault["msg"].removeprefix("Value error, ").removeprefix("Input ").rstrip(".")
        raise InputError(f"{fault['loc'][0]}: {cause}.") from None
    return Goal(target.error_db, target.metric, **settings.model_dump())


def checked_band(
    fmin: float | str | None, fmax: float | str | None
) -> tuple[float | None, float | None]:
    """In Hz; None where no limit is given."""
    low, high = _limit("fmin", fmin), _limit("fmax", fmax)
    if high is not None and high <= (low or 0):
        raise InputError(f"fmax ({hertz(high)}) must lie above {hertz(low or 0)}.")
    return low, high


def _limit(name: str, given: float | str | None) -> float | None:
    if given is None:
        return None
    try:
        value = value_in(given, "Hz")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name}: {error}") from None
    if not 0 <= value < math.inf:
        raise InputError(f"{name} must be a frequency from 0 Hz up, not {given}.")
    return value
