"""Running or resuming a campaign, and solving one chosen point with it."""

import os
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from sweepless._arguments import checked_path
from sweepless._errors import InputError, SweeplessError
from sweepless._threads import one_blas_thread
from sweepless.flows._job import Job, Request, opened
from sweepless.flows._loop import Attempt, described, solved
from sweepless.flows._progress import Watcher, log, unwatched
from sweepless.modeling.model._result import Result
from sweepless.samples._samples import Sample
from sweepless.space._box import Box, Point, label
from sweepless.storage._records import Failure, StoredSample
from sweepless.storage._run_folder import RunFolder
from sweepless.storage._verdict import counted
from sweepless.tasks._attempt import attempt

Engine = Callable[[Job, Watcher], Result]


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
        The campaign file. `sweepless init` writes one to start from.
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
    paths = checked_path(campaign, "campaign"), checked_path(out, "out")
    request = Request(*paths, runs, hours, keep_samples, retry_failed, fit_seconds)
    return run_request(request, without_prefect, unwatched)


def run_request(request: Request, engine: Engine, watch: Watcher, kind: type[Job] = Job) -> Result:
    """`engine` starts only if there is something to solve."""
    with opened(request, kind) as job, one_blas_thread():
        if job.campaign.solver.kind == "files":
            return _exchange(job)
        if saved := job.saved_result():
            log.info("Nothing to do: the campaign and its samples are as they were.")
            return saved
        job.check_solver()
        if stored := len(job.ledger.samples):
            log.info(f"Resuming with {counted(stored, 'stored point')}.")
        return engine(job, watch)


def without_prefect(job: Job, watch: Watcher) -> Result:
    if job.campaign.execution.runner == "local":
        here = partial(attempt, job.solver, scratch=job.folder.scratch)
        return job.carry_out(here, job.ask, watch)
    from sweepless.flows.clusters._dask import dask_workers

    with dask_workers(job, api=None) as workers:
        return job.carry_out(workers.attempt, job.ask, watch)


def _exchange(job: Job) -> Result:
    from sweepless.flows._deliveries import exchange
    from sweepless.solvers._files import FilesSolver

    assert isinstance(job.solver, FilesSolver)
    job.check_solver()
    return exchange(job, job.solver)


def solve_point(out: Path, values: Mapping[str, float]) -> Sample:
    """The response at the nearest point that can be built: the stored one, or a new one."""
    with opened(Request(_campaign_of(out), out)) as job, ExitStack() as stack:
        point = buildable(job.plan.box, values)
        return solution_at(job, point, partial(attempts_on, job, stack)).sample(job.plan.box)


def buildable(box: Box, values: Mapping[str, float]) -> Point:
    point = box.snap(box.to_unit(box.checked(values)))
    box.checked(box.named(point))
    return point


def solution_at(job: Job, point: Point, start: Callable[[], Attempt]) -> StoredSample:
    """The solver starts only if the point is not stored."""
    for stored in job.ledger.samples:
        if job.ledger.point_of(stored) == point:
            return stored
    outcome = solved(job.ledger, start(), point, job.campaign.solver.retries, "verify")
    if isinstance(outcome, Failure):
        raise SweeplessError(f"No result at {label(outcome.values)}: {described(outcome)}")
    job.ledger.add(outcome)
    return outcome


def _campaign_of(out: Path) -> Path:
    if (relative := RunFolder(out).setup().campaign) is None:
        raise InputError(f"{out} comes from `fit` or from Python, so it has no solver to run.")
    path = out.resolve() / relative
    if not path.is_file():
        raise InputError(
            f"The campaign file of {out} is no longer at {path}. "
            f"Run `sweepless run CAMPAIGN --out {out}` once with its new path."
        )
    return path


def attempts_on(job: Job, stack: ExitStack) -> Attempt:
    job.check_solver()
    if not job.campaign.execution.is_remote or job.campaign.solver.kind == "files":
        return partial(attempt, job.solver, scratch=job.folder.scratch)
    from sweepless.flows.clusters._dask import dask_workers

    return stack.enter_context(dask_workers(job, api=None, most=1)).attempt
