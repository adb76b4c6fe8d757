"""What the campaign loop asks of a solver."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

from sweepless._errors import SweeplessError
from sweepless.modeling._arrays import Real
from sweepless.modeling._box import Point
from sweepless.modeling._samples import Sample


@dataclass(frozen=True, eq=False)
class Solution:
    """A checked response, the solver's wall time, and named arrays to store beside them."""

    sample: Sample
    seconds: float
    extras: Mapping[str, Real] = field(default_factory=dict)


class SolverError(SweeplessError):
    """One attempt at one point failed. `log` holds the end of what the solver printed."""

    def __init__(self, message: str, log: str = "") -> None:
        super().__init__(message)
        self.log = log


class Solver(Protocol):
    """Picklable, and carries its scripts with it: a worker needs no shared file system."""

    @property
    def fingerprint(self) -> str:
        """Changes when, and only when, the solver may give other results."""
        ...

    def solve(self, point: Point, folder: Path) -> Solution:
        """One attempt, in a scratch `folder` of its own. Raises `SolverError`."""
        ...
