"""Telling a region that cannot be solved from a solver that no longer works at all."""

import numpy as np

from sweepless._errors import SweeplessError
from sweepless.flows._ledger import Ledger
from sweepless.modeling.core._box import Point, label
from sweepless.storage._records import Failure, StoredSample
from sweepless.storage._verdict import counted

_LIMIT_AT_FIRST = 3
_LIMIT = 8
_LOG_LINES = 12


class Streak:
    """Failures in a row. After too many, one run at a safe point decides whose fault they are."""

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
        candidates = [np.full(len(box), 0.5)]
        if good := [box.to_unit(ledger.point_of(sample)) for sample in ledger.samples]:
            others = sorted(good[:-1], key=lambda unit: np.linalg.norm(unit - good[-1]))
            candidates = [
                (good[-1] + other) / 2 for other in [*others, *candidates, 0.9 * good[-1]]
            ]
        tried = set(map(ledger.point_of, ledger.arrivals))
        return [point for point in map(box.snap, candidates) if point not in tried][:1]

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
