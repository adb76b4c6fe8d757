"""The design space: named parameters and their ranges."""

import keyword
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sweepless._arrays import Mask, Real
from sweepless._errors import InputError
from sweepless.space._constraint import room
from sweepless.space._terse import terse_repr
from sweepless.space._units import values_in

Point = tuple[float, ...]
"""Parameter values in the user's units, in the box's order."""

_ROUNDING, _LITTLE = 1e-9, 0.01  # of the range
_COARSE = 0.04  # of the range: neighbours so far apart are different designs


@dataclass(frozen=True)
class Parameter:
    """Only whole steps of `resolution` can be built, or only the rising `values`.

    An `integer` reaches the solver as one. With `log`, equal ratios are equal shares of the range.
    """

    name: str
    low: float
    high: float
    unit: str = ""
    resolution: float | None = None
    values: tuple[float, ...] = ()
    integer: bool = False
    log: bool = False

    def __repr__(self) -> str:
        return terse_repr(self, 5)

    def to_unit(self, value: Any) -> Any:
        """Of numbers, or of an exporter's symbols."""
        if self.log:
            return np.log(value / self.low) / math.log(self.high / self.low)
        return (value - self.low) / (self.high - self.low)

    def from_unit(self, share: Real) -> Real:
        if self.log:
            return self.low ** (1 - share) * self.high**share
        return self.low * (1 - share) + self.high * share

    def rate(self, value: Real) -> Real:
        """The change of the value for a unit change of its share."""
        if self.log:
            return value * math.log(self.high / self.low)
        return 0 * value + self.high - self.low

    def nearest(self, value: Real) -> Real:
        """That can be built: a listed value, `low` plus whole resolution steps, or `high`."""
        if self.values:
            listed = np.array(self.values)
            return listed[np.searchsorted((listed[1:] + listed[:-1]) / 2, value)]
        if step := self.resolution:
            on_grid = self.low + np.round((value - self.low) / step) * step
            value = np.where(np.abs(on_grid - value) <= self.high - value, on_grid, self.high)
        return np.clip(value, self.low, self.high)

    @property
    def step(self) -> float:
        """The widest gap between values that can be built, as a share of the range."""
        if self.values:
            return float(np.diff(self.to_unit(np.array(self.values))).max())
        return float(self.to_unit(self.low + (self.resolution or 0)))

    @property
    def is_discrete(self) -> bool:
        return bool(self.values) or (self.integer and self.step > _COARSE)

    @property
    def choices(self) -> tuple[float, ...]:
        """The values of a discrete parameter, and none of any other."""
        if self.values or not self.is_discrete:
            return self.values
        return (*np.arange(self.low, self.high, float(self.resolution or 1)).tolist(), self.high)


