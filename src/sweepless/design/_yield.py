"""The share of parts that meet all specifications, by Monte Carlo, and what costs the rest."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sweepless._arrays import Real
from sweepless.design._judge import Compliance
from sweepless.design._problem import Problem
from sweepless.design._tolerances import Scatter

_MOST_CORNERS = 256
_NEAR_THE_LIMIT = 3  # trials, at which the model's error is turned into a margin


@dataclass(frozen=True)
class Yield:
    """`share` of the `trials` passed. The `interval` holds the true share with 95% confidence.

    Trials `outside` the model's box or its constraints count as failed in `share`. Those, and the
    ones whose verdict the model's error could change, count as failed in the interval's lower end
    and as passed in its upper one. `failures` has, for each specification, the share of the failed
    trials that miss it. `worst_corner` has the `parameters` with every tolerance at its worst end,
    the `specification` that they suit least, and its `margin` and `unit`.
    """

    share: float
    interval: tuple[float, float]
    trials: int
    outside: int
    failures: dict[str, float] = field(default_factory=dict)
    worst_corner: dict[str, Any] | None = None


def trial_parts(problem: Problem, point: Real, scatter: Scatter) -> Real:
    """Those that the model answers for. They are random, unlike those of any search."""
    unit = np.random.default_rng(0).random((scatter.trials, len(scatter.causes)))
    parts, box = scatter.parts(point, scatter.draws(unit)), problem.box
    inside = parts[((parts >= box.low) & (parts <= box.high)).all(axis=1)]
    return inside[box.allows(inside)]


def estimate_yield(
    problem: Problem, point: Real, scatter: Scatter, doubts: Real | None = None
) -> Yield:
    """Each margin may be off by its `doubts`. By default they follow from the error bar."""
    problem, trials = replace(problem, objective=None), scatter.trials
    parts, aims = trial_parts(problem, point, scatter), problem.specifications
    if not len(parts):
        return Yield(0.0, (0.0, 1.0), trials, trials)
    margins, outside = problem.least_margins(parts), trials - len(parts)
    if doubts is None:
        nearest = zip(aims, np.argsort(np.abs(margins), axis=0)[:_NEAR_THE_LIMIT].T, strict=True)
        doubts = np.array([max(problem.doubt(aim, p) or 0 for p in parts[k]) for aim, k in nearest])
    least, passed, most = (int((margins >= k * doubts).all(axis=1).sum()) for k in (1, 0, -1))
    missed = (margins < 0).sum(axis=0) / max(len(parts) - passed, 1)
    corners, at_corners = worst_corners(problem, point, scatter)
    k = int(np.argmin(at_corners / spreads(margins)))
    corner = {"parameters": problem.box.named(corners[k]), "specification": aims[k].text}
    return Yield(
        passed / trials,
        (_wilson(least, trials, -1), _wilson(most + outside, trials, 1)),
        trials,
        outside,
        {aim.text: float(share) for aim, share in zip(aims, missed, strict=True)},
        corner | {"margin": float(at_corners[k]), "unit": aims[k].measure.unit},
    )


def spreads(margins: Real) -> Real:
    """Of each aim's margins (D, aims) among parts: about a standard deviation, and above 0."""
    high, low = np.quantile(np.clip(margins, -1e300, 1e300), [0.84, 0.16], axis=0)
    return (high - low) / 2 + 1e-9 * np.abs(high) + 1e-100


def worst_corners(problem: Problem, point: Real, scatter: Scatter) -> tuple[Real, Real]:
    """For each aim, its worst corner (aims, N) and its margin there.

    If corners are too many to try, each cause is put at the end that is worse by itself.
    """
    down, up = _at_ends(problem, point, scatter)
    draws = np.r_[scatter.corners(_MOST_CORNERS), np.where(down < up, -1.0, 1.0).T]
    parts = np.clip(scatter.parts(point, draws), problem.box.low, problem.box.high)
    margins = problem.least_margins(parts)
    return parts[margins.argmin(axis=0)], margins.min(axis=0)


def with_effects(
    checks: tuple[Compliance, ...], problem: Problem, point: Real, scatter: Scatter
) -> tuple[Compliance, ...]:
    """Each cause by itself, at its worse end: the margin that this costs, the largest first."""
    if not scatter.causes:
        return checks
    with np.errstate(invalid="ignore"):
        costs = problem.least_margins(point[None]) - _at_ends(problem, point, scatter).min(axis=0)
    ranked = (
        sorted(zip(scatter.causes, column.tolist(), strict=True), key=lambda pair: -pair[1])
        for column in np.nan_to_num(costs).clip(min=0).T
    )
    return tuple(replace(c, effects=dict(pairs)) for c, pairs in zip(checks, ranked, strict=True))


def _at_ends(problem: Problem, point: Real, scatter: Scatter) -> Real:
    """The margins (2, C, aims) with one cause at a time at each of its ends."""
    moves = scatter.absolute + scatter.relative * np.abs(point)
    parts = np.clip(point + moves, problem.box.low, problem.box.high)
    return problem.least_margins(parts.reshape(-1, len(point))).reshape(*moves.shape[:2], -1)


def _wilson(passed: int, trials: int, side: int) -> float:
    """One end of Wilson's 95% score interval, which stays sound near 0 and 1."""
    z = 1.959964
    radius = z * np.sqrt(passed * (trials - passed) / trials + z * z / 4)
    return float(np.clip((passed + z * z / 2 + side * radius) / (trials + z * z), 0, 1))
