"""Tuning with tolerances, once a run meets the specifications: centre it, and check its corners.

The yield is a model's, so that model is tested where the parts are made: on runs at the corners of
the tolerances, which it has not seen. Everything follows from the runs, as in the tuner.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from sweepless._arrays import Real
from sweepless.design._bounds import bounds
from sweepless.design._centring import Odds, centred, share_of
from sweepless.design._on_runs import JudgedRun
from sweepless.design._problem import Problem
from sweepless.design._search import Landscape
from sweepless.design._tolerances import Scatter
from sweepless.design._yield import Yield, estimate_yield, worst_corners
from sweepless.samples._goal import Goal
from sweepless.sampling.tuning._region import FIRST_RADIUS, Region
from sweepless.sampling.tuning._surrogate import Surrogate
from sweepless.space._box import Box, Point

_ERROR = 2e-4  # in S: a hundredth of a decibel at -15 dB
_SHRINKING = 0.7  # for each run since the design's
_LEAST_GAIN = 0.005  # in yield
_CHECKS, _CORNERS = 2, 64
_NEAR, _FAR = 0.5, 1.6  # times the tolerances: where a run is a check
_AGREED = 0.3  # of a margin's spread among the parts
_SAFE = 5.0  # spreads: no error of that size moves the yield
_WORST_FIRST = 1.5
_INNER = 0.6  # of a single cause, whose two ends may not be enough


@dataclass(frozen=True, eq=False)
class Tolerant:
    """The design is one of the `candidates`: the first, unless it `centres` them for yield."""

    box: Box
    goal: Goal
    scatter: Scatter
    runs: Sequence[JudgedRun]
    candidates: Sequence[JudgedRun]
    centres: bool

    @cached_property
    def design(self) -> JudgedRun:
        if len(self.candidates) == 1 or not self.centres:
            return self.candidates[0]
        first, points = self.candidates[0], np.array([r.sample.point for r in self.candidates])
        problem = self._about(first).problem(first)
        return self.candidates[int(Odds(problem, self.scatter, points[0]).at(points).argmax())]

    @cached_property
    def surrogate(self) -> Surrogate:
        return self._about(self.design)

    @cached_property
    def problem(self) -> Problem:
        return self.surrogate.problem(self.design)

    @property
    def estimate(self) -> Yield | None:
        """None without checks. Its interval allows for what the model missed at those."""
        if not self._checks:
            return None
        return estimate_yield(self.problem, self._point, self.scatter, self._misses.max(axis=0))

    @property
    def error(self) -> float | None:
        """In S, at the checks."""
        misses = (trial.response(p)(run.sample.f) - run.sample.s for trial, p, run in self._trials)
        return max((float(np.abs(miss).max(initial=0)) for miss in misses), default=None)

    def proposals(self, taken: Sequence[Point]) -> Iterator[Point]:
        """A far design comes before any check, and a near one after them."""
        better = [] if taken else self._better
        yield from (point for point in better if self._reaches([point])[0] > _FAR)
        if not self._is_checked:
            yield from self._corners(taken)
        yield from better

    def _about(self, run: JudgedRun) -> Surrogate:
        since, centre = len(self.runs) - 1 - self.runs.index(run), run.sample.point
        region = Region(self.box, 1, centre, FIRST_RADIUS * _SHRINKING**since)
        low, high = region.bounds(region.radius * self.centres)
        ends = np.array([low, high]) + 2 * self.scatter.reach(np.array(centre))
        samples = [each.sample for each in self.runs]
        covered = np.clip(ends, self.box.low, self.box.high)
        return Surrogate(samples, run.aims, region, covered, self.goal, _ERROR)

    @cached_property
    def _point(self) -> Real:
        return np.array(self.design.sample.point)

    @cached_property
    def _odds(self) -> Odds:
        return Odds(self.problem, self.scatter, self._point)

    @cached_property
    def _better(self) -> list[Point]:
        if not self.centres:
            return []
        region, inner = self.surrogate.region, bounds(self.box, None, self.scatter)
        low, high = (np.clip(end, *inner) for end in region.bounds(region.radius))
        low, high = np.minimum(low, self._point), np.maximum(high, self._point)
        landscape = Landscape(
            self.problem, low, high, self.runs[0].scales[: len(self.problem.aims)]
        )
        found = centred(landscape, self._point, self.scatter)
        now, then = share_of(self._odds.at(np.array([self._point, found])))
        return [self.box.snap(self.box.to_unit(found))] if then > now + _LEAST_GAIN else []

    def _offsets(self, points: Sequence[Point] | Real) -> Real:
        """In tolerances. A parameter that has none takes the widest of the others."""
        sizes = np.abs(self.scatter.reach(self._point)).max(axis=0)
        rates = np.abs(self.box.rates(self._point))
        sizes = np.where(sizes > 0, sizes, rates * np.max(sizes / rates) + 1e-300)
        return (np.reshape(points, (-1, len(sizes))) - self._point) / sizes

    def _reaches(self, points: Sequence[Point]) -> Real:
        return np.abs(self._offsets(points)).max(axis=1)

    @cached_property
    def _checks(self) -> list[JudgedRun]:
        fitted = [run for run in self.runs if self.surrogate.sees(run.sample)]
        reaches = self._reaches([run.sample.point for run in fitted])
        return [run for run, reach in zip(fitted, reaches, strict=True) if _NEAR <= reach <= _FAR]

    @cached_property
    def _trials(self) -> list[tuple[Problem, Real, JudgedRun]]:
        """The latest checks, each with a model that has not seen it, and its point."""
        return [
            (self.surrogate.problem(self.design, [run.sample]), np.array(run.sample.point), run)
            for run in self._checks[-_CHECKS:]
        ]

    @cached_property
    def _misses(self) -> Real:
        """Of the margins: (checks, specifications)."""
        ours = np.vstack([trial.least_margins(point[None]) for trial, point, _ in self._trials])
        return np.abs(ours - self._margins)

    @property
    def _margins(self) -> Real:
        return np.array([run.margins[: len(self.problem.aims)] for *_, run in self._trials])

    @cached_property
    def _is_checked(self) -> bool:
        """Or else so often that more runs would not help, as with a noisy solver."""
        if not _CHECKS <= len(self._checks) < 2 * len(self.scatter.causes) + _CHECKS:
            return len(self._checks) >= _CHECKS
        sigmas = self._odds.sigmas
        room = np.maximum(_AGREED * sigmas, self._margins.min(axis=0) - _SAFE * sigmas)
        return not (self._misses > room).any()

    def _corners(self, taken: Sequence[Point]) -> list[Point]:
        """Those far from all runs first, and most of all those where a specification is worst."""
        box, scatter = self.box, self.scatter
        worst, _ = worst_corners(self.problem, self._point, scatter)
        draws = np.r_[scatter.corners(_CORNERS), _INNER * scatter.corners(2)]
        every = np.vstack([worst, scatter.parts(self._point, draws)])
        points = [box.snap(box.to_unit(np.clip(each, box.low, box.high))) for each in every]
        known = self._offsets([*(run.sample.point for run in self.runs), *taken])
        gaps = cdist(self._offsets(points), known).min(axis=1) * (self._reaches(points) >= _NEAR)
        gaps[: len(worst)] *= _WORST_FIRST
        return [points[k] for k in np.argsort(-gaps, kind="stable") if gaps[k] > _NEAR / 2]
