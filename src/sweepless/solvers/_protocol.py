"""What a session asks of a solver."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Protocol

from sweepless._arrays import Real
from sweepless._errors import SweeplessError
from sweepless.samples._samples import Sample
from sweepless.space._box import Point

MODAL_PORTS = "modal_ports"
"""Among the extras: 1 for each port that is referred to a waveguide's own impedance."""


@dataclass(frozen=True, eq=False)
class Solution:
    """A checked response, the solver's wall time, and named arrays to store beside them.

    A warning is worded alike at every point, so that it can be shown once.
    """

    sample: Sample
    seconds: float
    extras: Mapping[str, Real] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Remeshing:
    """The axes along which the script's mesh is `stretched`, and those where it stays `rough`.

    The two points of `pair` are one geometry. The first is solved on the script's own mesh, and
    the second on one that the script makes elsewhere in the box.
    """

    stretched: str = ""
    rough: str = ""
    pair: tuple[Point, ...] = ()


class SolverError(SweeplessError):
    """One attempt at one point failed. `log` holds the end of what the solver printed.

    The message adds `log_path` to the `cause`. That file is in the attempt's scratch folder. A
    fault that `repeats` would only do so again.
    """

    def __init__(
        self, cause: str, log: str = "", log_path: Path | None = None, repeats: bool = False
    ) -> None:
        super().__init__(f"{cause} Log: {log_path}" if log_path else cause)
        self.cause, self.log, self.repeats = cause, log, repeats


@contextmanager
def passing_folder(parent: str | None = None) -> Iterator[Path]:
    """A temporary folder. A `SolverError` that leaves it keeps its log, but names no file in it."""
    with TemporaryDirectory(prefix="sweepless-", dir=parent, ignore_cleanup_errors=True) as name:
        folder = Path(name).resolve()
        try:
            yield folder
        except SolverError as error:
            cause, log = (t.replace(f"{folder}{os.sep}", "") for t in (error.cause, error.log))
            raise SolverError(cause, log, repeats=error.repeats) from None


class Cancelled(SweeplessError):
    """The solver was closed during an attempt. The point is not at fault."""


class Solver(Protocol):
    """Picklable, and carries its scripts with it: a worker needs no shared file system.

    `check` sets `remeshing` and `port_count`, if it can tell.
    """

    remeshing: Remeshing = Remeshing()
    port_count: int | None = None

    @property
    def fingerprint(self) -> str:
        """Changes when, and only when, the solver may give other results.

        The ranges and the frequency grid are not part of it.
        """

    def recall(self, extras: Mapping[str, Real]) -> None:
        """Take over the choices behind an earlier solution, so that later ones agree with it."""
        return

    def drawing(self, point: Point) -> dict[str, Any] | None:
        """The geometry and the mesh at a point, if they can be had without a run."""
        return None

    def check(self, remote: bool = False) -> Sequence[str]:
        """Raise `InputError` if no run could succeed, without making one. Returns warnings.

        With `remote`, the runs happen elsewhere, so software that this machine lacks is no fault.
        """
        return ()

    def solve(self, point: Point, folder: Path) -> Solution:
        """One attempt, in a scratch `folder` of its own. Several threads may call it at once.

        Raises `SolverError` or `Cancelled`.
        """

    def close(self) -> None:
        """Stop, for good, all that this solver and its copies run from the calling process."""
        return
