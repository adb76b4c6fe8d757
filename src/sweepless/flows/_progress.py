"""What a running campaign tells whoever watches it."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

log = logging.getLogger("sweepless")

_CHECKS = 3
_UNITS = (86400, "days"), (3600, "h"), (60, "min")


@dataclass(frozen=True)
class Progress:
    """`runs` are stored points, and `solving` those that are under way.

    A tuner has a `standing` in place of an error. `points` are those being solved, and
    `seconds_left` is the solver's time for the runs that seem to be needed.
    """

    runs: int
    max_runs: int
    solving: int
    failed: int
    error_db: float | None
    target_db: float
    fitting: bool = False
    standing: str = ""
    points: tuple[str, ...] = ()
    seconds_left: float | None = None

    def __str__(self) -> str:
        error = "unknown" if self.error_db is None else f"{self.error_db:.1f} dB"
        standing = self.standing or f"error {error}, target {self.target_db:g} dB"
        parts = [f"runs {self.runs} (max {self.max_runs})", standing]
        parts += [f"{self.failed} failed"] if self.failed else []
        return ", ".join(parts)

    @property
    def outlook(self) -> str:
        """Empty if nothing is being solved."""
        seconds = self.seconds_left or 0
        left = [f"about {duration(seconds)} left"] if seconds >= 1 else []
        more = f" and {len(self.points) - 1} more" if len(self.points) > 1 else ""
        return ", ".join([*left, f"solving {self.points[0]}{more}"]) if self.points else ""


def runs_left(runs: int, max_runs: int, error_db: float | None, target_db: float) -> float:
    """As if each run gained as many decibels as those so far, and some more went on checks."""
    if error_db is None or error_db >= 0:
        return max_runs - runs
    return min(max_runs - runs, runs * max(target_db / error_db - 1, 0) + _CHECKS)


def duration(seconds: float) -> str:
    size, unit = next((each for each in _UNITS if seconds >= 2 * each[0]), (1, "s"))
    return (
        f"{seconds / size:.0f} {unit}" if seconds >= 10 * size else f"{seconds / size:.2g} {unit}"
    )


Watcher = Callable[[Progress], None]


def unwatched(progress: Progress) -> None:
    pass


@contextmanager
def relayed(receive: Callable[[int, str], None]) -> Iterator[None]:
    """Give it the level and the text of each finding."""

    class Relay(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            receive(record.levelno, record.getMessage())

    relay, level, propagates = Relay(), log.level, log.propagate
    log.addHandler(relay)
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.removeHandler(relay)
        log.setLevel(level)
        log.propagate = propagates
