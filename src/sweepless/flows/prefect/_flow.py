"""The campaign as a Prefect flow. Call `quiet_prefect` before importing this.

Progress and verdict become artifacts. A server that is away never holds up a campaign.
"""

import contextvars
import re
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Self

from prefect import Flow
from prefect.artifacts import (
    create_markdown_artifact,
    create_progress_artifact,
    update_progress_artifact,
)
from prefect.client.schemas.objects import FlowRun, State
from prefect.flow_engine import run_flow_sync
from prefect.states import Cancelled, Completed, Failed

from sweepless.flows._job import Job, Request
from sweepless.flows._loop import Attempt
from sweepless.flows._progress import Progress, Watcher, log
from sweepless.flows.prefect._server import Api
from sweepless.modeling.core._box import Point, label
from sweepless.modeling.core._result import Result
from sweepless.solvers._protocol import Solution
from sweepless.storage._verdict import describe
from sweepless.tasks._attempt import attempt
from sweepless.tasks._prefect import refit, simulate

_SECONDS_BETWEEN = 2.0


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
        fit = partial(job.ask, count, pending)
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
    from sweepless.flows.clusters._dask import dask_workers

    with dask_workers(job, api) as workers, workers.task_runner() as runner:

        def on_worker(point: Point) -> Solution:
            future = runner.submit(simulate, arguments(point, None))
            return workers.outcome(future.wrapped_future).result()

        yield on_worker


class ProgressArtifact:
    """The share of the run budget that is spent, sent from a thread of its own."""

    def __init__(self, request: Request) -> None:
        self._key = _key(request, "progress")
        self._latest: Progress | None = None
        self._id: Any = None
        self._done = threading.Event()
        context = contextvars.copy_context()
        self._thread = threading.Thread(target=context.run, args=[self._send], daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self._thread.join(_SECONDS_BETWEEN)

    def show(self, progress: Progress) -> None:
        self._latest = progress

    def _send(self) -> None:
        sent, last = None, False
        while not last:
            last = self._done.wait(_SECONDS_BETWEEN)
            if (progress := self._latest) and str(progress) != sent:
                with suppress(Exception):
                    self._publish(min(100.0, 100 * progress.runs / progress.max_runs), progress)
                    sent = str(progress)

    def _publish(self, percent: float, progress: Progress) -> None:
        if self._id:
            update_progress_artifact(self._id, percent, str(progress))
        else:
            self._id = create_progress_artifact(percent, self._key, str(progress))


def publish_verdict(request: Request, result: Result) -> None:
    lines = describe(result)
    with suppress(Exception):
        create_markdown_artifact("\n\n".join(lines), _key(request, "verdict"), lines[0])


def name_of(request: Request) -> str:
    """From the last two parts of the run folder's path, in the letters that Prefect allows."""
    parts = request.out.resolve().parts[-2:]
    return re.sub("[^a-z0-9]+", "-", "-".join(parts).lower()).strip("-") or "campaign"


def _key(request: Request, topic: str) -> str:
    return f"{name_of(request)}-{topic}"