@dataclass(frozen=True)
class Box:
    """A product of intervals. Unit coordinates map it onto [0, 1]^N.

    Only its points within the `constraints` are allowed. The `fixed` values, each with its name
    and unit, go to the solver.
    """

    parameters: tuple[Parameter, ...] = ()
    constraints: tuple[str, ...] = ()
    fixed: tuple[tuple[str, float, str], ...] = ()

    def __repr__(self) -> str:
        return terse_repr(self, 1)

    def __len__(self) -> int:
        return len(self.parameters)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(parameter.name for parameter in self.parameters)

    @property
    def low(self) -> Real:
        return np.array([parameter.low for parameter in self.parameters], dtype=float)

    @property
    def high(self) -> Real:
        return np.array([parameter.high for parameter in self.parameters], dtype=float)

    @property
    def units(self) -> dict[str, str]:
        """Of the parameters, and then of the fixed values."""
        return {p.name: p.unit for p in self.parameters} | {k: unit for k, _, unit in self.fixed}

    @property
    def fixed_values(self) -> dict[str, float]:
        return {name: value for name, value, _ in self.fixed}

    @property
    def steps(self) -> Real:
        return np.array([parameter.step for parameter in self.parameters], dtype=float)

    @property
    def discrete(self) -> Mask:
        return np.array([parameter.is_discrete for parameter in self.parameters], dtype=bool)

    @property
    def unconstrained(self) -> "Box":
        return replace(self, constraints=())

    def to_unit(self, values: ArrayLike) -> Real:
        return self._each(Parameter.to_unit, values)

    def from_unit(self, unit: ArrayLike) -> Real:
        return self._each(Parameter.from_unit, unit)

    def rates(self, values: ArrayLike) -> Real:
        return self._each(Parameter.rate, values)

    def nearest(self, values: ArrayLike) -> Real:
        return self._each(Parameter.nearest, values)

    def rooms(self, values: ArrayLike) -> Real:
        """(..., constraints), positive where each holds at the points (..., N)."""
        points = np.asarray(values, dtype=float)
        rooms = np.empty((*points.shape[:-1], len(self.constraints)))
        for k, text in enumerate(self.constraints):
            rooms[..., k] = room(text, self.by_name(points))
        return rooms

    def allows(self, values: ArrayLike) -> Mask:
        return np.asarray((self.rooms(values) > 0).all(axis=-1))

    def for_solver(self, point: ArrayLike) -> dict[str, float]:
        pairs = zip(self.parameters, self.named(point).values(), strict=True)
        return {p.name: round(v) if p.integer else v for p, v in pairs} | self.fixed_values

    def named(self, point: ArrayLike) -> dict[str, float]:
        return dict(zip(self.names, np.asarray(point, dtype=float).tolist(), strict=True))

    def renamed(self, names: Mapping[str, str]) -> "Box":
        """Each of the parameters that `names` has, under its new name."""
        self.refuse_others(names)
        parameters = tuple(replace(p, name=names.get(p.name, p.name)) for p in self.parameters)
        for new in names.values():
            if not (isinstance(new, str) and new.isidentifier()) or keyword.iskeyword(new):
                raise InputError(f"{new!r} cannot name a parameter. Use letters, digits and _.")
            if [*(p.name for p in parameters), *self.fixed_values].count(new) > 1:
                raise InputError(f"Two parameters would be called {new}.")
        texts = (_substituted(text, names) for text in self.constraints)
        return Box(parameters, tuple(texts), self.fixed)

    def around(self, points: Real) -> "Box":
        """Narrowed to what these points (K, N) span, or else to a little about them."""

        def narrowed(p: Parameter, low: float, high: float) -> Parameter:
            if low == high:
                shares = p.to_unit(low) + max(p.step, _LITTLE) * np.array([-1, 1])
                low, high = p.nearest(p.from_unit(shares.clip(0, 1))).tolist()
            return replace(
                p, low=low, high=high, values=tuple(v for v in p.values if low <= v <= high)
            )

        ends = points.min(axis=0).tolist(), points.max(axis=0).tolist()
        return replace(self, parameters=tuple(map(narrowed, self.parameters, *ends)))

    def constraints_with(self, terms: Mapping[str, str]) -> list[str]:
        """With these `terms` in place of some names, and numbers for the fixed values."""
        terms = {name: f"({value!r})" for name, value in self.fixed_values.items()} | dict(terms)
        return [_substituted(text, terms) for text in self.constraints]

    def refuse_others(self, names: Iterable[str]) -> None:
        """Raise `InputError` for a name that is no parameter."""
        known = ", ".join(self.names) or "none"
        for name in set(names) - set(self.names):
            if name in self.fixed_values:
                raise InputError(f"{name} was fixed at {self.fixed_values[name]:g}. Leave it out.")
            raise InputError(f"The model has no parameter {name!r}. Its parameters: {known}.")

    def label(self, point: ArrayLike) -> str:
        return label(self.named(point))

    def snap(self, unit: ArrayLike) -> Point:
        """The nearest point that can be built, whether or not it is allowed."""
        rounded = [float(f"{value:.12g}") for value in self.nearest(self.from_unit(unit))]
        return tuple(np.clip(rounded, self.low, self.high).tolist())

    def is_like(self, other: "Box") -> bool:
        """Whether it has the other's space, in any order, and no finer resolution."""
        theirs = {parameter.name: parameter for parameter in other.parameters}
        same = theirs.keys() == set(self.names) and set(self.constraints) == set(other.constraints)
        return same and all(
            (p.low, p.high, p.values) == (q.low, q.high, q.values)
            and (p.resolution or 0) >= (q.resolution or 0)
            for p, q in ((p, theirs[p.name]) for p in self.parameters)
        )

    def checked(self, values: Mapping[str, ArrayLike]) -> Real:
        """Values by name, broadcast against each other, as (..., N). All must be allowed."""
        self.refuse_others(values)
        columns = [_checked_column(parameter, values) for parameter in self.parameters]
        if not columns:
            return np.empty(0)
        try:
            points = np.stack(np.broadcast_arrays(*columns), axis=-1)
        except ValueError:
            shapes = ", ".join(f"{n} {c.shape}" for n, c in zip(self.names, columns, strict=True))
            raise InputError(f"The parameter arrays differ in shape: {shapes}.") from None
        for *place, k in np.argwhere(self.rooms(points) <= 0)[:1]:
            broken = self.label(points[tuple(place)])
            raise InputError(f"{broken} breaks the constraint {self.constraints[k]}.")
        return points

    def by_name(self, points: Real) -> dict[str, Any]:
        """The columns of points (..., N), and the fixed values."""
        columns = dict(zip(self.names, np.moveaxis(points, -1, 0), strict=True))
        return columns | {name: np.float64(value) for name, value, _ in self.fixed}

    def _each(self, mapping: Any, values: ArrayLike) -> Real:
        given = np.asarray(values, dtype=float) + np.zeros(len(self))
        for k, parameter in enumerate(self.parameters):
            given[..., k] = mapping(parameter, given[..., k])
        return given


def label(values: Mapping[str, float]) -> str:
    return ", ".join(f"{name}={value:.12g}" for name, value in values.items())


def _substituted(text: str, terms: Mapping[str, str]) -> str:
    return re.sub(r"(?<![\w.])[^\W\d]\w*", lambda name: terms.get(name[0], name[0]), text)


def _checked_column(parameter: Parameter, values: Mapping[str, ArrayLike]) -> Real:
    name, low, high = parameter.name, parameter.low, parameter.high
    span = f"{low:.12g} to {high:.12g} {parameter.unit}".strip()
    if name not in values:
        raise InputError(f"Give a value for {name}, from {span}.")
    try:
        column = values_in(values[name], parameter.unit)
    except (TypeError, ValueError):
        raise InputError(f"{name} = {values[name]!r} is not a number from {span}.") from None
    slack = _ROUNDING * (high - low)
    outside = ~((column >= low - slack) & (column <= high + slack))
    if outside.any():
        raise InputError(f"{name} = {column[outside][0]:.12g} is outside its range, {span}.")
    return np.clip(column, low, high)
