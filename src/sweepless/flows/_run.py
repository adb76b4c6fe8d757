"""Running or resuming a campaign from its file."""

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial

from sweepless._arguments import checked_path
from sweepless._errors import prefixed
from sweepless._threads import one_blas_thread
from sweepless.campaign._settings import read_campaign
from sweepless.flows._deliveries import exchange
from sweepless.flows._fit import model_at
from sweepless.flows._loop import drive
from sweepless.flows._progress import Watcher, log, unwatched
from sweepless.flows._remeshing import forewarning
from sweepless.flows._request import Request, campaign_file
from sweepless.flows._session import Attempt, Session
from sweepless.formats._text import naming
from sweepless.modeling.model._result import Result
from sweepless.solvers._coarse import coarse_of_model, coarse_of_table
from sweepless.solvers._factory import make_solver
from sweepless.solvers._files import FilesSolver
from sweepless.solvers._response import Wanted
from sweepless.storage._assembly_file import surroundings_in
from sweepless.storage._run_folder import RunFolder
from sweepless.storage._verdict import counted
from sweepless.tasks._attempt import attempt

Engine = Callable[[Session, Watcher], Result]

_SUSPECT_HZ = 1e3


def run(
    campaign: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    runs: int | None = None,
    hours: float | None = None,
    keep_samples: bool = False,
    retry_failed: bool = False,
    fit_seconds: float | None = None,
) -> Result:
    """Run or resume a campaign, without Prefect.

    Findings go to the logger "sweepless". A missed target is no error: see the result's `met`
    and `stop`.

    Parameters
    ----------
    campaign : str or path
        The campaign file, or its folder. `sweepless init` writes one to start from.
    out : str or path
        The run folder. It receives the solved points, model.h5 and report.html.
    runs : int, optional
        This call starts at most so many new points.
    hours : float, optional
        This call starts no point after so many hours. Runs under way finish.
    keep_samples : bool, default False
        Keep the stored points although the solver changed.
    retry_failed : bool, default False
        Try the failed points again.
    fit_seconds : float, optional
        This call fits for about so many seconds in all. It then starts no further point, and
        returns the best passive model so far.

    Returns
    -------
    Result
        The model and the verdict on it.

    Raises
    ------
    InputError
        If the campaign file or an argument is wrong.
    SweeplessError
        If the work fails.

    Examples
    --------
    >>> import sweepless
    >>> result = sweepless.run("campaign.toml", "out", hours=8)
    >>> result.met, result.stop
    (True, 'target')
    """
    paths = campaign_file(checked_path(campaign, "campaign")), checked_path(out, "out")
    request = Request(*paths, runs, hours, keep_samples, retry_failed, fit_seconds)
    return run_request(request, without_prefect, unwatched)


def run_request(request: Request, engine: Engine, watch: Watcher) -> Result:
    """`engine` starts only if there is something to solve."""
    with opened(request) as session, one_blas_thread():
        if isinstance(session.solver, FilesSolver):
            check_solver(session)
            return exchange(session, session.solver)
        if (saved := session.saved_verdict()) and saved.stop != "waiting":
            log.info("Nothing to do: the campaign and its samples are as they were.")
            return saved
        check_solver(session)
        if stored := len(session.ledger.samples):
            log.info(f"Resuming with {counted(stored, 'stored point')}.")
        return engine(session, watch)


@contextmanager
def opened(request: Request) -> Iterator[Session]:
    """All that can be refused without starting a process is refused here."""
    path, settings = request.campaign, read_campaign(request.campaign)
    f, execution = settings.frequency.grid(), settings.execution
    if f[-1] < _SUSPECT_HZ:
        log.warning(f'{path}: the band ends at {f[-1]:g} Hz. Is a unit missing, as in "10 GHz"?')
    with naming(path):
        plan, sharing = settings.plan(request.tune), 1 if execution.is_remote else execution.workers
        solver = make_solver(settings.solver, plan.box, f, path.parent, plan.goal, sharing)
        aim = settings.aim if request.tune else None
    aim = aim and aim._replace(surroundings=surroundings_in(settings.assembly, path))
    with ExitStack() as stack:
        stack.callback(solver.close)
        coarse, wanted = None, Wanted(plan.box, f, settings.solver.z0)
        if table := settings.coarse:
            with naming(path, "[coarse]: "):
                coarse = (
                    coarse_of_model(model_at(path.parent / table.path), wanted)
                    if table.kind == "files"
                    else coarse_of_table(table, wanted, path.parent, plan.goal)
                )
                stack.callback(coarse.solver.close)
        folder = stack.enter_context(RunFolder(request.out).locked())
        session = Session(request, settings, solver, folder, aim, coarse)
        stack.callback(session.ledger.close)
        yield session


def check_solver(session: Session) -> None:
    solver, settings = session.solver, session.settings
    with naming(session.request.campaign):
        warnings = solver.check(remote=settings.execution.is_remote)
        if ports := solver.port_count:
            settings.check_ports(ports, session.aim)
        with prefixed("[coarse]: "):
            warnings = (*warnings, *(session.coarse.check() if session.coarse else ()))
    for warning in (*warnings, *forewarning(solver.remeshing)):
        log.warning(warning)


def without_prefect(session: Session, watch: Watcher) -> Result:
    with attempts(session, session.settings.execution.runner != "local") as solve:
        return drive(session, solve, watch)


@contextmanager
def attempts(session: Session, on_dask: bool, most: int | None = None) -> Iterator[Attempt]:
    """`most` caps the number of workers."""
    if not on_dask:
        yield partial(attempt, session.solver, scratch=session.folder.scratch)
        return
    from sweepless.flows.clusters._dask import dask_workers

    with dask_workers(session, None, most) as workers:
        yield workers.attempt
