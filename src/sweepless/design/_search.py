"""The point with the most room to spare: max over p of min over i and f of margin_i(p, f)/scale_i.

A specification's scale is how much its margin varies over the box, so that dB and henry compare.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import differential_evolution, minimize

from sweepless.design._specification import Response, Specification
from sweepless.modeling.core._arrays import Real
from sweepless.modeling.core._model import Model
from sweepless.modeling.core._spread import spread_points

_PROBES = 512
_STEP = 1e-7
_AMPLE = 1e6  # stands for the margin of a measure that does not exist

_BATCH_VALUES = 2_000_000


@dataclass(frozen=True)
class Problem:
    """Each specification is tested on a grid of about `frequencies` points."""

    model: Model
    specifications: tuple[Specification, ...]
    frequencies: int = 101

    def response(self, points: Real) -> Response:
        """At one point (N,) or at many (K, N)."""
        values = dict(zip(self.model.parameters, points.T, strict=True))
        return lambda f: self.model.s(f, **values)

    def margins(self, points: Real) -> list[Real]:
        """For each specification, its margin (K, F) at `points` (K, N)."""
        step = max(1, _BATCH_VALUES // (self.frequencies * self.model.ports**2))
        batches = [self.response(points[k : k + step]) for k in range(0, len(points), step)]
        return [
            np.vstack([each.margins(batch, each.grid(self.frequencies)) for batch in batches])
            for each in self.specifications
        ]

    def least_margins(self, points: Real) -> Real:
        """(K, specifications)."""
        return np.stack([margins.min(axis=1) for margins in self.margins(points)], axis=1)


@dataclass(frozen=True)
class _Landscape:
    """Scaled margins over the free parameters, each mapped onto [0, 1]."""

    problem: Problem
    low: Real
    high: Real
    scales: Real

    @cached_property
    def free(self) -> list[int]:
        return np.flatnonzero(self.low < self.high).tolist()

    def points(self, unit: Real) -> Real:
        shares = np.zeros((len(unit), len(self.low)))
        shares[:, self.free] = np.clip(unit, 0, 1)
        return self.low + shares * (self.high - self.low)

    def margins(self, points: Real) -> Real:
        """All specifications and frequencies side by side: (K, M)."""
        pairs = zip(self.problem.margins(points), self.scales, strict=True)
        return np.minimum(np.hstack([margins / scale for margins, scale in pairs]), _AMPLE)

    def best(self, points: Real) -> Real:
        return points[self.margins(points).min(axis=1).argmax()]


def best_point(problem: Problem, low: Real, high: Real) -> Real:
    """Between `low` and `high` (N,), on each parameter's resolution."""
    landscape = _Landscape(problem, low, high, np.ones(len(problem.specifications)))
    if not landscape.free:
        return low
    probes = (spread_points(len(landscape.free), _PROBES) + 1) / 2
    margins = problem.least_margins(landscape.points(probes))
    landscape = replace(landscape, scales=_scales(problem, margins))
    start = _evolved(landscape, probes[np.argsort(-(margins / landscape.scales).min(axis=1))])
    candidates = landscape.points(np.array([start, _polished(landscape, start)]))
    return _buildable(landscape, landscape.best(candidates))


def _scales(problem: Problem, margins: Real) -> Real:
    spread = np.subtract(*np.percentile(np.minimum(margins, 1e300), [90, 10], axis=0))
    floor = 1e-3 * np.abs([specification.limit for specification in problem.specifications])
    scales = np.maximum(spread, floor)
    return np.where(scales > 0, scales, 1)


def _evolved(landscape: _Landscape, ranked: Real) -> Real:
    """Differential evolution from the best probes, and from a spread of the others."""
    half = min(12 + 4 * ranked.shape[1], 60)
    return differential_evolution(
        lambda unit: -landscape.margins(landscape.points(unit.T)).min(axis=1),
        [(0, 1)] * ranked.shape[1],
        init=np.vstack([ranked[:half], ranked[half :: len(ranked) // half]]),
        strategy="randtobest1bin",
        maxiter=150,
        tol=0,
        atol=1e-4,
        polish=False,
        updating="deferred",
        vectorized=True,
        rng=0,
    ).x


def _polished(landscape: _Landscape, start: Real) -> Real:
    """SLSQP on the smooth form of the problem: the largest t with every margin ≥ t."""

    def margins(unit: Real) -> Real:
        return landscape.margins(landscape.points(np.atleast_2d(unit)))

    def jacobian(z: Real) -> Real:
        steps = np.where(z[:-1] < 0.5, _STEP, -_STEP)
        rows = margins(np.vstack([z[:-1], z[:-1] + np.diag(steps)]))
        return np.c_[(rows[1:] - rows[0]).T / steps, -np.ones(rows.shape[1])]

    found = minimize(
        lambda z: -z[-1],
        np.r_[start, margins(start).min()],
        jac=lambda z: -np.eye(len(z))[-1],
        method="SLSQP",
        bounds=[(0, 1)] * len(start) + [(None, None)],
        constraints={"type": "ineq", "fun": lambda z: margins(z[:-1])[0] - z[-1], "jac": jacobian},
        options={"maxiter": 100, "ftol": 1e-10},
    ).x[:-1]
    return found if np.isfinite(found).all() else start


def _buildable(landscape: _Landscape, point: Real) -> Real:
    """Round one parameter after another to the better of its neighbouring steps."""
    for axis in landscape.free:
        low, high = landscape.low[axis], landscape.high[axis]
        parameter = landscape.problem.model._box.parameters[axis]
        step = parameter.resolution or 10 ** np.floor(np.log10(high - low) - 5)
        origin = parameter.low if parameter.resolution else 0
        steps = np.floor((point[axis] - origin) / step) + np.arange(-1, 3)
        nearby = np.array([float(f"{value:.12g}") for value in origin + steps * step])
        nearby = np.clip(nearby, parameter.low, parameter.high)
        if len(allowed := nearby[np.abs(nearby - np.clip(nearby, low, high)) < 1e-6 * step]):
            point = landscape.best(np.where(np.arange(len(point)) == axis, allowed[:, None], point))
    return point
