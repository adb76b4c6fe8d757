"""The campaign loop: ask, solve, store, tell. Whatever runs the solver, this is the one loop."""

import contextvars
import math
import queue
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from sweepless._errors import SweeplessError
from sweepless.flows._ledger import Ledger
from sweepless.flows._progress import Progress, Watcher, log, runs_left
from sweepless.sampling._protocol import Plan, Sampler
from sweepless.solvers._protocol import Solution, SolverError
from sweepless.space._allowed import centre
from sweepless.space._box import Point, label
from sweepless.storage._records import Failure, Origin, StoredSample
from sweepless.storage._verdict import counted

Attempt = Callable[[Point], Solution]
Ask = Callable[[int, Sequence[Point]], list[Point]]

_LIMIT_AT_FIRST = 3
_LIMIT = 8
_LOG_LINES = 12


@dataclass(frozen=True)
class Allowance:
    """How much one invocation may start: new points, and until when on the monotonic clock."""

    runs: float = math.inf
    deadline: float = math.inf

    def left(self, started: int) -> float:
        return self.runs - started if time.monotonic() < self.deadline else 0


class Loop:
    """Each point is solved and stored by a thread of its own, so no result waits for a fit."""

    def __init__(
        self, plan: Plan, sampler: Sampler, ledger: Ledger, attempt: Attempt, retries: int
    ) -> None:
        self._plan, self._sampler, self._ledger = plan, sampler, ledger
        self._attempt, self._retries = attempt, retries
        self._pending: list[Point] = []
        self._outcomes: queue.SimpleQueue[tuple[Point, StoredSample | Failure | BaseException]]
        self._outcomes = queue.SimpleQueue()
        self._in_order = threading.Lock()
        self._streak = Streak(ledger)
        self._warned: set[str] = set()
        self._fault: BaseException | None = None

    def run(self, ask: Ask, allowance: Allowance, watch: Watcher) -> bool:
        """Return whether the sampler finished, as opposed to the allowance running out."""
        started = 0
        while True:
            free = int(min(self._plan.workers - len(self._pending), allowance.left(started)))
            if free > 0 and not self._fault:
                watch(self.progress(fitting=True))
                started += self._start(self._asked(ask, free))
            watch(self.progress())
            if not self._pending:
                if self._fault:
                    raise self._fault
                if free > 0 or self._streak.is_confirmed:
                    self._streak.raise_if_solver_is_broken()
                return free > 0
            self._take_outcomes()

    def progress(self, fitting: bool = False) -> Progress:
        plan, ledger, error_db = self._plan, self._ledger, self._sampler.error_db
        counts = (len(ledger.samples), plan.max_runs, len(self._pending), len(ledger.failures))
        standing = getattr(self._sampler, "standing", "")
        points = tuple(
            label({k: float(f"{v:.5g}") for k, v in plan.box.named(p).items()})
            for p in self._pending
        )
        seconds = [sample.seconds for sample in ledger.samples if sample.seconds]
        rounds = math.ceil(runs_left(*counts[:2], error_db, plan.goal.error_db) / plan.workers)
        left = rounds * float(np.median(seconds)) if seconds else None
        return Progress(*counts, error_db, plan.goal.error_db, fitting, standing, points, left)

    def _asked(self, ask: Ask, count: int) -> list[Point]:
        if self._streak.is_suspect:
            return [] if self._pending else self._streak.safe_point()
        try:
            return ask(count, tuple(self._pending))
        except Exception as error:  # the runs under way are still worth storing
            self._fault = error
            return []

    def _start(self, points: list[Point]) -> int:
        for point in points:
            self._pending.append(point)
            context = contextvars.copy_context()  # Prefect finds the flow run there
            threading.Thread(target=context.run, args=(self._solve, point), daemon=True).start()
        return len(points)

    def _solve(self, point: Point) -> None:
        try:
            outcome = solved(self._ledger, self._attempt, point, self._retries)
            with self._in_order:  # a resumed sampler hears the stored order, so this one must too
                self._ledger.add(outcome)
                self._outcomes.put((point, outcome))
        except BaseException as error:
            self._outcomes.put((point, error))

    def _take_outcomes(self) -> None:
        """Wait for one, then take all that have come."""
        self._take(*self._outcomes.get())
        while not self._outcomes.empty():
            self._take(*self._outcomes.get())

    def _take(self, point: Point, outcome: StoredSample | Failure | BaseException) -> None:
        self._pending.remove(point)
        if isinstance(outcome, BaseException):
            if self._pending and not self._fault:
                log.warning(f"{outcome} Waiting for {counted(len(self._pending), 'run')} to end.")
            self._fault = self._fault or outcome
            return
        self._ledger.tell(self._sampler, outcome)
        self._streak.note(outcome)
        if isinstance(outcome, Failure):
            log.warning(f"Gave up on {label(outcome.values)}: {outcome.message}")
        else:
            for warning in set(outcome.warnings) - self._warned:
                log.warning(warning)
            self._warned.update(outcome.warnings)


def solved(
    ledger: Ledger, attempt: Attempt, point: Point, retries: int, origin: Origin | None = None
) -> StoredSample | Failure:
    values = ledger.box.named(point)
    while True:
        try:
            return ledger.record_of(attempt(point), origin)
        except SolverError as error:
            if (retries := retries - 1) < 0 or error.repeats:
                return Failure(values, str(error), error.log)
            log.warning(f"Trying {label(values)} again: {error.cause}")


class Streak:
    """Failures in a row. After too many, a run at a safe point tells if the solver is broken."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._failures: list[Failure] = []
        self._tested = False
        for arrival in ledger.arrivals:
            self.note(arrival)

    def note(self, outcome: StoredSample | Failure) -> None:
        if isinstance(outcome, Failure):
            self._failures.append(outcome)
        else:
            self._failures, self._tested = [], False

    @property
    def is_suspect(self) -> bool:
        return len(self._failures) >= (_LIMIT if self._ledger.samples else _LIMIT_AT_FIRST)

    def safe_point(self) -> list[Point]:
        """Once: an untried point between neighbours that were solved, or else the centre."""
        box, ledger = self._ledger.box, self._ledger
        if self._tested:
            return []
        self._tested = True
        candidates = [box.to_unit(centre(box))]
        if good := [box.to_unit(ledger.point_of(sample)) for sample in ledger.samples]:
            others = sorted(good[:-1], key=lambda unit: np.linalg.norm(unit - good[-1]))
            candidates = [
                (good[-1] + other) / 2 for other in [*others, *candidates, 0.9 * good[-1]]
            ]
        tried = set(map(ledger.point_of, ledger.arrivals))
        return [p for p in map(box.snap, candidates) if p not in tried and box.allows(p)][:1]

    @property
    def is_confirmed(self) -> bool:
        return self._tested

    def raise_if_solver_is_broken(self) -> None:
        """Call it when nothing is left to try."""
        if self._failures and (self.is_suspect or not self._ledger.samples):
            self._ledger.retry_later(self._failures)
            last = self._failures[-1]
            raise SweeplessError(
                f"The solver failed at {counted(len(self._failures), 'point')} in a row. Mend the "
                "cause or narrow the ranges; the next run tries these points again. "
                f"The last was {label(last.values)}: {described(last)}"
            )


def described(failure: Failure) -> str:
    lines = failure.log.strip().splitlines()[-_LOG_LINES:]
    return "\n  | ".join([failure.message, *lines])
