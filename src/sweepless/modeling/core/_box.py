"""The design space: named parameters and their ranges."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sweepless._errors import InputError
from sweepless.modeling.core._arrays import Real

Point = tuple[float, ...]
"""Parameter values in the user's units, in the box's order."""

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Parameter:
    name: str
    low: float
    high: float
    unit: str = ""
    resolution: float | None = None


@dataclass(frozen=True)
class Box:
    """A product of intervals. Unit coordinates map it onto [0, 1]^N."""

    parameters: tuple[Parameter, ...] = ()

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

    def to_unit(self, values: ArrayLike) -> Real:
        return (np.asarray(values, dtype=float) - self.low) / (self.high - self.low)

    def from_unit(self, unit: ArrayLike) -> Real:
        fraction = np.asarray(unit, dtype=float)
        return self.low * (1 - fraction) + self.high * fraction

    def named(self, point: ArrayLike) -> dict[str, float]:
        return dict(zip(self.names, np.asarray(point, dtype=float).tolist(), strict=True))

    def label(self, point: ArrayLike) -> str:
        return label(self.named(point))

    def snap(self, unit: ArrayLike) -> Point:
        """The nearest point that can be built: `low` plus whole resolution steps, or `high`."""
        point = []
        for parameter, value in zip(self.parameters, self.from_unit(unit), strict=True):
            if step := parameter.resolution:
                on_grid = parameter.low + round((value - parameter.low) / step) * step
                value = (
                    on_grid if abs(on_grid - value) <= parameter.high - value else parameter.high
                )
            point.append(min(max(float(f"{value:.12g}"), parameter.low), parameter.high))
        return tuple(point)

    def is_like(self, other: "Box") -> bool:
        """Whether it has the other's ranges, in any order, and no finer resolution."""
        theirs = {parameter.name: parameter for parameter in other.parameters}
        return theirs.keys() == set(self.names) and all(
            (p.low, p.high) == (q.low, q.high) and (p.resolution or 0) >= (q.resolution or 0)
            for p, q in ((p, theirs[p.name]) for p in self.parameters)
        )

    def checked(self, values: Mapping[str, ArrayLike]) -> Real:
        """Values by name, broadcast against each other, as (..., N). All must lie in the box."""
        known = ", ".join(self.names) or "none"
        for name in values.keys() - set(self.names):
            raise InputError(f"The model has no parameter {name!r}. Its parameters: {known}.")
        columns = [_checked_column(parameter, values) for parameter in self.parameters]
        if not columns:
            return np.empty(0)
        try:
            return np.stack(np.broadcast_arrays(*columns), axis=-1)
        except ValueError:
            shapes = ", ".join(f"{n} {c.shape}" for n, c in zip(self.names, columns, strict=True))
            raise InputError(f"The parameter arrays differ in shape: {shapes}.") from None


def label(values: Mapping[str, float]) -> str:
    return ", ".join(f"{name}={value:.12g}" for name, value in values.items())


def _checked_column(parameter: Parameter, values: Mapping[str, ArrayLike]) -> Real:
    name, low, high = parameter.name, parameter.low, parameter.high
    span = f"{low:.12g} to {high:.12g} {parameter.unit}".strip()
    if name not in values:
        raise InputError(f"Give a value for {name}, from {span}.")
    try:
        column = np.asarray(values[name], dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} = {values[name]!r} is not a number from {span}.") from None
    slack = _ROUNDING * (high - low)
    outside = ~((column >= low - slack) & (column <= high + slack))
    if outside.any():
        raise InputError(f"{name} = {column[outside][0]:.12g} is outside its range, {span}.")
    return np.clip(column, low, high)
