"""Drives a session from a notebook: a campaign without a file, in this process."""

import os
import shutil
import sys
import tempfile
import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import ValidationError

from sweepless._arguments import checked_path
from sweepless._errors import InputError
from sweepless._threads import one_blas_thread
from sweepless.assembly._surroundings import Surroundings
from sweepless.campaign._settings import Settings
from sweepless.campaign._toml import first_fault
from sweepless.design._aim import Aim, Text, listed
from sweepless.design._design import Design, from_tuned
from sweepless.design._on_runs import Tuned
from sweepless.design._tolerances import Distribution
from sweepless.flows._fit import coarse_of
from sweepless.flows._loop import drive
from sweepless.flows._progress import Progress, unwatched
from sweepless.flows._request import NO_FILE, Request
from sweepless.flows._session import Session
from sweepless.modeling.model._parametric import frequencies
from sweepless.modeling.model._result import Result
from sweepless.samples._goal import Metric
from sweepless.samples._measures import Pairs
from sweepless.solvers._function import FunctionSolver
from sweepless.solvers._protocol import SolverError
from sweepless.solvers._response import Wanted
from sweepless.storage._records import StoredSample
from sweepless.storage._run_folder import RunFolder

_GO_ON = "More points are wanted. Ask for them and tell their results, or call run."
_BAR = 20


