"""The campaign file, whose rules hold for the options of `fit` too. See docs/reference.md."""

import math
from collections.abc import Callable, Mapping, Sequence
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

from sweepless._arrays import Real
from sweepless._errors import InputError
from sweepless.campaign._assembly import AssemblyTable
from sweepless.campaign._parameters import ParameterTable
from sweepless.campaign._tables import (
    CoarseSettings,
    Execution,
    OpenEMSSettings,
    SavedSettings,
    SolverSettings,
)
from sweepless.campaign._toml import Count, Number, Paths, Table, Text, Texts, read_tables
from sweepless.design._aim import Aim
from sweepless.design._specification import Subject, parse_accuracy
from sweepless.design._tolerances import Distribution
from sweepless.formats import _limits
from sweepless.formats._names import name_problem
from sweepless.modeling.families._registry import FAMILIES, SUCCESSORS
from sweepless.modeling.vector_fit._order_search import most_poles
from sweepless.modeling.vector_fit._point import FEWEST_FREQUENCIES
from sweepless.samples._dc import Joints, joints_named
from sweepless.samples._entries import entry_named, known_in, listed_entries
from sweepless.samples._goal import Enforcement, Goal, Metric
from sweepless.samples._measures import Pairs
from sweepless.sampling._protocol import Plan
from sweepless.sampling._strategies import STRATEGIES, make_sampler
from sweepless.space._allowed import centre
from sweepless.space._box import Box, Point
from sweepless.space._hertz import hertz
from sweepless.space._units import standard_unit, value_in

_LOWEST_DB = -300
_REQUESTS_PER_PARAMETER = 4
_Degree = Annotated[int, Field(ge=0, le=64, strict=True)]


def _in_unit(unit: str, value: Any) -> Any:
    return value_in(value, unit) if isinstance(value, str) else value


def _one_of(names: Sequence[str], name: Any) -> Any:
    if name not in names:
        raise ValueError(f"should be {', '.join(map(repr, names[:-1]))} or {names[-1]!r}")
    return name


def _family(name: Any) -> Any:
    return _one_of(["auto", *FAMILIES], SUCCESSORS.get(str(name), name))


_Family = Annotated[str, BeforeValidator(_family)]
_Strategy = Annotated[str, BeforeValidator(lambda name: _one_of([*STRATEGIES], name))]
_Hertz = Annotated[Number, Field(ge=0), BeforeValidator(partial(_in_unit, "Hz"))]


_Pairs = tuple[tuple[Count, Count], ...]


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


class TargetTable(Table):
    error_db: Annotated[Number, Field(ge=_LOWEST_DB)] = -60.0
    metric: Metric = "max"
    share: Annotated[Number, Field(ge=0.5, le=1)] = 1.0
    max_runs: Annotated[Count, Field(le=_limits.POINTS.most)] = 200
    accuracy: Texts = ()
    pairs: _Pairs = ()

    @field_validator("error_db", mode="before")
    @classmethod
    def _is_negative(cls, value: Any) -> Any:
        value = _in_unit("dB", value)
        if type(value) in (int, float) and value >= 0:
            raise ValueError(f"must be below 0, not {value:g}. For |ΔS| ≤ 0.001 write -60")
        return value


class _Sampling(Table):
    strategy: _Strategy | None = None
    relative_resolution: Annotated[Number, Field(ge=0, le=1)] = 0.0
    existing: Paths = ()
    constraints: Texts = ()


class DesignTable(Table):
    specifications: Texts = ()
    maximize: Text | None = None
    minimize: Text | None = None
    pairs: _Pairs = ()
    start: dict[str, Number | str] = {}  # noqa: RUF012  pydantic copies it
    tolerances: dict[str, Any] = {}  # noqa: RUF012
    distribution: Distribution = "normal"
    trials: Count = 2000

    @property
    def aim(self) -> Aim:
        return Aim(**{key: value for key, value in self if key != "start"})


