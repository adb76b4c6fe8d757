"""The campaign loop: ask, solve, store, tell. Whatever runs the solver, this is the one loop."""

import contextvars
import math
import queue
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from sweepless._errors import SweeplessError
from sweepless.flows._ledger import Ledger
from sweepless.flows._progress import Progress, Watcher, log
from sweepless.modeling._box import Point
from sweepless.sampling._protocol import Plan, Sampler
from sweepless.solvers._protocol import Solution, SolverError
from sweepless.storage._records import Failure, Origin, StoredSample
from sweepless.storage._verdict import counted, label

Attempt = Callable[[Point], Solution]
Ask = Callable[[int, Sequence[Point]], list[Point]]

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
        self._streak: list[Failure] = []
        self._warned: set[str] = set()
        self._fault: BaseException | None = None

    def run(self, ask: Ask, allowance: Allowance, watch: Watcher) -> bool:
        """Return whether the sampler finished, as opposed to the allowance running out."""
        started = 0
        while True:
            free = int(min(self._plan.workers - len(self._pending), allowance.left(started)))
            if free > 0 and not self._must_stop():
                watch(self.progress(fitting=True))
                started += self._start(self._asked(ask, free))
            watch(self.progress())
            if not self._pending:
                self._raise_any_fault()
                return free > 0
            self._take_outcomes()

    def progress(self, fitting: bool = False) -> Progress:
        plan, ledger, error_db = self._plan, self._ledger, self._sampler.error_db
        counts = (len(ledger.samples), plan.max_runs, len(self._pending), len(ledger.failures))
        return Progress(*counts, error_db, plan.goal.error_db, fitting)

    def _asked(self, ask: Ask, count: int) -> list[Point]:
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
        if isinstance(outcome, Failure):
            log.warning(f"Gave up on {label(outcome.values)}: {outcome.message}")
            self._streak.append(outcome)
        else:
            self._streak.clear()
            for warning in set(outcome.warnings) - self._warned:
                log.warning(warning)
            self._warned.update(outcome.warnings)

    def _must_stop(self) -> bool:
        """A longer streak than one face of the box has corners is not the geometry's doing."""
        face = 2 ** min(len(self._plan.box) - 1, 3)
        limit = max(4, face + 1) * (2 if self._ledger.samples else 1)
        return self._fault is not None or len(self._streak) >= limit

    def _raise_any_fault(self) -> None:
        if self._fault:
            raise self._fault
        if self._streak and (self._must_stop() or not self._ledger.samples):
            self._ledger.retry_later(self._streak)
            last = self._streak[-1]
            raise SweeplessError(
                f"The solver failed at {counted(len(self._streak), 'point')} in a row. Mend the "
                "cause or narrow the ranges; the next run tries these points again. "
                f"The last was {label(last.values)}: {described(last)}"
            )


def solved(
    ledger: Ledger, attempt: Attempt, point: Point, retries: int, origin: Origin = "solver"
) -> StoredSample | Failure:
    values = ledger.box.named(point)
    while True:
        try:
            return ledger.record_of(attempt(point), origin)
        except SolverError as error:
            if (retries := retries - 1) < 0:
                return Failure(values, str(error), error.log)
            log.warning(f"Trying {label(values)} again: {error.cause}")


def described(failure: Failure) -> str:
    lines = failure.log.strip().splitlines()[-_LOG_LINES:]
    return "\n  | ".join([failure.message, *lines])
