"""One solver run in a scratch folder of its own, here or on a Dask worker. No Prefect."""

import shutil
import tempfile
import threading
import time
from pathlib import Path

from sweepless._errors import SweeplessError
from sweepless.solvers._protocol import Cancelled, Solution, Solver, SolverError, passing_folder
from sweepless.space._box import Point

_FAILED = "FAILED"
_PREFIX = "attempt-"
_DYING_SECONDS = 2.0


def attempt(solver: Solver, point: Point, scratch: Path | None) -> Solution:
    """`scratch` is a folder beside the samples, or None on a Dask worker."""
    try:
        return _beside_samples(solver, point, scratch) if scratch else _on_worker(solver, point)
    except OSError as error:
        raise SweeplessError(f"Cannot write the solver's files: {error}.") from None


def clear_unfinished(scratch: Path) -> None:
    """Remove what killed runs left. The files of failed attempts stay, for the user to read."""
    for folder in scratch.glob(f"{_PREFIX}*"):
        if not (folder / _FAILED).exists():
            shutil.rmtree(folder, ignore_errors=True)


def _beside_samples(solver: Solver, point: Point, scratch: Path) -> Solution:
    scratch.mkdir(exist_ok=True)
    folder = Path(tempfile.mkdtemp(prefix=_PREFIX, dir=scratch))
    try:
        return solver.solve(point, folder)
    except SolverError as error:
        (folder / _FAILED).write_text(f"{error}\n", "utf-8")  # a full disk raises the true cause
        raise
    finally:
        if not (folder / _FAILED).exists():
            shutil.rmtree(folder, ignore_errors=True)


def _on_worker(solver: Solver, point: Point) -> Solution:
    from distributed import get_worker

    worker, done = get_worker(), threading.Event()
    task = worker.state.tasks[worker.get_current_task()]

    def stop_if_abandoned() -> None:
        """Dask cannot interrupt a task: it only marks it when its campaign is gone."""
        while not done.wait(0.5):
            if task.state == "cancelled" or worker.status.name in ("closing", "closed"):
                return solver.close()

    threading.Thread(target=stop_if_abandoned, daemon=True).start()
    try:
        with passing_folder(worker.local_directory) as folder:
            return solver.solve(point, folder)
    except (SolverError, Cancelled):
        # A batch system signals solver and worker together. If the worker dies before it reports,
        # Dask runs the task elsewhere, and the point is not blamed.
        time.sleep(_DYING_SECONDS)
        raise
    finally:
        done.set()
