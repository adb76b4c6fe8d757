"""The clock of long fits: their stages go to the log, and their time can be limited."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta

from sweepless._errors import InputError
from sweepless.flows._progress import log
from sweepless.modeling._pace import Pace, paced

_SECONDS_BETWEEN_LINES = 5.0
_SEARCH = 0.6  # of the limit; the rest is for passivity and the test on held-out points
_AFTER_A_STOP = 10.0  # seconds, likewise


class Clock(Pace):
    """It counts only while it is `running`. `hurried` says whether a fit was cut short."""

    def __init__(self, limit: float | None = None) -> None:
        self.limit, self.hurried, self.stopped = checked_limit(limit), False, False
        self._late, self._up = (share * (limit or math.inf) for share in (_SEARCH, 1))
        self._began = self._resumed = self._said = time.monotonic()
        self._spent, self.is_running = 0.0, False

    @contextmanager
    def running(self) -> Iterator[None]:
        self._resumed = self._said = time.monotonic()
        self.is_running = True
        try:
            with paced(self):
                yield
        finally:
            self._spent, self.is_running = self._seconds, False

    def stop(self) -> None:
        """Ask for the best model so far."""
        self._late, self._up = 0, min(self._up, self._seconds + _AFTER_A_STOP)
        self.stopped = True

    def stage(self, text: str) -> None:
        if (now := time.monotonic()) >= self._said + _SECONDS_BETWEEN_LINES:
            self._said = now
            log.info(f"{timedelta(seconds=round(now - self._began))} {text}")

    def is_late(self) -> bool:
        return self._has_passed(self._late)

    def is_up(self) -> bool:
        return self._has_passed(self._up)

    @property
    def _seconds(self) -> float:
        return self._spent + self.is_running * (time.monotonic() - self._resumed)

    def _has_passed(self, seconds: float) -> bool:
        self.hurried |= (passed := self._seconds >= seconds)
        return passed


def checked_limit(seconds: float | None) -> float | None:
    if seconds is not None and not (isinstance(seconds, int | float) and seconds > 0):
        raise InputError(f"fit_seconds must be a number above 0, not {seconds!r}.")
    return seconds
