"""The tuner: model the runs near the best one, solve that model's optimum in a region, and learn.

Like any sampler's, its state depends only on its plan and on the runs in the order told.
"""

from collections.abc import Container, Iterator, Sequence
from dataclasses import asdict, replace
from functools import cached_property
from itertools import compress

import numpy as np
from scipy.spatial.distance import cdist

from sweepless._arrays import Real
from sweepless.design._aim import Aim
from sweepless.design._on_runs import JudgedRun, Tuned
from sweepless.design._search import Landscape, best_point_near, merits
from sweepless.design._specification import Specification, Subject
from sweepless.design._yield import with_effects
from sweepless.modeling.families._registry import FLOOR
from sweepless.modeling.model._model import Model
from sweepless.modeling.model._result import Stop
from sweepless.samples._goal import decibels
from sweepless.samples._samples import Sample
from sweepless.sampling._failures import Outcomes, stand_ins
from sweepless.sampling._protocol import Plan
from sweepless.sampling.tuning._chance import likeliest
from sweepless.sampling.tuning._region import LEAST_RADIUS, Region
from sweepless.sampling.tuning._surrogate import Surrogate
from sweepless.sampling.tuning._tolerant import Tolerant
from sweepless.space._allowed import candidates
from sweepless.space._box import Point
from sweepless.space._cell import Cell

_RESTARTS = 2
_LEAST_GAIN = 1e-3  # of a limit, or of the objective
_LEAST_SHARE = 0.02  # of a miss: where steps gain less, another start is the better hope
_SPARE = 0.01  # of a limit, for each unit of radius: a step to a limit would miss it half the time
_RADII = 1.0, 0.5, 2.0, 0.25  # of the region's, for each free worker
_APART = 0.05  # radii, between runs that are started together
_ESCAPE = 0.2  # of each range, from a start that failed
_DETOURS = 65  # along each line


