"""A campaign without a file, for notebooks: the same loop, sampler and store, in this process."""

import os
import sys
import tempfile
import time
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import ValidationError

from sweepless._arguments import checked_path
from sweepless._errors import InputError
from sweepless._threads import one_blas_thread
from sweepless.campaign._settings import Settings
from sweepless.campaign._toml import first_fault
from sweepless.flows._job import Job, Request
from sweepless.flows._progress import Progress, unwatched
from sweepless.flows._resume import resume
from sweepless.formats._network import from_skrf
from sweepless.modeling.model._model import frequencies
from sweepless.modeling.model._result import Result
from sweepless.samples._goal import Metric
from sweepless.solvers._files import FilesSolver
from sweepless.solvers._protocol import Solution, SolverError
from sweepless.solvers._response import Wanted
from sweepless.space._box import Point
from sweepless.storage._records import Failure, Setup
from sweepless.storage._run_folder import RunFolder

_FINGERPRINT = "a Python object"  # of which a change cannot be seen
_AS_ASKED = 0.02  # of each range: a person may round the values
_BAR = 20


class Campaign:
    """A campaign in Python: `run` it on a function, or `ask` for points and `tell` their results.

    Parameters
    ----------
    f_hz : array_like or skrf.Frequency
        The frequencies, rising.
    parameters : mapping
        For each name, (min, max), or a dict like the campaign file's, as in
        {"min": 2, "max": 5, "integer": True}.
    out : str or path, optional
        The run folder. It keeps every result, and a new `Campaign` on it goes on from there, so
        take another if the structure changes. By default the results last as long as this object.
    error_db, metric, max_runs, accuracy, constraints, family, passive, z0, workers
        As in the campaign file. `ask` gives up to `workers` points, and `run` calls the function
        from so many threads.

    Raises
    ------
    InputError
        If an argument is wrong, or `out` holds the points of other parameters or frequencies.

    Examples
    --------
    >>> import numpy as np
    >>> import sweepless
    >>> campaign = sweepless.Campaign(np.linspace(1e9, 5e9, 21), {"pf": (1, 2)}, error_db=-50)
    >>> low_pass = lambda f, pf: (0.9 / (1 + 2j * np.pi * f * 50e-12 * pf)).reshape(-1, 1, 1)
    >>> campaign.run(low_pass).met
    True
    """

    def __init__(
        self,
        f_hz: ArrayLike,
        parameters: Mapping[str, Any],
        *,
        out: str | os.PathLike[str] | None = None,
        error_db: float = -60.0,
        metric: Metric = "max",
        max_runs: int = 200,
        accuracy: str | Sequence[str] = (),
        constraints: str | Sequence[str] = (),
        family: str = "auto",
        passive: bool = True,
        z0: ArrayLike = 50.0,
        workers: int = 1,
    ) -> None:
        tables = {
            "frequency": {"values": frequencies(f_hz)},
            "parameters": _tables(parameters),
            "solver": {"kind": "files", "path": ".", "z0": z0},
            "target": {
                "error_db": error_db,
                "metric": metric,
                "max_runs": max_runs,
                "accuracy": accuracy,
            },
            "sampling": {"constraints": constraints},
            "model": {"family": family, "passive": passive},
            "execution": {"workers": workers},
        }
        try:
            self._settings = settings = Settings.model_validate(_plain(tables))
        except ValidationError as error:
            raise InputError(f"{first_fault(error, Settings)}.") from None
        Job.check(settings)
        self._scratch = tempfile.TemporaryDirectory(prefix="sweepless-") if out is None else None
        path = Path(self._scratch.name) if self._scratch else checked_path(out, "out")
        self._wanted = Wanted(settings.box, settings.frequency.grid(), settings.solver.z0)
        self._folder, self._pending, self._told = RunFolder(path), list[Point](), -1
        self._job: Job
        with self._opened():
            pass

    def run(self, function: Callable[..., Any], progress: bool = True) -> Result:
        """Call a function at the points that are needed, until the target is met.

        Parameters
        ----------
        function : callable
            Takes the frequencies in Hz and the parameters by name. It returns S of shape
            (F, P, P), referred to `z0`, or a skrf.Network. A point at which it raises is worked
            around.
        progress : bool, default True
            Show a bar on standard error.

        Returns
        -------
        Result
            The model and the verdict on it.

        Raises
        ------
        SweeplessError
            If the function fails at several points in a row.
        """
        if not callable(function):
            raise InputError(
                f"run takes a function (f, **parameters), not {type(function).__name__}."
            )
        self._pending.clear()
        with self._opened() as job:
            try:
                return job.carry_out(
                    partial(self._called, function), job.ask, _bar if progress else unwatched
                )
            finally:
                self._told = -1  # after Ctrl-C, the sampler may be amid a step
                print(end="\n" * progress, file=sys.stderr)

    def ask(self) -> list[dict[str, float]]:
        """The points to solve next. Those that were asked for and not told come again.

        Returns
        -------
        list of dict of str to float
            Each has all parameters by name. The list is empty once the campaign has ended.
        """
        with self._opened() as job:
            self._pending += job.ask(job.plan.workers - len(self._pending), tuple(self._pending))
            return list(map(job.plan.box.for_solver, self._pending))

    def tell(self, point: Mapping[str, float], s: Any) -> None:
        """Store a result.

        Parameters
        ----------
        point : mapping of str to float
            As from `ask`; its values may be rounded. Any other point in the ranges helps the
            model, but does not count as a check of it.
        s : array_like of shape (F, P, P), skrf.Network or None
            The response at the campaign's frequencies. None says that the point cannot be solved.

        Raises
        ------
        InputError
            If the point or the response is wrong. Nothing is stored then, so tell it again.
        """
        box = self._wanted.box
        if not isinstance(point, Mapping):
            raise InputError(f"point must be a dict as from ask, not {type(point).__name__}.")
        values = box.checked({k: v for k, v in point.items() if box.fixed_values.get(k) != v})
        if values.ndim > 1:
            raise InputError("Tell one point at a time.")
        at, offsets = (
            tuple(values.tolist()),
            [np.abs(box.to_unit(p) - box.to_unit(values)).max() for p in self._pending],
        )
        asked = (
            self._pending[int(np.argmin(offsets))] if min(offsets, default=1) <= _AS_ASKED else None
        )
        with self._opened() as job:
            if at in map(job.ledger.point_of, job.ledger.samples):
                raise InputError(f"{box.label(at)} is stored already.")
            try:
                arrival = (
                    Failure(box.named(asked or at), "It was told to have no result.")
                    if s is None
                    else job.ledger.record_of(
                        self._solution(at, s, 0.0), None if asked else "unasked"
                    )
                )
            except SolverError as error:
                raise InputError(error.cause) from None
            job.ledger.add(arrival)
            job.ledger.tell(job.sampler, arrival, given=not asked)
            self._pending, self._told = [p for p in self._pending if p != asked], self._told + 1

    def result(self) -> Result:
        """The best model of what was told so far, and the verdict on it.

        Returns
        -------
        Result
            Its `stop` is "budget" while more points are wanted.
        """
        with self._opened() as job:
            result = job.result()
            return job.conclude(result, final=result.stop != "budget")

    @contextmanager
    def _opened(self) -> Iterator[Job]:
        """The folder is locked only during a call, so that a cell can be run again."""
        with self._folder.locked() as folder, one_blas_thread():
            if self._told != (count := folder.count()):
                settings, box = self._settings, self._wanted.box
                f = tuple(self._wanted.f.tolist())
                setup = Setup(
                    "campaign",
                    box,
                    settings.goal,
                    settings.target.max_runs,
                    None,
                    _FINGERPRINT,
                    None,
                    f,
                )
                ledger = resume(folder, setup, False, False, were=settings.earlier_values)
                request, solver = (
                    Request(folder.path, folder.path),
                    FilesSolver(folder.path, self._wanted),
                )
                self._job = Job(request, settings, solver, folder, ledger, request.allowance())
                _ = self._job.sampler  # it hears of what is stored now, and later only of news
                stored = set(map(ledger.point_of, ledger.arrivals))
                self._pending, self._told = [p for p in self._pending if p not in stored], count
            yield self._job

    def _called(self, function: Callable[..., Any], point: Point) -> Solution:
        began = time.monotonic()
        try:
            answer = function(self._wanted.f.copy(), **self._wanted.box.for_solver(point))
        except Exception as error:
            raise SolverError(f"The function raised {error!r}.", traceback.format_exc()) from None
        return self._solution(point, answer, time.monotonic() - began)

    def _solution(self, point: Point, s: Any, seconds: float) -> Solution:
        try:
            if hasattr(s, "s_def"):
                return Solution(self._wanted.sample_of(point, from_skrf(s, "The network")), seconds)
            array = np.array(s, dtype=complex)
        except InputError as error:
            raise SolverError(str(error)) from None
        except (TypeError, ValueError):
            raise SolverError(
                f"The response is {type(s).__name__}, not an array or a skrf.Network."
            ) from None
        return Solution(self._wanted.sample(point, self._wanted.f, array, "The solver"), seconds)


def _tables(parameters: object) -> dict[str, Any]:
    if not isinstance(parameters, Mapping):
        raise InputError('parameters must be a dict of ranges, as in {"length": (6.5, 10.5)}.')
    tables = {}
    for name, given in _plain(parameters).items():
        is_range = isinstance(given, list) and len(given) == 2
        if not (is_range or isinstance(given, dict)):
            raise InputError(
                f'{name} must be (min, max), or a dict such as {{"values": [1, 2, 4]}} or '
                f'{{"value": 3}}, not {given!r}.'
            )
        tables[name] = dict(zip(("min", "max"), given, strict=True)) if is_range else given
    return tables


def _plain(value: Any) -> Any:
    """As TOML would give it."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return list(map(_plain, value)) if isinstance(value, list | tuple) else value


def _bar(progress: Progress) -> None:
    """It fills as the error falls towards the target."""
    share = np.clip((progress.error_db or 0) / progress.target_db, 0, 1)
    bar = ("#" * round(_BAR * share)).ljust(_BAR, "-")
    print(f"\r[{bar}] {progress!s:60}", end="", file=sys.stderr, flush=True)
