"""The share of parts that meet all specifications, by Monte Carlo."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np

from sweepless._arrays import Real
from sweepless._errors import InputError, prefixed
from sweepless.design._problem import Problem
from sweepless.space._box import Box
from sweepless.space._units import parse_quantity, value_in

Distribution = Literal["normal", "uniform"]

_MOST_TRIALS = 1_000_000
_BATCH = 2000


@dataclass(frozen=True)
class Yield:
    """`share` of the `trials` passed; `interval` holds the true share with 95% confidence.

    Trials `outside` the model's box or its constraints count as failed in `share` and in the
    interval's lower end, and as passed in its upper end.
    """

    share: float
    interval: tuple[float, float]
    trials: int
    outside: int


@dataclass(frozen=True)
class Scatter:
    """Parameter p varies by ±(absolute + relative |p|): that is 3σ, or a uniform law's edge."""

    absolute: Real
    relative: Real
    distribution: Distribution
    trials: int

    def reach(self, point: Real) -> Real:
        return self.absolute + self.relative * np.abs(point)

    def clear_of_edges(self, box: Box, low: Real, high: Real) -> tuple[Real, Real]:
        """The bounds, drawn in where they have room, so that the model covers the parts made."""
        inner_low = np.maximum(low, box.low + self.reach(box.low))
        inner_high = np.minimum(high, box.high - self.reach(box.high))
        has_room = inner_low <= inner_high
        return np.where(has_room, inner_low, low), np.where(has_room, inner_high, high)


def parse_scatter(
    box: Box, tolerances: Mapping[str, float | str], distribution: Distribution, trials: int
) -> Scatter:
    if distribution not in get_args(Distribution):
        raise InputError(f"The distribution is 'normal' or 'uniform', not {distribution!r}.")
    if not 1 <= trials <= _MOST_TRIALS:
        raise InputError(f"The number of trials must be from 1 to {_MOST_TRIALS}, not {trials}.")
    box.unconstrained.checked(
        box.named(box.low) | {name: 0 for name in tolerances if name not in box.names}
    )
    sizes = [_tolerance(p.name, tolerances.get(p.name, 0), p.unit) for p in box.parameters]
    absolute, relative = np.reshape(sizes, (-1, 2)).T
    return Scatter(absolute, relative, distribution, trials)


def estimate_yield(problem: Problem, point: Real, scatter: Scatter) -> Yield:
    rng, shape, box = np.random.default_rng(0), (scatter.trials, len(point)), problem.box
    uniform = scatter.distribution == "uniform"
    draws = rng.uniform(-1, 1, shape) if uniform else rng.normal(0, 1 / 3, shape)
    parts = point + draws * scatter.reach(point)
    inside = parts[((parts >= box.low) & (parts <= box.high)).all(axis=1)]
    inside, problem = inside[box.allows(inside)], replace(problem, objective=None)
    passed = sum(
        int((problem.least_margins(inside[start : start + _BATCH]) >= 0).all(axis=1).sum())
        for start in range(0, len(inside), _BATCH)
    )
    outside = scatter.trials - len(inside)
    interval = _wilson(passed, scatter.trials, -1), _wilson(passed + outside, scatter.trials, 1)
    return Yield(passed / scatter.trials, interval, scatter.trials, outside)


def _tolerance(name: str, given: float | str, unit: str) -> tuple[float, float]:
    with prefixed(f"The tolerance of {name}: "):
        relative = isinstance(given, str) and parse_quantity(given).unit == "%"
        size = value_in(given, "%") / 100 if relative else value_in(given, unit)
    if not 0 <= size < np.inf:
        raise InputError(f"The tolerance of {name} must be positive, not {given}.")
    return (0, size) if relative else (size, 0)


def _wilson(passed: int, trials: int, side: int) -> float:
    """One end of Wilson's 95% score interval, which stays sound near 0 and 1."""
    z = 1.959964
    radius = z * np.sqrt(passed * (trials - passed) / trials + z * z / 4)
    return float(np.clip((passed + z * z / 2 + side * radius) / (trials + z * z), 0, 1))
