"""The session: it asks for points, stores their results, tells the sampler and gives the verdict.

Threads and Prefect drive it by `ask` and `solve`. Delivered files and a notebook drive it by
`requests` and `tell`. The sampler chooses every point, and hears only of what is stored.
"""

import math
import threading
import time
import uuid
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import NoReturn

import numpy as np

from sweepless._errors import InputError, SweeplessError
from sweepless.campaign._settings import Settings
from sweepless.design._aim import Aim
from sweepless.design._on_runs import Tuned
from sweepless.flows import _findings
from sweepless.flows._breakdown import breakdown, described
from sweepless.flows._clock import Clock
from sweepless.flows._coarse import CoarseRuns, leans_on_coarse
from sweepless.flows._ledger import Ledger, Outcome
from sweepless.flows._progress import log
from sweepless.flows._remeshing import with_remeshing
from sweepless.flows._report import save_tuning, try_report
from sweepless.flows._request import NO_FILE, Request
from sweepless.flows._resume import existing_samples, resume
from sweepless.flows._solved import write_run
from sweepless.modeling.model._result import Result
from sweepless.samples._samples import Sample
from sweepless.sampling._protocol import Memory, Plan, Sampler
from sweepless.sampling._strategies import make_sampler
from sweepless.solvers._coarse import CoarseSolver
from sweepless.solvers._protocol import Solution, Solver, SolverError
from sweepless.space._box import Point, label
from sweepless.storage._records import Failure, Origin
from sweepless.storage._run_folder import RunFolder, release
from sweepless.storage._verdict import counted

Attempt = Callable[[Point], Solution]

_AS_REQUESTED = 0.02  # of each range: a person may round the values
_PAUSED = "The limit on new runs or on hours is reached. Run again to continue."
_HURRIED = "The limit on fitting time is reached. Run again, with a larger one, to continue."
_SPENT = "The budget is spent. A larger max_runs continues from here."


