"""What the campaign loop asks of a solver."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

from sweepless._errors import SweeplessError
from sweepless.modeling.core._arrays import Real
from sweepless.modeling.core._box import Point
from sweepless.modeling.core._samples import Sample

LOG_LABEL = " Log: "


@dataclass(frozen=True, eq=False)
class Solution:
    """A checked response, the solver's wall time, and named arrays to store beside them.

    A warning is worded alike at every point, so that it can be shown once.
    """

    sample: Sample
    seconds: float
    extras: Mapping[str, Real] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()


class SolverError(SweeplessError):
    """One attempt at one point failed. `log` holds the end of what the solver printed."""

    def __init__(self, message: str, log: str = "") -> None:
        super().__init__(message)
        self.log = log

    @property
    def cause(self) -> str:
        """The message without the path of the log, which is in the attempt's scratch folder."""
        return str(self).partition(LOG_LABEL)[0]


class Cancelled(SweeplessError):
    """The solver was closed during an attempt. The point is not at fault."""


class Solver(Protocol):
    """Picklable, and carries its scripts with it: a worker needs no shared file system."""

    @property
    def fingerprint(self) -> str:
        """Changes when, and only when, the solver may give other results.

        The ranges and the frequency grid are not part of it.
        """
        ...

    def check(self, remote: bool = False) -> Sequence[str]:
        """Raise `InputError` if no run could succeed, without making one. Returns warnings.

        With `remote`, the runs happen elsewhere, so software that this machine lacks is no fault.
        """
        ...

    def solve(self, point: Point, folder: Path) -> Solution:
        """One attempt, in a scratch `folder` of its own. Several threads may call it at once.

        Raises `SolverError` or `Cancelled`.
        """
        ...

    def close(self) -> None:
        """Stop, for good, all that this solver and its copies run from the calling process."""
