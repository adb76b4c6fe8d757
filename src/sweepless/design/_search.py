"""The best point that can be built: max over p of min over i and f of margin_i(p, f)/scale_i.

With an objective, that margin need only be positive, and the objective is the largest it can be.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import differential_evolution, minimize

from sweepless._arrays import Real
from sweepless._errors import prefixed
from sweepless.design._problem import Problem
from sweepless.space._spread import spread_points

_PROBES, _STARTS = 512, 3
_AMPLE = 1e6  # stands for the margin of a measure that does not exist
_INSIDE = 1e-6  # of a scale: a search ends on its limits, and must not end beyond them


def merits(least: Real, has_objective: bool, spare: float = 0.0) -> Real:
    """One figure (K,) from the least scaled margins (K, aims): higher is better, and ≥ 0 is met."""
    if not has_objective:
        return least.min(axis=1)
    margin = least[:, :-1].min(axis=1, initial=_AMPLE) - spare
    return np.where(margin < 0, margin, 1e3 + np.arcsinh(least[:, -1]))


@dataclass(frozen=True)
class Landscape:
    """Margins over their `scales`, from `low` to `high` (N,). Specifications keep some `spare`.

    Searches move the free parameters, each mapped onto [0, 1], until the gain has `settled`.
    Slopes are differences over a `step`.
    """

    problem: Problem
    low: Real
    high: Real
    scales: Real
    spare: float = 0.0
    settled: float = 1e-10
    step: float = 1e-7

    @cached_property
    def free(self) -> list[int]:
        return np.flatnonzero(self.low < self.high).tolist()

    @property
    def probes(self) -> Real:
        return (spread_points(len(self.free), _PROBES) + 1) / 2

    def points(self, unit: Real) -> Real:
        box, shares = self.problem.box, np.zeros((len(unit), len(self.low)))
        shares[:, self.free] = np.clip(unit, 0, 1)
        low, high = box.to_unit([self.low, self.high])
        values = box.from_unit(low + shares * (high - low))
        return np.clip(np.where(box.discrete, box.nearest(values), values), self.low, self.high)

    def unit(self, point: Real) -> Real:
        low, here, high = self.problem.box.to_unit([self.low, point, self.high])[:, self.free]
        return (here - low) / (high - low)

    def margins(self, points: Real) -> list[Real]:
        pairs = zip(self.problem.margins(points), self.scales, strict=True)
        return [np.minimum(margins / scale, _AMPLE) for margins, scale in pairs]

    def rooms(self, points: Real) -> Real:
        return self.problem.box.rooms(points) / self._room_scales

    def merits(self, points: Real) -> Real:
        """(K,). Points that break a constraint come last, the nearest to it first."""
        least = np.transpose([margins.min(axis=1) for margins in self.margins(points)])
        room = self.rooms(points).min(axis=1, initial=1)
        found = merits(np.maximum(least, -_AMPLE), self.problem.objective is not None, self.spare)
        return np.where(room > 0, found, np.arcsinh(room) - 2 * _AMPLE)

    def best(self, points: Real) -> Real:
        return points[self.merits(points).argmax()]

    @cached_property
    def _room_scales(self) -> Real:
        box = self.problem.box
        rooms = box.rooms(box.from_unit((spread_points(len(box), 64) + 1) / 2))
        return np.median(np.abs(rooms), axis=0) + 1e-300


def landscape_of(problem: Problem, low: Real, high: Real) -> Landscape:
    """A scale is how much its margin varies, so that dB and henry compare."""
    landscape = Landscape(problem, low, high, np.ones(len(problem.aims)))
    if not landscape.free:
        return landscape
    points = landscape.points(landscape.probes)
    allowed = points[problem.box.allows(points)]
    scales = _scales(problem, problem.least_margins(allowed if len(allowed) > 1 else points))
    return replace(landscape, scales=scales)


def best_point(landscape: Landscape) -> Real:
    """By a global search."""
    point, box = landscape.low, landscape.problem.box
    if landscape.free:
        ranked = landscape.probes[np.argsort(-landscape.merits(landscape.points(landscape.probes)))]
        point = refined(landscape, landscape.points(_evolved(landscape, ranked)[None])[0])
    with prefixed("No design in these ranges is allowed: "):
        return box.checked(box.named(point))


def refined(landscape: Landscape, start: Real) -> Real:
    """The best point that can be built on the hill of `start`."""
    return _buildable(landscape, _polished(landscape, start))


def best_point_near(landscape: Landscape, start: Real) -> Real:
    """From `start` and from the best few probes. It may break a constraint."""
    points = landscape.points(landscape.probes)
    starts = [start, *points[np.argsort(-landscape.merits(points))[:_STARTS]]]
    found = landscape.best(np.array([_polished(landscape, each) for each in starts]))
    return _buildable(landscape, found)


def _scales(problem: Problem, margins: Real) -> Real:
    spread = np.subtract(*np.percentile(np.minimum(margins, 1e300), [90, 10], axis=0))
    scales = np.maximum(spread, 1e-3 * np.abs([each.limit for each in problem.aims]))
    return np.where(scales > 0, scales, 1)


def _evolved(landscape: Landscape, ranked: Real) -> Real:
    """Differential evolution from the best probes, and from a spread of the others."""
    half = min(12 + 4 * ranked.shape[1], 60)
    return differential_evolution(
        lambda unit: -landscape.merits(landscape.points(unit.T)),
        [(0, 1)] * ranked.shape[1],
        init=np.vstack([ranked[:half], ranked[half :: max(1, len(ranked) // half)]]),
        strategy="randtobest1bin",
        maxiter=150,
        tol=0,
        atol=1e-4,
        polish=False,
        updating="deferred",
        vectorized=True,
        rng=0,
    ).x


def _polished(whole: Landscape, start: Real) -> Real:
    """Along the continuous parameters: to meet the specifications, and then for the objective."""
    held, point = whole.problem.box.discrete, start
    low, high = (np.where(held, start, end) for end in (whole.low, whole.high))
    landscape, has_objective = replace(whole, low=low, high=high), bool(whole.problem.objective)
    for pursues in (False, True)[: 1 + has_objective] if landscape.free else ():
        is_met = landscape.merits(point[None])[0] >= 0
        if not has_objective or pursues == is_met:
            point = landscape.best(np.array([point, _climbed(landscape, point, pursues)]))
    return point


def _climbed(landscape: Landscape, start: Real, pursues: bool) -> Real:
    """SLSQP: the largest t below every margin or, if it `pursues` that, below the objective."""
    count = len(landscape.problem.specifications)

    def sides(unit: Real) -> tuple[Real, Real]:
        """What is to be above t, and what above 0."""
        points = landscape.points(np.atleast_2d(unit))
        margins, rooms = landscape.margins(points), landscape.rooms(points) - _INSIDE
        own = np.hstack([np.full((len(points), 1), _AMPLE), *margins[:count]])
        if pursues:
            return margins[-1], np.hstack([rooms, own - landscape.spare - _INSIDE])
        return np.minimum(own, _AMPLE if count else 0), rooms

    def slack(z: Real) -> Real:
        raised, others = sides(z[:-1])
        return np.r_[raised[0] - z[-1], others[0]]

    def jacobian(z: Real) -> Real:
        steps = np.where(z[:-1] < 0.5, landscape.step, -landscape.step)
        raised, others = sides(np.vstack([z[:-1], z[:-1] + np.diag(steps)]))
        rows = np.hstack([raised, others])
        is_raised = np.arange(rows.shape[1]) < raised.shape[1]
        return np.c_[(rows[1:] - rows[0]).T / steps, -1.0 * is_raised]

    unit = np.clip(landscape.unit(start), 0, 1)
    found = minimize(
        lambda z: -z[-1],
        np.r_[unit, sides(unit)[0].min()],
        jac=lambda z: -np.eye(len(z))[-1],
        method="SLSQP",
        bounds=[(0, 1)] * len(unit) + [(None, None)],
        constraints={"type": "ineq", "fun": slack, "jac": jacobian},
        options={"maxiter": 100, "ftol": landscape.settled},
    ).x[:-1]
    return landscape.points(found[None])[0] if np.isfinite(found).all() else start


def _buildable(landscape: Landscape, point: Real) -> Real:
    """Try the neighbours of each discrete value. Then round the others, each to its better side."""
    discrete = landscape.problem.box.discrete
    for axis in sorted(landscape.free, key=lambda axis: not discrete[axis]):
        if len(values := _nearby(landscape, axis, point[axis])):
            points = np.where(np.arange(len(point)) == axis, values[:, None], point)
            if discrete[axis]:
                points = np.array([_polished(landscape, each) for each in points])
            point = landscape.best(points)
    return point


def _nearby(landscape: Landscape, axis: int, value: float) -> Real:
    parameter = landscape.problem.box.parameters[axis]
    low, high = landscape.low[axis], landscape.high[axis]
    span = min(high - low, abs(parameter.rate(np.array(value))))
    step = parameter.resolution or 10 ** np.floor(np.log10(span) - 5)
    if parameter.values:
        place = int(np.searchsorted(parameter.values, value))
        nearby = np.array(parameter.values[max(place - 1, 0) : place + 2])
    else:
        origin = parameter.low if parameter.resolution else 0
        steps = np.floor((value - origin) / step) + np.arange(-1, 3)
        nearby = np.array([float(f"{each:.12g}") for each in origin + steps * step])
        nearby = np.clip(nearby, parameter.low, parameter.high)
    return nearby[np.abs(nearby - np.clip(nearby, low, high)) < 1e-6 * step]
