"""The campaign as a Prefect flow. Call `quiet_prefect` before importing this."""

import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from prefect import Flow
from prefect.client.schemas.objects import FlowRun, State
from prefect.flow_engine import run_flow_sync
from prefect.states import Cancelled, Completed, Failed

from sweepless.flows._artifacts import ProgressArtifact, publish_verdict
from sweepless.flows._job import Job, Request
from sweepless.flows._loop import Attempt
from sweepless.flows._prefect_server import Api
from sweepless.flows._progress import Progress, Watcher, log
from sweepless.modeling._box import Point, label
from sweepless.modeling._result import Result
from sweepless.solvers._protocol import Solution
from sweepless.storage._verdict import describe
from sweepless.tasks._attempt import attempt
from sweepless.tasks._prefect import refit, simulate


@dataclass
class _Work:
    """Handed to the flow apart from its parameters, which Prefect stores and sends to workers."""

    request: Request
    do: Callable[[], Result]
    on_sigterm: Any
    outcome: Result | BaseException | None = None


_WORK: ContextVar[_Work] = ContextVar("work")


def _campaign(campaign: str, out: str) -> State[Any]:
    """A sweepless campaign. The parameters are for display; changing them has no effect."""
    work = _WORK.get()
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, work.on_sigterm)  # Prefect's own would call it a crash
    try:
        work.outcome = result = work.do()
    except (Exception, KeyboardInterrupt) as error:
        work.outcome = error
        return Failed(message=str(error)) if isinstance(error, Exception) else Cancelled()
    publish_verdict(work.request, result)
    return Completed(message=describe(result)[0])


campaign_flow = Flow(_campaign, name="sweepless", persist_result=False, retries=0)


def parameters_of(request: Request) -> dict[str, Any]:
    return {"campaign": str(request.campaign.resolve()), "out": str(request.out.resolve())}


def in_flow(request: Request, do: Callable[[], Result], flow_run: FlowRun | None = None) -> Result:
    """Call `do` in a new flow run, or in a scheduled one."""
    work = _Work(request, do, signal.getsignal(signal.SIGTERM))
    token = _WORK.set(work)
    try:
        run_flow_sync(campaign_flow, flow_run, parameters_of(request), return_type="state")
    except Exception as error:
        log.warning(f"Prefect could not record this run: {str(error).splitlines()[:1]}")
    finally:
        _WORK.reset(token)
    if isinstance(work.outcome, BaseException):
        raise work.outcome
    return work.outcome or do()


def on_tasks(job: Job, watch: Watcher, api: Api) -> Result:
    """Inside a flow run, make each solver attempt and each fit a task."""
    artifact = ProgressArtifact(job.request)

    def ask(count: int, pending: Sequence[Point]) -> list[Point]:
        fit = partial(job.sampler.ask, count, pending)
        return refit(fit, len(job.ledger.samples))

    def watch_both(progress: Progress) -> None:
        watch(progress)
        artifact.show(progress)

    with _attempts(job, api) as attempts, artifact:
        return job.carry_out(attempts, ask, watch_both)


@contextmanager
def _attempts(job: Job, api: Api) -> Iterator[Attempt]:
    def arguments(point: Point, scratch: Path | None) -> dict[str, Any]:
        values = job.plan.box.named(point)
        return {"attempt": partial(attempt, job.solver, point, scratch), "label": label(values)}

    if job.campaign.execution.runner == "local":
        yield lambda point: simulate(**arguments(point, job.folder.scratch))
        return
    from sweepless.flows._dask import dask_workers

    with dask_workers(job, api) as workers, workers.task_runner() as runner:

        def on_worker(point: Point) -> Solution:
            future = runner.submit(simulate, arguments(point, None))
            return workers.outcome(future.wrapped_future).result()

        yield on_worker
