"""Solver runs on Dask workers: a cluster in this process, a given scheduler, or batch jobs."""

import logging
import os
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

from sweepless._errors import InputError, SweeplessError
from sweepless.flows._hosts import LOOPBACK
from sweepless.flows._progress import log
from sweepless.flows._session import Session
from sweepless.flows.clusters._batch import BatchJobs
from sweepless.flows.prefect._server import Api
from sweepless.formats._text import naming
from sweepless.solvers._protocol import Cancelled, Solution, SolverError
from sweepless.space._box import Point
from sweepless.tasks._attempt import attempt
from sweepless.tasks._quiet import quiet_prefect

try:
    import dask
    import distributed
except ImportError:
    raise InputError(
        "This [execution] runner needs Dask. Install sweepless with its extra `cluster`, "
        'as in: pip install ".[cluster]"'
    ) from None

_CONNECT_SECONDS = 20
_TEND_SECONDS = 2.0
_NO_PAGES = {f"distributed.{role}.http.routes": list[str]() for role in ("scheduler", "worker")}


class Workers:
    """A connected client, watched over by a thread."""

    def __init__(self, session: Session, client: Any, jobs: BatchJobs | None) -> None:
        self._session, self._client, self._jobs = session, client, jobs
        self._fault: SweeplessError | None = None
        self._closed = threading.Event()
        self._present = threading.Event()
        self._tender = threading.Thread(target=self._tend, daemon=True)
        self._tender.start()

    def attempt(self, point: Point) -> Solution:
        solver = self._session.solver
        return self.outcome(self._client.submit(attempt, solver, point, None, pure=False))

    @contextmanager
    def task_runner(self) -> Iterator[Any]:
        from prefect_dask.task_runners import DaskTaskRunner

        options = {"security": self._client.security, "timeout": _CONNECT_SECONDS}
        address = self._client.scheduler.address
        with DaskTaskRunner(address=address, client_kwargs=options) as runner:
            runner.client  # noqa: B018  connects now, not in several threads at once
            yield runner

    def outcome(self, future: Any) -> Any:
        """Only the solver's faults, and killing one worker after another, count against a point."""
        done = threading.Event()
        future.add_done_callback(lambda _: done.set())
        self._await(done)
        try:
            return future.result()
        except distributed.KilledWorker:
            raise SolverError(
                "Its workers died one after another. Is the job's memory or wall time too small?"
            ) from None
        except SweeplessError:
            raise
        except BaseException as error:
            raise SweeplessError(f"A run could not be carried out on Dask: {error!r}.") from None

    def check(self, api: Api | None) -> None:
        """Wait for a worker, and make sure that those present can do the work."""
        self._await(self._present)
        try:
            self._client.run(quiet_prefect)
            versions = self._client.run(version, "sweepless")
        except Exception as error:
            raise InputError(
                f"The Dask workers cannot load sweepless ({error!r}). Install it where they run."
            ) from None
        for worker, found in versions.items():
            if found != version("sweepless"):
                raise InputError(f"The worker {worker} has sweepless {found}. Install the same.")
        execution, threads = self._session.settings.execution, sum(self._client.nthreads().values())
        if threads > 1 and "workers" not in execution.model_fields_set:
            log.warning(f"Using 1 of the cluster's {threads} threads. Set [execution] workers.")
        if api:
            self._check_reach(api)

    def _check_reach(self, api: Api) -> None:
        for worker, fault in self._client.run(api.fault).items():
            if fault:
                raise InputError(
                    f"The worker {worker} cannot reach the Prefect API at {api.url} ({fault}). "
                    "Set [execution] host to an address of this machine that it can reach, set "
                    "PREFECT_API_URL to a server that it can reach, or run with --no-prefect."
                )

    def close(self) -> None:
        self._closed.set()
        with suppress(Exception):
            self._client.run(self._session.solver.close, on_error="ignore", callback_timeout=5)

    def _await(self, event: threading.Event) -> None:
        while not event.wait(0.25):
            if self._fault:
                raise self._fault
            if self._closed.is_set() or self._session.stopped.is_set():
                raise Cancelled("The campaign has ended.")

    def _tend(self) -> None:
        said = False
        while self._fault is None:
            try:
                connected = len(self._client.nthreads())
                if self._jobs:
                    self._jobs.tend(connected)
            except Exception as error:
                lost = SweeplessError(f"Lost the Dask scheduler ({error}). Run again to resume.")
                self._fault = error if isinstance(error, SweeplessError) else lost
                return
            if connected:
                self._present.set()
            elif not said:
                log.info("Waiting for workers.")
            said = not connected
            if self._closed.wait(_TEND_SECONDS if connected else 0.5):
                return


@contextmanager
def dask_workers(session: Session, api: Api | None, most: int | None = None) -> Iterator[Workers]:
    """`api` is the Prefect API that the workers must reach, and `most` caps their number."""
    execution = session.settings.execution
    count = min(execution.workers, most or session.request.runs or execution.workers)
    _silence_dask()
    with ExitStack() as stack:
        with naming(session.request.campaign):
            security, jobs, address = _security(session), None, execution.address
            if address is None:  # whoever can call a scheduler can run code as its owner
                security = security or distributed.Security.temporary()
                stack.enter_context(dask.config.set(_NO_PAGES))
            if execution.is_batch:
                jobs = BatchJobs(
                    execution, count, security, session.folder.path, api.url if api else None
                )
                address = stack.enter_context(jobs.submitted())
            elif address is None:
                address = stack.enter_context(_in_this_process(count, security)).scheduler_address
        workers = Workers(session, stack.enter_context(_connected(address, security)), jobs)
        stack.callback(workers.close)
        workers.check(api)
        yield workers


def _in_this_process(threads: int, security: Any) -> Any:
    """Solvers are processes already, so worker processes would add only their start-up time."""
    return distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=threads,
        processes=False,
        host=LOOPBACK,
        protocol="tls://",
        security=security,
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": f"{LOOPBACK}:0"},
        memory_limit=0,
        silence_logs=False,
    )


def _connected(address: str, security: Any) -> Any:
    try:
        return distributed.Client(
            address, security=security, timeout=_CONNECT_SECONDS, set_as_default=False
        )
    except (OSError, ValueError, RuntimeError, TypeError) as error:
        raise SweeplessError(
            f"Cannot connect to the Dask scheduler at {address}: {error}. "
            "Check that it runs, and [execution] address and tls."
        ) from None


def _security(session: Session) -> Any:
    if (tls := session.settings.execution.tls) is None:
        return None
    folder = session.request.campaign.parent.resolve()
    files = {key: folder / Path(name).expanduser() for key, name in tls}
    for key, path in files.items():
        if not path.is_file():
            raise InputError(f"[execution] tls.{key}: there is no file {path}.")
    shown = {
        f"tls_{role}_{part}": str(files[key])
        for role in ("client", "scheduler", "worker")
        for part, key in (("cert", "certificate"), ("key", "key"))
    }
    return distributed.Security(require_encryption=True, tls_ca_file=str(files["ca"]), **shown)


def _silence_dask() -> None:
    """Its faults reach the user as errors of the campaign. DASK_LOGGING__* asks for its log."""
    if not any(name.startswith("DASK_LOGGING") for name in os.environ):
        for name in (
            "distributed",
            "distributed.client",
            "dask_jobqueue",
            "tornado.application",
            "asyncio",
        ):
            logging.getLogger(name).setLevel(logging.CRITICAL + 1)
        warnings.filterwarnings("ignore", module="distributed|dask_jobqueue")
