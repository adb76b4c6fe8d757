"""What a flow run does, whether our command started it or Prefect did."""

import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from prefect import get_run_logger
from prefect.states import Cancelled, Completed, Failed

from sweepless.flows._loop import drive
from sweepless.flows._progress import Progress, Watcher, log, relayed, unwatched
from sweepless.flows._request import Request
from sweepless.flows._run import run_request
from sweepless.flows._session import Attempt, Session
from sweepless.flows.prefect._artifacts import ProgressArtifact, publish_verdict
from sweepless.flows.prefect._cancelling import cancellable
from sweepless.flows.prefect._server import Api, configured_api
from sweepless.modeling.model._result import Result
from sweepless.solvers import _protocol
from sweepless.space._box import Point, label
from sweepless.storage._run_folder import RunFolder
from sweepless.storage._verdict import describe, summary
from sweepless.tasks._attempt import attempt
from sweepless.tasks._prefect import refit, simulate


@dataclass
class Work:
    """What our command has prepared. Parameters cannot carry it, since Prefect stores those."""

    request: Request
    do: Callable[[], Result]
    on_sigterm: Any
    outcome: Result | BaseException | None = None


WORK: ContextVar[Work | None] = ContextVar("work", default=None)


def flow_body(request: Request) -> Any:
    if work := WORK.get():
        return _prepared(work)
    engine = partial(on_tasks, api=configured_api())
    try:
        with relayed(get_run_logger().log):
            result = run_request(request, engine, unwatched)
            log.info("\n".join(describe(result)))
    except _protocol.Cancelled as stop:
        return Cancelled(message=str(stop))
    publish_verdict(request, result)
    model_file = str(RunFolder(request.out).model_path) if result.model else None
    return {**summary(result), "model": model_file}


def _prepared(work: Work) -> Any:
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, work.on_sigterm)  # Prefect's own would call it a crash
    try:
        work.outcome = result = work.do()
    except (Exception, KeyboardInterrupt) as error:
        work.outcome = error
        was_stopped = isinstance(error, KeyboardInterrupt | _protocol.Cancelled)
        return Cancelled() if was_stopped else Failed(message=str(error))
    publish_verdict(work.request, result)
    return Completed(message=describe(result)[0])


def on_tasks(session: Session, watch: Watcher, api: Api | None) -> Result:
    """Inside a flow run, make each solver attempt and each fit a task."""

    def ask(pending: Sequence[Point]) -> list[Point]:
        return refit(partial(session.ask, pending), len(session.ledger.samples))

    def watch_all(progress: Progress) -> None:
        raise_if_cancelled()
        watch(progress)
        artifact.show(progress)

    with (
        cancellable(session.stop) as raise_if_cancelled,
        _attempts(session, api) as attempts,
        ProgressArtifact(session.request) as artifact,
    ):
        return drive(session, attempts, watch_all, ask)


@contextmanager
def _attempts(session: Session, api: Api | None) -> Iterator[Attempt]:
    """Without an `api` that workers could reach, their runs are no tasks."""

    def arguments(point: Point, scratch: Path | None) -> dict[str, Any]:
        values = session.box.named(point)
        return {"attempt": partial(attempt, session.solver, point, scratch), "label": label(values)}

    if session.settings.execution.runner == "local":
        yield lambda point: simulate(**arguments(point, session.folder.scratch))
        return
    from sweepless.flows.clusters._dask import dask_workers

    with dask_workers(session, api) as workers:
        if api is None:
            yield workers.attempt
            return
        with workers.task_runner() as runner:

            def on_worker(point: Point) -> _protocol.Solution:
                future = runner.submit(simulate, arguments(point, None))
                return workers.outcome(future.wrapped_future).result()

            yield on_worker