class Tuner:
    """A `doubtful` point is from another solver: it helps the model, but is no design."""

    _judged = JudgedRun

    def __init__(
        self, plan: Plan, aim: Aim, band: tuple[float, float], doubtful: Container[Point] = ()
    ) -> None:
        self._plan, self._aim, self._band, self._doubtful = plan, aim, band, doubtful
        self._has_objective, self._scatter = aim.pursues == "objective", aim.scatter(plan.box)
        self._runs: dict[Point, JudgedRun] = {}
        self._outcomes = Outcomes(plan.box)
        self._region = Region(plan.box, plan.workers, aim.start)
        self._untold: list[tuple[Sample | Point, bool]] = []
        self._latest: Surrogate | None = None
        self._made: Tolerant | None = None

    def ask(self, count: int, pending: Sequence[Point] = ()) -> list[Point]:
        self._catch_up()
        wanted, room = list[Point](), self._plan.max_runs - len(self._runs.keys() | set(pending))
        while len(wanted) < min(count, room) and (point := self._next([*pending, *wanted])):
            wanted.append(point)
        return wanted

    def tell(self, sample: Sample, asked: bool = True) -> None:
        self._untold.append((sample, asked))

    def tell_failed(self, point: Point) -> None:
        self._untold.append((point, True))

    @property
    def error_db(self) -> None:
        return None

    @property
    def has_met(self) -> bool:
        self._catch_up()
        return bool(self._best and self._is_met(self._best))

    @property
    def standing(self) -> str:
        """For a progress display."""
        if not (best := self._best):
            return "no design yet"
        if self._is_met(best):
            return f"met, objective {best.checks[-1].value:.5g}" if self._has_objective else "met"
        worst = best.checks[self._blocking(best)]
        return f"misses {worst.specification} by {-worst.margin:.3g} {worst.unit}".strip()

    def result(self) -> Tuned:
        self._catch_up()
        tolerant, more = self._tolerant, bool(self._next([]))
        best = tolerant.design if tolerant else self._best
        met = best is not None and self._is_met(best)
        ended: Stop = "failures" if self._outcomes.is_hopeless or not best else "converged"
        stop: Stop = "budget" if more else "target" if met else ended
        facts = met, len(self._runs), self._plan.goal.error_db, None, False, stop
        result = Tuned(None, *facts, aim=self._aim.as_values())
        if not best:
            return result
        checks, count = best.checks, len(self._aim.specifications)
        if tolerant:
            made = tolerant.problem, np.array(best.sample.point), tolerant.scatter
            checks = (*with_effects(checks[:count], *made), *checks[count:])
            if (estimate := tolerant.estimate) and (error := tolerant.error) is not None:
                result = replace(
                    result, monte_carlo=asdict(estimate), local_error_db=decibels(error)
                )
        is_last = not more or len(self._runs) >= self._plan.max_runs
        return replace(
            result,
            notes=tuple(self._notes(best, more)),
            parameters=self._plan.box.for_solver(best.sample.point),
            checks=tuple(map(asdict, checks[:count])),
            objective=asdict(checks[-1]) if self._has_objective else None,
            local=self._local_model(best) if is_last and len(self._runs) > 1 else None,
        )

    def _local_model(self, best: JudgedRun) -> Model | None:
        samples, point = [run.sample for run in self._runs.values()], best.sample.point
        if tolerant := self._tolerant:
            ends = np.array(point) + 2 * tolerant.scatter.reach(np.array(point))
            covered = np.clip(ends, self._plan.box.low, self._plan.box.high)
            return replace(tolerant.surrogate, covered=covered).model()
        region, goal = Region(self._plan.box, 1, point), replace(self._plan.goal, family=FLOOR)
        return Surrogate(samples, (), region, np.array([point]), goal).model()

    def _notes(self, best: JudgedRun, more: bool) -> Iterator[str]:
        yield from best.notes()
        if not self._is_met(best):
            blocking = best.checks[self._blocking(best)].specification
            yield f"What blocks the best design most is {blocking}."
        elif more:
            yield f"The {self._aim.pursues} may improve with more runs."
        if (
            self._scatter
            and self._is_met(best)
            and not (self._tolerant and self._tolerant.error is not None)
        ):
            yield "No run lies at the corners of the tolerances, so there is no yield to state."
        for p, value in zip(self._plan.box.parameters, best.sample.point, strict=True):
            if value in (p.low, p.high) and (self._aim.pursues or not self._is_met(best)):
                yield f"{p.name} is at the end of its range; a wider range may do better."
        if self._aim.pursues or not self._is_met(best):
            yield from self._outcomes.notes()

    def _catch_up(self) -> None:
        while self._untold:
            sample, was_asked = self._untold[0]
            if not isinstance(sample, Sample):
                self._outcomes.tell(sample, failed=True)
                if self._runs:
                    self._region.take(sample, is_better=False)
            elif sample.point not in self._runs:
                self._learn(self._judged(sample, self._plan.box, self._aims(sample)), was_asked)
            del self._untold[0]

    def _record(self, run: JudgedRun) -> None:
        """It may be the design. Only once it is learnt does it steer the search."""
        self._runs[run.sample.point] = run
        self._outcomes.tell(run.sample.point, failed=False)

    def _learn(self, run: JudgedRun, was_asked: bool) -> None:
        point, region = run.sample.point, self._region
        leader = self._runs.get(region.centre) if region.known else None
        self._record(run)
        is_better = not leader or self._rank(run) > self._rank(leader)
        if leader and was_asked and point in self._restarts:
            self._region = region = Region(region.box, region.workers, point, known=region.known)
        elif leader and was_asked:
            now, before = self._merit(run), self._merit(leader)
            region.take(point, is_better, abs(now - before) < -_LEAST_SHARE * before)
        elif is_better:
            region.centre = point
        region.known.append(point)

    def _next(self, taken: Sequence[Point]) -> Point | None:
        """Beside the points that are `taken`, and being solved."""
        best, outcomes = self._best, self._outcomes
        if outcomes.is_hopeless or (best and self._is_met(best) and not self._aim.pursues):
            return None
        closed = {*self._runs, *outcomes.failed, *taken}
        usable = (p for p in self._proposals(taken) if p not in closed and self._plan.box.allows(p))
        return next((p for p in usable if not (self._runs and outcomes.bars([p])[0])), None)

    def _proposals(self, taken: Sequence[Point]) -> Iterator[Point]:
        """The most wanted first. Some may be solved already, or not be allowed."""
        region, start, box = self._region, self._aim.start, self._plan.box
        if not (region.known or taken):
            yield from [start, *stand_ins(box, start, [_ESCAPE])]
            yield from self._outcomes.safest(self._inner)
        is_centring = self._aim.pursues == "yield" and self._tolerant
        if region.radius > LEAST_RADIUS and not is_centring:
            for axis in region.blind_axes(taken):
                yield from self._probes(axis)
            if len(region.known) > 1 and not (taken and region.blind_axes([])):
                yield from self._steps(taken)
        if self._scatter and self._best and self._is_met(self._best):
            yield from self._tolerant.proposals(taken) if self._tolerant else ()
        elif taken or not self._best:
            yield from self._fillers(taken)
        elif not self._is_met(self._best):
            yield from self._restarts
        elif self._has_objective and len(self._runs) < 2 * len(box) + 2:
            yield from self._fillers(taken)  # so few runs show no curvature, and so no optimum

    def _probes(self, axis: int) -> Iterator[Point]:
        """Along the axis, inwards first. If constraints forbid that, the way that moves it most."""
        region, box = self._region, self._plan.box
        middle, step = box.to_unit(region.centre), region.probe * np.eye(len(box))[axis]
        signs = (1, -1) if middle[axis] <= 0.5 else (-1, 1)
        yield from (box.snap(middle + sign * step) for sign in signs)
        others = self._within(2 * region.probe.min())
        yield from sorted(others, key=lambda point: -abs(point[axis] - region.centre[axis]))[:1]

    def _steps(self, taken: Sequence[Point]) -> Iterator[Point]:
        """The model's optimum in regions of several sizes, wherever it promises a gain."""
        region, box, model = self._region, self._plan.box, self._surrogate()
        leader = self._runs[region.centre]
        problem = replace(
            model.problem(leader), objective=leader.aims[-1] if self._has_objective else None
        )
        landscape = Landscape(problem, *region.bounds(1), self._scales)
        centre = np.array(region.centre)
        now = self._merit(leader)
        for radius in np.multiply(_RADII[len(taken) :][:1], region.radius):
            low, high = region.bounds(radius)
            near = replace(landscape, low=low, high=high, spare=_SPARE * radius)
            found = best_point_near(near, centre)
            if now < 0 and not self._has_objective:
                found = likeliest(near, found, centre, model.uncertainty)
            found = self._clear_of_failures(near, found)
            point = box.snap(box.to_unit(found))
            promised = landscape.merits(found[None])[0]
            apart = cdist(
                box.to_unit([point]), box.to_unit(np.reshape(taken, (-1, len(box)))), "chebyshev"
            )
            gains = promised > now + max(_LEAST_GAIN, -_LEAST_SHARE * now) or promised >= 0 > now
            is_wanted = gains or not self._is_design(region.centre)
            if is_wanted and (apart > _APART * region.radius).all():
                yield point

    def _clear_of_failures(self, landscape: Landscape, found: Real) -> Real:
        """The best detour along an axis or towards the centre, and then along the other axes."""
        box, bars = self._plan.box, self._outcomes.bars
        if not bars(found[None])[0]:
            return found
        shares, centre = np.linspace(0, 1, _DETOURS)[:, None], np.array(self._region.centre)
        along = landscape.low + shares * (landscape.high - landscape.low)
        lines = [np.where(axis, along, found) for axis in np.eye(len(box))]
        points = box.nearest(np.vstack([centre + shares * (found - centre), *lines]))
        detour = landscape.best(np.vstack([centre, points[~bars(points)]]))
        low, high = np.where(detour == found, [landscape.low, landscape.high], detour)
        if (low == high).all():
            return detour
        better = best_point_near(replace(landscape, low=low, high=high), detour)
        return detour if bars(better[None])[0] else better

    def _fillers(self, taken: Sequence[Point]) -> list[Point]:
        """For a worker that would idle: the point in the region that is furthest from all."""
        box, points = self._plan.box, self._within(self._region.radius)
        known = box.to_unit([*self._runs, *self._outcomes.failed, *taken, self._region.centre])
        if not (points := list(compress(points, ~self._outcomes.bars(points)))):
            return []
        return [points[cdist(box.to_unit(points), known).min(axis=1).argmax()]]

    def _within(self, radius: float) -> list[Point]:
        low, high = self._plan.box.to_unit(self._region.bounds(radius)).tolist()
        return candidates(self._plan.box, Cell(tuple(low), tuple(high)))

    def _surrogate(self) -> Surrogate:
        if not self._latest or len(self._latest.samples) != len(self._region.known):
            region = replace(self._region)
            samples = [self._runs[point].sample for point in region.known]
            aims, covered = self._runs[region.centre].aims, np.array(region.bounds(region.radius))
            self._latest = Surrogate(samples, aims, region, covered, self._plan.goal)
        return self._latest

    @property
    def _tolerant(self) -> Tolerant | None:
        """Once a design is met, and the runs have shown every direction."""
        runs, box = list(self._runs.values()), self._plan.box
        if not (self._scatter and len(runs) > len(box)):
            return None
        if not self._made or len(self._made.runs) != len(runs):
            met = (run for run in runs if self._is_design(run.sample.point) and self._is_met(run))
            if designs := sorted(met, key=self._merit, reverse=True):
                centres = self._aim.pursues == "yield"
                self._made = Tolerant(box, self._plan.goal, self._scatter, runs, designs, centres)
        return self._made

    @cached_property
    def _inner(self) -> list[Point]:
        """Clear of the faces."""
        box, inner = self._plan.box, np.ones(len(self._plan.box))
        cells = Cell(tuple(0.15 * inner), tuple(0.85 * inner)), Cell.whole(len(box))
        return next(filter(None, (candidates(box, cell) for cell in cells)))

    @cached_property
    def _restarts(self) -> list[Point]:
        """Far from the start and from each other."""
        box, points, chosen = self._plan.box, self._inner, [self._aim.start]
        for _ in range(_RESTARTS):
            distances = cdist(box.to_unit(points), box.to_unit(chosen)).min(axis=1)
            chosen.append(points[distances.argmax()])
        return chosen[1:]

    def _aims(self, sample: Sample) -> tuple[Specification, ...]:
        for run in self._runs.values():
            return run.aims
        return self._aim.parsed(Subject.of_run(sample, self._plan.box, self._band)).every

    @property
    def _scales(self) -> Real:
        return next(iter(self._runs.values())).scales

    def _merit(self, run: JudgedRun) -> float:
        return float(merits((run.margins / self._scales)[None], self._has_objective)[0])

    def _rank(self, run: JudgedRun) -> tuple[bool, float]:
        return self._is_design(run.sample.point), self._merit(run)

    def _is_design(self, point: Point) -> bool:
        box = self._plan.box
        offsets = box.to_unit(box.nearest(point)) - box.to_unit(point)
        return bool(np.abs(offsets).max() <= 1e-9) and point not in self._doubtful

    @property
    def _best(self) -> JudgedRun | None:
        designs = (run for point, run in self._runs.items() if self._is_design(point))
        return max(designs, key=self._merit, default=None)

    def _is_met(self, run: JudgedRun) -> bool:
        return all(check.met for check in run.checks[: len(self._aim.specifications)])

    def _blocking(self, run: JudgedRun) -> int:
        return int(np.argmin((run.margins / self._scales)[: len(self._aim.specifications)]))