class AssemblyFile(Table):
    assembly: AssemblyTable
    design: DesignTable | None = None

    @model_validator(mode="before")
    @classmethod
    def _is_no_campaign(cls, tables: Any) -> Any:
        if "solver" in tables:
            raise ValueError("This is a campaign. Give the run folder that has its model")
        return tables

    @model_validator(mode="after")
    def _has_no_solver(self) -> Self:
        if self.assembly.nodes:
            raise ValueError("[assembly] nodes is for the solver's part in a campaign. Remove it")
        return self


class ModelTable(Table):
    family: _Family = "auto"
    passive: StrictBool = True
    keep_all: StrictBool = False
    enforcement: Enforcement = "least-change"
    poles: Annotated[Count, Field(le=2000)] | None = None
    degree: _Degree | None = None
    denominator_degree: _Degree | None = None
    dc_zeros: tuple[Annotated[tuple[int, int], BeforeValidator(entry_named)], ...] | None = None
    dc: Annotated[Joints, BeforeValidator(joints_named)] | None = None


class Settings(Table):
    """Paths stay as written: relative to the campaign file."""

    frequency: _Frequency
    parameters: dict[str, ParameterTable]
    solver: SolverSettings
    coarse: CoarseSettings | SavedSettings | None = Field(None, discriminator="kind")
    target: TargetTable = TargetTable()
    sampling: _Sampling = _Sampling()
    model: ModelTable = ModelTable()
    execution: Execution = Execution()
    design: DesignTable | None = None
    assembly: AssemblyTable | None = None

    @property
    def box(self) -> Box:
        tables = self.parameters.items()
        free = tuple(table.parameter(name) for name, table in tables if table.value is None)
        fixed = (
            (k, int(t.value) if t.integer else t.value, standard_unit(t.unit))
            for k, t in tables
            if t.value is not None
        )
        return Box(free, self.sampling.constraints, tuple(fixed))

    @property
    def earlier_values(self) -> dict[str, float]:
        return {name: each.was for name, each in self.parameters.items() if each.was is not None}

    @property
    def goal(self) -> Goal:
        subject, target = self._subject(self.target.pairs), self.target
        accuracy = tuple(parse_accuracy(text, subject) for text in target.accuracy)
        model = self.model.model_dump()
        return Goal(target.error_db, target.metric, **model, share=target.share).asking(accuracy)

    @property
    def aim(self) -> Aim:
        """What `tune` is to reach."""
        design = self.design or DesignTable()
        if not (design.specifications or design.maximize or design.minimize):
            raise InputError('Add a table [design] with specifications = ["db(S11) < -15 @ 5GHz"].')
        return self.checked_aim(design.aim, design.start)

    def checked_aim(self, aim: Aim, start: Mapping[str, float | str]) -> Aim:
        box = self.box
        given = {name: value_in(v, box.units.get(name, "")) for name, v in start.items()}
        subject = self._subject(aim.pairs)
        aim.parsed(subject._replace(z0=None) if self.assembly else subject)
        aim.scatter(box)
        return aim._replace(start=buildable(box, box.named(centre(box)) | given))

    def plan(self, tunes: bool) -> Plan:
        """Raises `InputError` if no sampler could carry it out."""
        box, workers, max_runs = self.box, self.execution.workers, self.target.max_runs
        if self.solver.kind == "files" and "workers" not in self.execution.model_fields_set:
            # A person answers each batch. Bisection needs every point that it asks for.
            batch = max_runs if self.strategy == "bisect" else _REQUESTS_PER_PARAMETER * len(box)
            workers = len(box) + 1 if tunes else batch
        plan = Plan(box, self.goal, max_runs, workers, self.sampling.relative_resolution)
        if not tunes:
            make_sampler(self.strategy, plan)
        return plan

    def check_ports(self, ports: int, aim: Aim | None) -> None:
        """Raise `InputError` if a quantity names a port beyond these."""
        for text in self.target.accuracy:
            parse_accuracy(text, self._subject(self.target.pairs, ports))
        if aim:
            aim.parsed(self._subject(aim.pairs, ports))

    def _subject(self, pairs: Pairs, ports: int | None = None) -> Subject:
        """Only a command names its ports in the file."""
        f, ports = self.frequency.grid(), ports or getattr(self.solver, "ports", None)
        z0 = np.full(ports, 50.0) if ports else None
        subject, solver = (
            Subject((float(f[0]), float(f[-1])), z0, pairs, self.box, None),
            self.solver,
        )
        if isinstance(solver, OpenEMSSettings) and not solver.far_field:
            subject = subject._replace(outputs={})
        if not (ports and solver.driven):
            return subject
        return subject._replace(
            known=known_in(solver.entries.of(np.zeros((1, ports, ports), complex)))
        )

    @property
    def strategy(self) -> str:
        family = self.model.family
        able = (
            k for k, each in STRATEGIES.items() if family == "auto" or family in each.families()
        )
        return self.sampling.strategy or next(able, "")

    @field_validator("parameters")
    @classmethod
    def _usable_names(cls, parameters: dict[str, ParameterTable]) -> dict[str, ParameterTable]:
        if not 0 < sum(p.value is None for p in parameters.values()) <= _limits.PARAMETERS.most:
            raise ValueError(
                f"list 1 to {_limits.PARAMETERS.most} parameters that vary, "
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
    def _texts_can_be_read(self) -> Self:
        readings: dict[str, Callable[[], object]] = {
            "[sampling] constraints": lambda: centre(self.box),
            "[target]": lambda: self.goal,
            "[design]": lambda: self.design and self.aim,
        }
        if self.assembly and not self.assembly.nodes:
            raise ValueError("[assembly] nodes is missing. List a node for each port of the solver")
        for place, read in readings.items():
            try:
                read()
            except InputError as error:
                raise ValueError(f"{place}: {str(error).rstrip('.')}") from None
        return self

    @model_validator(mode="after")
    def _coarse_suits_the_solver(self) -> Self:
        for name, table in getattr(self.coarse, "unknowns", {}).items():
            if name in self.parameters or name_problem(name) or table.value is not None:
                raise ValueError(f"[coarse] unknowns.{name} needs a range, and a name of its own")
        given = self.coarse and "z0" in self.coarse.model_fields_set
        if given and getattr(self.coarse, "z0", None) != self.solver.z0:
            raise ValueError("[coarse] z0 must be that of [solver]. Remove it")
        return self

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
        if built == ["piecewise"] and self.target.share < 1:
            raise ValueError('[target] share needs [sampling] strategy = "adaptive"')
        for key in ("degree", "denominator_degree"):
            if built == ["piecewise"] and getattr(self.model, key) is not None:
                raise ValueError(f"[model] {key} has no effect on the piecewise family. Remove it")
        return self


def buildable(box: Box, values: Mapping[str, float]) -> Point:
    """The nearest point that can be built. Raises `InputError` if either is not allowed."""
    point = box.snap(box.to_unit(box.checked(values)))
    box.checked(box.named(point))
    return point


def read_campaign(path: Path) -> Settings:
    return read_tables(path, Settings)


def checked_goal(
    error_db: float,
    metric: str,
    dc_zeros: str | Sequence[str] | None,
    share: float = 1.0,
    **model: Any,
) -> Goal:
    """`dc_zeros` names entries, as in "S12,S21" or ["S12", "S21"], or is "none"."""
    if isinstance(dc_zeros, str):
        dc_zeros = [] if dc_zeros.lower() == "none" else listed_entries(dc_zeros)
    model = {key: v.item() if isinstance(v, np.generic) else v for key, v in model.items()}
    try:
        target = TargetTable.model_validate(
            {"error_db": error_db, "metric": metric, "share": share}
        )
        settings = ModelTable.model_validate({**model, "dc_zeros": dc_zeros})
    except ValidationError as error:
        fault = error.errors()[0]
        cause = fault["msg"].removeprefix("Value error, ").removeprefix("Input ").rstrip(".")
        raise InputError(f"{fault['loc'][0]}: {cause}.") from None
    return Goal(target.error_db, target.metric, **settings.model_dump(), share=target.share)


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
