"""Shapes of data that people bring, and structures that hide something from each of them."""

from collections.abc import Callable
from dataclasses import replace
from itertools import product

import numpy as np
from cases import Case

from sweepless._arrays import Complex, Real
from sweepless.space._box import Box, Parameter

Random = np.random.Generator
_BROKEN = 2.5, 0.4, 0.0


def part_of(case: Case, rng: Random) -> Case:
    """On 40% to 100% of each range, anywhere in it."""

    def part(parameter: Parameter) -> Parameter:
        span = parameter.high - parameter.low
        width = rng.uniform(0.4, 1) * span
        low = parameter.low + rng.uniform(0, span - width)
        return replace(parameter, low=low, high=low + width)

    return replace(case, box=Box(tuple(map(part, case.box.parameters))))


def _remapped(case: Case, box: Box, to_unit: Callable[[Real], Real]) -> Case:
    """The same structure, whose unit coordinates are a function of the values in `box`."""

    def function(f: Real, **values: float) -> Complex:
        unit = to_unit(np.array([values[name] for name in box.names]))
        return case.function(f, **case.box.named(case.box.from_unit(unit)))

    return replace(case, function=function, box=box)


def twisted(case: Case, rng: Random) -> Case:
    """Two parameters that do little alone and much together, as an offset and a tilt do."""
    box = Box((Parameter("a", -1, 1), Parameter("b", -1, 1)))
    alone = rng.uniform(-0.05, 0.05, (len(case.box), 2))
    together = rng.uniform(0.1, 0.4, len(case.box))
    return _remapped(case, box, lambda x: 0.5 + alone @ x + together * x.prod())


def with_an_odd_part(case: Case, rng: Random) -> Case:
    """One list of parts that step through the box, of which one is not what its place says."""
    count, end = int(rng.integers(6, 13)), rng.uniform(0.1, 0.6, len(case.box))
    odd, box = rng.integers(1, count - 1), Parameter("part", 0, count - 1, values=(*range(count),))
    return _remapped(case, Box((box,)), lambda x: end * x / count + 0.4 * (x == odd))


def with_a_broken_run(case: Case, number: int, rng: Random) -> Case:
    """That call, counted from 0, gives S of the wrong size."""
    calls, factor = [], rng.choice(_BROKEN)

    def function(f: Real, **values: float) -> Complex:
        calls.append(values)
        return case.function(f, **values) * (factor if len(calls) == number + 1 else 1)

    return replace(case, function=function)


def _levels(dimensions: int, rng: Random) -> Real:
    return np.linspace(0, 1, rng.integers(3, 3 + 6 // dimensions**2 + 1) + (dimensions < 3))


def grid(dimensions: int, rng: Random) -> Real:
    return np.array([*product(_levels(dimensions, rng), repeat=dimensions)])


def scattered(dimensions: int, rng: Random) -> Real:
    """Random points, stretched to span the box."""
    units = rng.random(grid(dimensions, rng).shape)
    return (units - units.min(axis=0)) / np.ptp(units, axis=0)


def dense(dimensions: int, rng: Random) -> Real:
    count = round(rng.integers(50, 150) ** (1 / dimensions))
    return np.array([*product(np.linspace(0, 1, count), repeat=dimensions)])


def one_at_a_time(dimensions: int, rng: Random) -> Real:
    levels = np.linspace(-0.5, 0.5, rng.choice([5, 7, 9]))
    return np.unique(
        0.5 + np.concatenate([np.outer(levels, e) for e in np.eye(dimensions)]), axis=0
    )


def clusters(dimensions: int, rng: Random) -> Real:
    """Close points about a few designs, as tolerance studies leave them."""
    centres = scattered(dimensions, rng)[: dimensions + 2]
    units = np.repeat(centres, 4, axis=0) + rng.uniform(-0.02, 0.02, (4 * len(centres), dimensions))
    return (units - units.min(axis=0)) / np.ptp(units, axis=0)