class Campaign:
    """A campaign in Python: `run` or `tune` it on a function, or `ask` and `tell` by hand.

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
    error_db, metric, share, max_runs, accuracy, constraints, family, passive, keep_all, z0
        As in the campaign file.
    driven, symmetry, reciprocal
        As in its table [solver].
    coarse : callable, Model or path, optional
        A quick, rough stand-in for the solver, with the same parameters.
    workers : int, default 1
        `ask` gives up to `workers` points, and `run` calls the function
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
        keep_all: bool = False,
        z0: ArrayLike = 50.0,
        workers: int = 1,
        share: float = 1.0,
        driven: Sequence[int] = (),
        symmetry: Pairs = (),
        reciprocal: bool = True,
        coarse: Any = None,
    ) -> None:
        entries = {"driven": driven, "symmetry": symmetry, "reciprocal": reciprocal}
        tables = {
            "frequency": {"values": frequencies(f_hz)},
            "parameters": _tables(parameters),
            "solver": {"kind": "files", "path": ".", "z0": z0, **entries},
            "target": {
                "error_db": error_db,
                "metric": metric,
                "share": share,
                "max_runs": max_runs,
                "accuracy": accuracy,
            },
            "sampling": {"constraints": constraints},
            "model": {"family": family, "passive": passive, "keep_all": keep_all},
            "execution": {"workers": workers},
        }
        try:
            self._settings = settings = Settings.model_validate(_plain(tables))
        except ValidationError as error:
            raise InputError(f"{first_fault(error, Settings)}.") from None
        settings.plan(tunes=False)
        if out is None:
            out = tempfile.mkdtemp(prefix="sweepless-")
            weakref.finalize(self, shutil.rmtree, out, ignore_errors=True)
        self._folder = RunFolder(checked_path(out, "out"))
        self._solver = FunctionSolver(
            Wanted(
                settings.box, settings.frequency.grid(), settings.solver.z0, settings.solver.entries
            )
        )
        self._coarse = None if coarse is None else coarse_of(coarse, self._solver.wanted)
        self._listing: set[Path] | None = None
        self._aim: Aim | None = None
        with self._opened():
            pass

    def run(self, function: Callable[..., Any], progress: bool = True) -> Result:
        """Call a function at the points that are needed, until the target is met.

        Parameters
        ----------
        function : callable
            Takes the frequencies in Hz and the parameters by name. It returns S of shape
            (F, P, P), referred to `z0`, or a skrf.Network; or a dict with that as "s", and other
            outputs by name. A point at which it raises is worked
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
            If the function fails at several points in a row, far apart.
        """
        self._pursue(None)
        return self._driven(function, progress)

    def tune(
        self,
        solver: Callable[..., Any] | None = None,
        specifications: Text | Sequence[Text] = (),
        *,
        maximize: Text | None = None,
        minimize: Text | None = None,
        tolerances: Mapping[str, Any] | None = None,
        distribution: Distribution = "normal",
        trials: int = 2000,
        pairs: Pairs = (),
        start: Mapping[str, float | str] | None = None,
        within: Callable[[Any], Any] | None = None,
        progress: bool = True,
    ) -> Design:
        """Seek one design with the fewest runs, in place of a model of the whole box.

        Parameters
        ----------
        solver : callable or None
            A function as for `run`. With None nothing is solved: `ask` then gives the points that
            tuning needs, `tell` takes their results, and `tune()` returns the design so far.
        specifications, maximize, minimize, tolerances, distribution, trials, pairs
            As for `optimize`. Without any, those of the last call hold.
        start : mapping of str to float, optional
            The first point. Parameters that it leaves out start at their centre.
        within : callable, optional
            Takes the solver's part, and returns the assembly that is judged in its place, as in
            `lambda part: sweepless.cascade(part, "fet.s2p")`.
        progress : bool, default True
            Show a line on standard error.

        Returns
        -------
        Design
            The best run, with the number of `runs` and a local `model`. Its `stop` is "waiting"
            while more points are wanted.
        """
        if isinstance(solver, str | list | tuple) and not specifications:
            solver, specifications = None, solver
        if specifications or maximize or minimize or not self._aim:
            around = Surroundings(within) if within else None
            made = tolerances or {}, distribution, trials, around
            aim = Aim(listed(specifications), maximize, minimize, pairs, (), *made)
            self._pursue(self._settings.checked_aim(aim, start or {}))
        tuned = self.result() if solver is None else self._driven(solver, progress)
        assert isinstance(tuned, Tuned)
        return from_tuned(tuned)

    def ask(self) -> list[dict[str, float]]:
        """The points to solve next. Those that were asked for and not told come again.

        Returns
        -------
        list of dict of str to float
            Each has all parameters by name. The list is empty once the campaign has ended.

        Raises
        ------
        SweeplessError
            If several points in a row, far apart, were told to have no result.
        """
        with self._opened() as session:
            return list(map(session.box.for_solver, session.requests()))

    def tell(
        self,
        point: Mapping[str, float],
        s: Any = ...,
        outputs: Mapping[str, Any] | None = None,
        *,
        replace: bool = False,
    ) -> None:
        """Store a result.

        Parameters
        ----------
        point : mapping of str to float
            As from `ask`; its values may be rounded. Any other point in the ranges helps the
            model, but does not count as a check of it.
        s : array_like of shape (F, P, P), skrf.Network or None
            The response at the campaign's frequencies. None says that the point cannot be solved.
        outputs : mapping, optional
            Other results by name, each a number or an array over frequency. With these,
            `s` may be left out.
        replace : bool, default False
            Correct the result that is stored for these very values. The earlier one stays in the
            run folder, under a name that ends in .old, and no longer counts.

        Raises
        ------
        InputError
            If the point or the response is wrong. Nothing is stored then, so tell it again.
        """
        box = self._settings.box
        if not isinstance(point, Mapping):
            raise InputError(f"point must be a dict as from ask, not {type(point).__name__}.")
        values = box.checked({k: v for k, v in point.items() if box.fixed_values.get(k) != v})
        if values.ndim > 1:
            raise InputError("Tell one point at a time.")
        if outputs is not None and not isinstance(outputs, Mapping):
            raise InputError(f"outputs must be a dict by name, not {type(outputs).__name__}.")
        if s is ... and not outputs:
            raise InputError("Tell s or outputs, or None for a point that cannot be solved.")
        s = None if s is ... else s
        at, s = tuple(values.tolist()), {**outputs, "s": s} if outputs else s
        with self._opened() as session:
            old = session.ledger.at(at)
            if isinstance(old, StoredSample) and not replace:
                raise InputError(f"{box.label(at)} is stored already. replace=True corrects it.")
            if replace and not old:
                raise InputError(f"Nothing is stored at {box.label(at)}. Give the values as told.")
            try:
                session.tell(at, None if s is None else self._solver.sample(at, s))
            except SolverError as error:
                raise InputError(error.cause) from None

    def result(self) -> Result:
        """The best model of what was told so far, and the verdict on it.

        Returns
        -------
        Result
            Its `stop` is "waiting" while more points are wanted.
        """
        with self._opened() as session:
            return session.saved_verdict() or session.verdict(advice=_GO_ON)

    def _pursue(self, aim: Aim | None) -> None:
        if aim != self._aim:
            self._aim, self._listing = aim, None

    def _driven(self, function: Callable[..., Any], progress: bool) -> Result:
        if not callable(function):
            raise InputError(
                f"A campaign takes a function (f, **parameters), not {type(function).__name__}."
            )
        with self._opened() as session:
            if (saved := session.saved_verdict()) and saved.stop != "waiting":
                return saved
            attempt = FunctionSolver(self._solver.wanted, function).solve
            try:
                return drive(session, attempt, _bar if progress else unwatched)
            finally:
                print(end="\n" * progress, file=sys.stderr)

    @contextmanager
    def _opened(self) -> Iterator[Session]:
        """The folder is locked only during a call, so that a cell can be run again."""
        with self._folder.locked() as folder, one_blas_thread():
            if self._listing != folder.listing():
                request = Request(NO_FILE, folder.path, tune=bool(self._aim))
                given = self._settings, self._solver, folder, self._aim, self._coarse
                self._session = Session(request, *given)
            is_sound = True
            try:
                yield self._session
            except BaseException as error:  # after Ctrl-C, the sampler may be amid a step
                is_sound = isinstance(error, InputError)
                raise
            finally:
                self._listing = folder.listing() if is_sound else None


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
