"""What a running campaign tells whoever watches it."""

import logging
from collections.abc import Callable
from dataclasses import dataclass

log = logging.getLogger("sweepless")


@dataclass(frozen=True)
class Progress:
    """`runs` are stored points, and `solving` those that are under way.

    A tuner has a `standing` in place of an error.
    """

    runs: int
    max_runs: int
    solving: int
    failed: int
    error_db: float | None
    target_db: float
    fitting: bool = False
    standing: str = ""

    def __str__(self) -> str:
        error = "unknown" if self.error_db is None else f"{self.error_db:.1f} dB"
        standing = self.standing or f"error {error}, target {self.target_db:g} dB"
        parts = [f"runs {self.runs} (max {self.max_runs})", standing]
        parts += [f"{self.failed} failed"] if self.failed else []
        return ", ".join(parts)


Watcher = Callable[[Progress], None]


def unwatched(progress: Progress) -> None:
    pass
