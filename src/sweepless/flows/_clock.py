"""The clock of long fits: their stages go to the log, and their time can be limited."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta

from sweepless._errors import InputError
from sweepless.flows._progress import log
from sweepless.modeling._pace import LATE, Pace, paced

_SECONDS_BETWEEN_LINES = 5.0
_AFTER_A_STOP = 15.0  # seconds, for passivity and the test on held-out points


class Clock(Pace):
    """It counts only while it is `running`. `hurried` says whether a fit was cut short."""

    def __init__(self, limit: float | None = None) -> None:
        self.limit, self.hurried, self._stopped_at = checked_limit(limit), False, math.inf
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
        self._stopped_at = min(self._stopped_at, self._seconds)

    @property
    def stopped(self) -> bool:
        return self._stopped_at < math.inf

    def stage(self, text: str) -> None:
        if (now := time.monotonic()) >= self._said + _SECONDS_BETWEEN_LINES:
            self._said = now
            log.info(f"{timedelta(seconds=round(now - self._began))} {text}")

    def spent(self) -> float:
        share = (seconds := self._seconds) / (self.limit or math.inf)
        if self.stopped:
            share = max(share, LATE + (1 - LATE) * (seconds - self._stopped_at) / _AFTER_A_STOP)
        self.hurried |= share >= LATE
        return share

    def is_late(self) -> bool:
        return self.spent() >= LATE

    @property
    def _seconds(self) -> float:
        return self._spent + self.is_running * (time.monotonic() - self._resumed)


def checked_limit(seconds: float | None) -> float | None:
    if seconds is not None and not (isinstance(seconds, int | float) and seconds > 0):
        raise InputError(f"fit_seconds must be a number above 0, not {seconds!r}.")
    return seconds
