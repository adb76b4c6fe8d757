"""Tells a solver that is broken from one that fails in a part of the box."""

from itertools import takewhile

import numpy as np

from sweepless.flows._ledger import Ledger
from sweepless.space._box import label
from sweepless.storage._records import Failure

_IN_A_ROW_AT_FIRST = 5
_IN_A_ROW = 8
_LOG_LINES = 12


def breakdown(ledger: Ledger) -> list[Failure]:
    """The latest failures in a row if no region of the box explains them, and else none.

    There must be enough of them, spread over more than half of every range. Once points are
    solved, only failures among those count: beyond them the solver may never have worked.
    """
    latest = takewhile(lambda arrival: isinstance(arrival, Failure), reversed(ledger.arrivals))
    streak = [arrival for arrival in latest if isinstance(arrival, Failure)][::-1]
    if not streak:
        return []
    failed = ledger.box.to_unit(list(map(ledger.point_of, streak)))
    if solved := list(map(ledger.point_of, ledger.samples)):
        low, high = np.sort(ledger.box.to_unit(solved), axis=0)[[0, -1]]
        failed = failed[((failed >= low) & (failed <= high)).all(axis=1)]
    enough = len(failed) >= (_IN_A_ROW if solved else _IN_A_ROW_AT_FIRST)
    return streak if enough and (np.ptp(failed, axis=0) > 0.5).all() else []


def described(failure: Failure) -> str:
    lines = failure.log.strip().splitlines()[-_LOG_LINES:]
    return "\n  | ".join([f"{label(failure.values)}: {failure.message}", *lines])