class Session:
    """It takes up a locked `folder`, or raises `InputError`. Threads may `solve` and `store`.

    A request to tune comes with its `aim`.
    """

    def __init__(
        self,
        request: Request,
        settings: Settings,
        solver: Solver,
        folder: RunFolder,
        aim: Aim | None = None,
        coarse: CoarseSolver | None = None,
    ) -> None:
        self.aim = aim
        self.request, self.settings, self.solver, self.folder = request, settings, solver, folder
        self.clock, self.stopped = Clock(request.fit_seconds), threading.Event()
        self._deadline = time.monotonic() + 3600 * (request.hours or math.inf)
        self._runs_left = math.inf if request.runs is None else request.runs
        self._plan, self._warned = settings.plan(request.tune), set[str]()
        self._sampler: Sampler | None = None
        self._heard: list[Outcome] = []
        self.box = self._plan.box
        self.ledger: Ledger = resume(folder, request, settings, solver.fingerprint)
        if earlier := folder.last_solved():
            solver.recall(earlier.extras)
        self.coarse = coarse and CoarseRuns(coarse, self.box, folder, self._seconds)
        existing = list(existing_samples(settings, self.ledger.setup, request.campaign.parent))
        self.ledger.forget_imports_but({sample.point for sample in existing})
        self.take_up(existing, "imported")

    @property
    def plan(self) -> Plan:
        """Points that were imported, or solved by the other command, are not of this budget."""
        origins, tunes = (sample.origin for sample in self.ledger.samples), self.request.tune
        others = sum(each == "imported" or (each == "tune") != tunes for each in origins)
        return replace(self._plan, max_runs=self._plan.max_runs + others)

    @property
    def sampler(self) -> Sampler:
        """One that has heard all that is stored, in order. After a correction it is a new one."""
        arrivals = self.ledger.arrivals
        is_stale = arrivals[: len(self._heard)] != self._heard
        if self._sampler is None or is_stale or self._sampler_plan != self.plan:
            self._sampler, self._heard = self._new_sampler(), []
        for arrival in arrivals[len(self._heard) :]:
            self.ledger.tell(self._sampler, arrival, self._aided)
            self._heard.append(arrival)
        return self._sampler

    def ask(self, pending: Sequence[Point] = ()) -> list[Point]:
        """Points for the free workers, within the limits. With none pending, [] means the end."""
        points = self._wanted(int(min(self._plan.workers - len(pending), self._room)), pending)
        self._runs_left -= len(points)
        return points

    def solve(self, point: Point, attempt: Attempt, origin: Origin | None = None) -> Outcome:
        """Make the attempts that the settings allow, and return what is to be stored."""
        values, retries = self.box.named(point), self.settings.solver.retries
        while True:
            try:
                return self.ledger.record_of(attempt(point), origin)
            except SolverError as error:
                if (retries := retries - 1) < 0 or error.repeats:
                    return Failure(values, str(error), error.log)
                log.warning(f"Trying {label(values)} again: {error}")

    def store(self, outcome: Outcome) -> None:
        self.ledger.add(outcome)
        if isinstance(outcome, Failure):
            log.warning(f"Gave up on {label(outcome.values)}: {outcome.message}")
        else:
            for warning in set(outcome.warnings) - self._warned:
                log.warning(warning)
            self._warned.update(outcome.warnings)

    @cached_property
    def requested(self) -> list[Point]:
        """The open requests. They outlast the process, since someone may be simulating them."""
        saved = filter(self.ledger.setup.contains, self.folder.requests(self.request.tune))
        points = (tuple(values[name] for name in self.box.names) for values in saved)
        return [point for point in points if not self.ledger.at(point)]

    def requests(self) -> list[Point]:
        """A batch for a person to solve: the open requests, then new ones. [] means the end."""
        size = max(1, int(min(self._plan.workers, self._runs_left)))
        kept = self.requested[: max(0, self.plan.max_runs - len(self.ledger.samples))]
        if kept and not (self._wanted(1, ()) or self.clock.hurried):
            kept = []
        self._keep_open(kept + self._wanted(size - len(kept), kept))
        return self.requested

    def tell(self, point: Point, sample: Sample | None, origin: Origin = "unasked") -> None:
        """Store what a person brings, in place of what was there. Raises `SolverError`.

        It can check the model only if it answers a request. None stands for a failure.
        """
        is_answer = origin != "imported" and not self.ledger.at(point)
        request = self._request_near(point) if is_answer else None
        self.store(
            self.ledger.record_of(Solution(sample, 0.0), None if request else origin)
            if sample
            else Failure(self.box.named(request or point), "It was told to have no result.")
        )
        if is_answer:
            self._keep_open([other for other in self.requested if other != request])

    def take_up(self, samples: Iterable[Sample], origin: Origin = "unasked") -> int:
        """Tell the user's files that are new or changed, and return how many were stored."""
        news, taken = self.ledger.news(samples, origin == "imported"), 0
        for sample in news if origin == "imported" else sorted(news, key=self._place_in_line):
            where, old = self.box.label(sample.point), self.ledger.at(sample.point)
            try:
                self.tell(sample.point, sample, origin)
            except SolverError as error:
                log.warning(f"Left out the file for {where}. {error}")
                continue
            if old:
                log.warning(f"The file for {where} replaces what was stored there.")
            taken += 1
        return taken

    def saved_verdict(self) -> Result | None:
        """One that this release gave on the same plan and samples."""
        try:
            return (self.folder.design if self.request.tune else self.folder.result)(self._state())
        except InputError as error:
            log.warning(f"{error} It is made again from the samples.")
            return None

    def verdict(self, attempt: Attempt | None = None, advice: str = "") -> Result:
        """Save the best model and say why the work ends here; then write the report.

        Without an `attempt` the results come from a person, whom `advice` tells how to go on.
        """
        with self.clock.running():
            result = self.sampler.result()
            has_ended = result.stop == "target" or self.clock.hurried
            wanted = [] if has_ended else self.sampler.ask(1 if attempt else self._plan.workers)
        if self.clock.hurried and not result.met:
            result = replace(result, stop="time", notes=(_HURRIED,), next_points=())
        elif wanted and attempt:
            result = replace(result, stop="budget", notes=(*result.notes, _PAUSED), next_points=())
        elif wanted:
            points = tuple(map(self.box.named, self.requested or wanted))
            result = replace(result, stop="waiting", notes=(*result.notes, advice))
            result = replace(result, next_points=points)
        elif result.stop == "budget" and not self.solver.remeshing.rough:
            result = replace(result, notes=(*result.notes, _SPENT))
        is_cut_short = result.stop == "time" or bool(wanted and attempt)
        if attempt:
            room = 0 if is_cut_short else min(self._room, self.plan.max_runs - result.runs)
            solve = partial(self.solve, attempt=attempt, origin="verify")
            result = with_remeshing(result, self.solver.remeshing, self.ledger, solve, room)
        result = _findings.added_to(result, self.ledger, self.request.campaign != NO_FILE)
        result = self.coarse.added_to(result) if self.coarse else result
        self._save(result, "" if is_cut_short else self._state())
        return result

    def stop(self) -> None:
        """From any thread: end the solver's runs and the fit under way."""
        self.stopped.set()
        self.clock.stop()
        self.solver.close()
        if self.coarse:
            self.coarse.close()

    @property
    def _room(self) -> float:
        """How many more points this invocation may start."""
        return self._runs_left if time.monotonic() < self._deadline else 0

    def _new_sampler(self) -> Sampler:
        self._sampler_plan, self._memory = self.plan, Memory(self.folder.fits())
        if not self.aim:
            return make_sampler(self.settings.strategy, replace(self.plan, memory=self._memory))
        from sweepless.sampling.tuning._mapped import MappedTuner
        from sweepless.sampling.tuning._sampler import Tuner

        f = self.settings.frequency.grid()
        given = self.plan, self.aim, (f[0], f[-1]), self.ledger.foreign_points
        return MappedTuner(*given, self.coarse) if self.coarse else Tuner(*given)

    def _aided(self, sample: Sample) -> Sample:
        if (
            self.aim
            or not self.coarse
            or not leans_on_coarse(self._plan.goal, self.settings.strategy)
        ):
            return sample
        return self.coarse.beside(sample, sum(not isinstance(k, Failure) for k in self._heard))

    def _seconds(self) -> list[float]:
        return [sample.seconds for sample in self.ledger.samples if sample.seconds]

    def _wanted(self, count: int, pending: Sequence[Point]) -> list[Point]:
        """A fit that was cut short chooses no point, and is not remembered."""
        if failures := breakdown(self.ledger):
            return [] if pending else self._give_up(failures)  # a run under way may yet succeed
        if count <= 0:
            return []
        sampler, heard = self.sampler, set(map(self.ledger.point_of, self._heard))
        with self.clock.running():
            waiting = tuple(point for point in pending if point not in heard)
            points = [] if self.clock.is_late() else sampler.ask(count, waiting)
        if self.clock.hurried:
            return []
        if self.ledger.failures and not (points or pending or self.ledger.samples):
            self._give_up(self.ledger.failures)
        self.folder.save_fits(self._memory.current)
        return points

    def _give_up(self, failures: list[Failure]) -> NoReturn:
        self.ledger.retry_later(failures)
        raise SweeplessError(
            f"The solver failed at {counted(len(failures), 'point')} in a row. Mend the cause or "
            "narrow the ranges; the next run tries these points again. "
            f"The last was {described(failures[-1])}"
        )

    def _keep_open(self, points: list[Point]) -> None:
        self.requested = points
        self.folder.save_requests(list(map(self.box.named, points)), self.request.tune)

    def _request_near(self, point: Point) -> Point | None:
        requests = self.box.to_unit(np.reshape(self.requested, (-1, len(self.box))))
        offsets = np.abs(requests - self.box.to_unit(point)).max(axis=1)
        return self.requested[offsets.argmin()] if (offsets <= _AS_REQUESTED).any() else None

    def _place_in_line(self, sample: Sample) -> tuple[int, bool]:
        """What nobody asked for comes first, so that the answers can check a model that has it."""
        request = self._request_near(sample.point)
        return self.requested.index(request) if request else -1, sample.point != request

    def _state(self) -> str:
        """A function or a part's file may have changed, so a verdict on those is never reused."""
        aim = self.aim if not self.aim or self.aim.is_plain else uuid.uuid4()
        plan, coarse = replace(self.plan, workers=1), self.coarse and self.coarse.fingerprint
        return self.ledger.digest(release(), self.settings.strategy, plan, aim, coarse)

    def _save(self, result: Result, state: str) -> None:
        if self.aim and isinstance(result, Tuned):
            self.folder.forget_design()
            for run in self.ledger.samples:
                if run.values.items() <= (result.parameters or {}).items():
                    write_run(self.folder.path / "design", self.box, run, "The best run of tune")
            self.folder.save_design(result, state)
            save_tuning(self.folder, self.aim, result)
        else:
            self.folder.save_result(result, state)
        try_report(self.folder.path)
