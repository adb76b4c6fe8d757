"""A coarse model's runs: solved on demand, stored apart, and with its unknowns fitted."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain, zip_longest
from typing import TypeVar

import numpy as np
from scipy.optimize import least_squares

from sweepless._arrays import Real
from sweepless.flows._progress import log
from sweepless.modeling.families._registry import FLOOR
from sweepless.modeling.families._space_mapping import MappingFit
from sweepless.modeling.model._result import Result
from sweepless.samples._goal import Goal, decibels
from sweepless.samples._samples import Sample
from sweepless.sampling._protocol import SPARE_TIME
from sweepless.solvers._coarse import CoarseSolver
from sweepless.solvers._protocol import SolverError, passing_folder
from sweepless.space._box import Box, Point
from sweepless.space._spread import even_points
from sweepless.storage._records import Failure, StoredSample
from sweepless.storage._run_folder import RunFolder
from sweepless.storage._verdict import counted

_FREE = 0.2  # seconds: a fit takes longer
_TOO_DEAR = 0.5  # of a real run's time
_EXTRAS, _AIDED = 3, 20  # coarse runs beside each of so many real ones, and the one at its point
_TRIED, _STEPS = 5, 6  # values of each unknown to start from, and steps from the best
_DRAWN = 256
_IN_A_ROW = 3  # points that fail, before any success, to show a broken coarse solver

R = TypeVar("R", bound=Result)


def leans_on_coarse(goal: Goal, strategy: str = "adaptive") -> bool:
    return goal.family in ("auto", FLOOR) and strategy == "adaptive"


class CoarseRuns:
    """`timed` gives the seconds of the real runs so far. Without a `folder`, nothing is kept."""

    def __init__(
        self,
        coarse: CoarseSolver,
        box: Box,
        folder: RunFolder | None,
        timed: Callable[[], Sequence[float]] = tuple,
    ) -> None:
        self._coarse, self._box, self._timed = coarse, box, timed
        self._store = folder and folder.coarse(coarse.solver.fingerprint)
        stored = self._store.arrivals().values() if self._store else ()
        fitting = (k for k in stored if isinstance(k, Failure) or np.array_equal(k.f, coarse.f))
        self._outcomes = {frozenset(each.values.items()): each for each in fitting}
        self._unknowns: Point = self._with_unknowns(np.full(len(coarse.box) - len(box), 0.5))
        self._is_fitted, self._fault = not self._unknowns, ""
        self._pairs: dict[Point, tuple[Sample, Sample]] = {}

    @property
    def fingerprint(self) -> str:
        return f"{self._coarse.solver.fingerprint} {self._coarse.box}"

    @property
    def price(self) -> float:
        """A coarse run's time over a real one's. Until that is known, they count as alike."""
        own = np.median([run.seconds for run in self._solved[:3]] or 0)
        real = next(iter(self._timed()), 0)
        return 0.0 if own < _FREE else float(own / (real or own))

    def has(self, point: Point) -> bool:
        values = self._box.for_solver(point).items()
        return any(values <= run.values.items() for run in self._solved)

    def runs(self) -> list[Sample]:
        """Those within the box, with the unknowns as they are now."""
        names = self._box.names
        points = (tuple(run.values.get(name, np.nan) for name in names) for run in self._solved)
        inside = (p for p in dict.fromkeys(points) if self._is_inside(p))
        present = (p for p in inside if self._key(p + self._unknowns) in self._outcomes)
        return [*filter(None, map(self.solve, present))]

    def solve(self, point: Point) -> Sample | None:
        return self._solve(point, self._unknowns)

    def paired(self, real: Sequence[Sample]) -> list[tuple[Sample, Sample]]:
        """Each with the coarse run at its point. The first that solve give the unknowns."""
        if real and not self._is_fitted:
            self._unknowns = self._fitted_unknowns(real)
            self._is_fitted = any(self.has(run.point) for run in real)
        pairs = [(run, twin) for run in real if (twin := self.solve(run.point))]
        self._pairs |= {run.point: (run, twin) for run, twin in pairs}
        return pairs

    def beside(self, real: Sample, place: int) -> Sample:
        """The run that came in this `place`, from 0, with coarse runs for a fit to lean on."""
        if is_first := next(iter(self._pairs), real.point) == real.point:
            self._fault = MappingFit(self.paired([real])).fault
            if self.price > _TOO_DEAR and self._timed():
                self._fault = "it takes over half as long as the solver"
        if self._fault or place >= _AIDED or not (real.s.size and self.paired([real])):
            return real
        count = min(_EXTRAS, int(SPARE_TIME / (self.price or 1e-9)))
        end = len(self._box) + (place + 1) * count
        wanted = self._spread[0 if is_first else end - count : end]
        extras = filter(None, map(self.solve, wanted))
        return replace(real, coarse=(self._pairs[real.point][1], *extras))

    def added_to(self, result: R) -> R:
        notes = [*result.notes, *self._notes(result.model.family if result.model else FLOOR)]
        return replace(result, coarse_runs=len(self._solved), notes=tuple(notes))

    def _notes(self, family: str) -> list[str]:
        said = [f"The coarse model was set aside: {self._fault}."] * bool(self._fault)
        if family != FLOOR and not said:
            said.append(f"The {family} family does not lean on the coarse model; {FLOOR} would.")
        failures = [each for each in self._outcomes.values() if isinstance(each, Failure)]
        if failures:
            said.append(f"{counted(len(failures), 'coarse run')} failed. {failures[-1].message}")
        if self._unknowns and self._is_fitted:
            values = zip(self._coarse.box.names[len(self._box) :], self._unknowns, strict=True)
            said.append(
                f"The coarse model's unknowns are {', '.join(f'{k} = {v:.4g}' for k, v in values)}."
            )
        alike = [(a, b) for a, b in self._pairs.values() if a.s.size and len(a.z0) == len(b.z0)]
        if alike and self._coarse.is_mesh and not self._fault:
            apart = max(np.abs(a.s - b.at(a.f))[:, a.entries & b.entries].max() for a, b in alike)
            mapping = MappingFit(alike).mapping
            shift = abs(mapping.frequencies(np.array(mapping.top / 2)) / (mapping.top / 2) - 1)
            said.append(
                f"The two meshes differ by up to {round(decibels(apart))} dB in S, and by "
                f"{shift:.1%} in frequency. A still finer one would differ too, so a target far "
                "below that speaks of the mesh, and not of the part."
            )
        return said

    def check(self) -> Sequence[str]:
        return self._coarse.solver.check()

    def close(self) -> None:
        self._coarse.solver.close()

    @property
    def _solved(self) -> list[StoredSample]:
        return [each for each in self._outcomes.values() if isinstance(each, StoredSample)]

    @property
    def _is_broken(self) -> bool:
        names, outcomes = self._box.names, self._outcomes.values()
        points = (tuple(map(each.values.get, names)) for each in outcomes)
        return not self._solved and len(set(points)) >= _IN_A_ROW

    @cached_property
    def _spread(self) -> list[Point]:
        """Any first few fill the box evenly. They are mirrored, so as to be no sampler's.

        Every other one is a corner: a model goes wild there first, and real runs reach few of them.
        """
        even = 1 - even_points(len(self._box), _DRAWN)
        corners = dict.fromkeys(map(tuple, (even < 0.5).astype(float)))
        units = np.array([*filter(None, chain(*zip_longest(map(tuple, even), corners)))])
        return [*dict.fromkeys(filter(self._box.allows, map(self._box.snap, units)))]

    def _is_inside(self, point: Point) -> bool:
        box = self._box
        return bool((box.low <= point).all() and (point <= box.high).all() and box.allows(point))

    def _key(self, point: Point) -> frozenset[tuple[str, float]]:
        return frozenset(self._coarse.box.for_solver(point).items())

    def _with_unknowns(self, shares: Real) -> Point:
        """Their values, at these shares of their ranges."""
        count = len(self._box)
        return self._coarse.box.snap(np.r_[np.zeros(count), shares])[count:]

    def _solve(self, point: Point, unknowns: Point) -> Sample | None:
        if (key := self._key(point + unknowns)) not in self._outcomes:
            if self._is_broken:
                return None
            self._outcomes[key] = outcome = self._attempt(point + unknowns)
            if self._store:
                with self._store.locked():
                    self._store.add(outcome)
        outcome = self._outcomes[key]
        return outcome.sample(self._box) if isinstance(outcome, StoredSample) else None

    def _attempt(self, point: Point) -> StoredSample | Failure:
        solver, values = self._coarse.solver, self._coarse.box.for_solver(point)
        try:
            with passing_folder() as folder:
                solution = solver.solve(point, folder)
        except SolverError as error:
            log.info(f"A coarse run failed: {error}")
            return Failure(values, str(error), error.log)
        run, made = solution.sample, (solver.fingerprint, solution.seconds)
        return StoredSample(values, run.f, run.data, run.z0, "coarse", *made, outputs=run.outputs)

    def _fitted_unknowns(self, real: Sequence[Sample]) -> Point:
        """By least squares on what the space mapping leaves, from the best of some even starts."""

        def misses(shares: Real) -> Real | None:
            twins = [self._solve(run.point, self._with_unknowns(shares)) for run in real]
            pairs = [
                (a, b) for a, b in zip(real, twins, strict=True) if b and len(b.z0) == len(a.z0)
            ]
            return (
                MappingFit(pairs).residuals if len(pairs) == len(real) and real[0].s.size else None
            )

        size = len(self._unknowns)
        tried = [(shares, misses(shares)) for shares in even_points(size, _TRIED * size)]
        if not (usable := [(np.linalg.norm(m), k, m) for k, m in tried if m is not None]):
            return self._unknowns
        _, start, first = min(usable, key=lambda each: each[0])
        found = least_squares(
            lambda at: 2 * first if (now := misses(at - 1)) is None else now,
            start + 1,  # so that a relative step is one in the range
            bounds=(1, 2),
            diff_step=5e-3,
            ftol=1e-2,
            max_nfev=_STEPS,
        )
        return self._with_unknowns(found.x - 1)
