"""A campaign that resumes on a timetable, as a Prefect deployment served by this process.

Firings run here, one after another, and not under Prefect's `serve`: so they cannot overlap, need
no new interpreter each, and end with this process.
"""

import socket
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from functools import partial
from typing import Any
from uuid import UUID

from filelock import FileLock, Timeout
from prefect import get_client
from prefect.client.schemas.objects import FlowRun
from prefect.schedules import Schedule
from prefect.states import Cancelled
from prefect.types.entrypoint import EntrypointType

from sweepless._errors import InputError, SweeplessError
from sweepless.campaign._settings import Settings, read_campaign
from sweepless.flow import campaign_flow
from sweepless.flows._progress import Watcher, log
from sweepless.flows._request import Request
from sweepless.flows._run import check_solver, opened, run_request
from sweepless.flows.prefect._artifacts import name_of
from sweepless.flows.prefect._flow import on_tasks
from sweepless.flows.prefect._launch import in_flow, parameters_of
from sweepless.flows.prefect._server import Api, prefect_api
from sweepless.modeling.model._result import Result
from sweepless.storage._run_folder import BusyError, RunFolder
from sweepless.storage._verdict import describe

_POLL_SECONDS = 2.0


def serve(
    request: Request,
    timetable: Schedule,
    port: int,
    until_done: bool,
    watcher: Callable[[], Watcher],
) -> Result:
    """Fire for ever or, with `until_done`, until more firings could change nothing."""
    host = _checked(request).execution.host
    with (
        _only_schedule(request),
        prefect_api(host, request.out / "prefect.db", port) as api,
        _deployed(request, timetable, api) as deployment,
    ):
        said: list[str] = []
        while True:
            result = _fire(request, _next_firing(deployment, api), api, watcher())
            if result and until_done and RunFolder(request.out).is_concluded():
                return result
            if result and describe(result) != said:
                log.info("\n".join(said := describe(result)))


def _checked(request: Request) -> Settings:
    """Refuse now what every firing would refuse."""
    try:
        with opened(request) as session:
            check_solver(session)
    except BusyError as error:
        log.warning(str(error))
    return read_campaign(request.campaign)


@contextmanager
def _only_schedule(request: Request) -> Iterator[None]:
    try:
        held = FileLock(request.out / ".schedule.lock").acquire(timeout=0)
    except Timeout:
        raise InputError(f"Another `sweepless schedule` serves {request.out}.") from None
    with held:
        yield


def _fire(request: Request, flow_run: FlowRun, api: Api, watch: Watcher) -> Result | None:
    """A firing that fails is logged: the next may find the licence server back."""
    log.info(f"{datetime.now():%Y-%m-%d %H:%M:%S} firing {flow_run.name}")
    work = partial(run_request, request, partial(on_tasks, api=api), watch)
    try:
        return in_flow(request, work, flow_run)
    except (SweeplessError, OSError) as error:
        log.warning(f"This firing ended early: {error}")
        return None


@contextmanager
def _deployed(request: Request, timetable: Schedule, api: Api) -> Iterator[UUID]:
    deployment: Any = campaign_flow.to_deployment(
        name=_unique_name(request),
        schedule=timetable,
        parameters=parameters_of(request),
        paused=False,
        entrypoint_type=EntrypointType.MODULE_PATH,
    )
    identifier: UUID = deployment.apply()
    if api.started_here:
        password = f", password {api.made_up_password}" if api.made_up_password else ""
        log.info(f"Started a Prefect server: {api.url.removesuffix('/api')}{password}")
    log.info(f"Serving the deployment {deployment.full_name} on {api.url}")
    with get_client(sync_client=True) as client:
        if timetable.interval:
            client.create_flow_run_from_deployment(identifier)  # else the first is an interval away
        try:
            yield identifier
        finally:
            with suppress(Exception):
                client.pause_deployment(identifier)


def _unique_name(request: Request) -> str:
    place = f"{socket.gethostname()}:{request.out.resolve()}"
    return f"{name_of(request)}-{zlib.crc32(place.encode()):08x}"


def _next_firing(deployment: UUID, api: Api) -> FlowRun:
    complained = False
    while True:
        try:
            if flow_run := _latest_due(deployment):
                return flow_run
            complained = False
        except Exception as error:
            if api.started_here and api.fault():
                raise SweeplessError("The Prefect server has ended. Schedule again.") from None
            if not complained:
                log.warning(f"Waiting for the Prefect API at {api.url} to answer ({error!r}).")
            complained = True
        time.sleep(_POLL_SECONDS)


def _latest_due(deployment: UUID) -> FlowRun | None:
    """Firings that fell due while another ran are skipped, all but the last."""
    with get_client(sync_client=True) as client:
        due = client.get_scheduled_flow_runs_for_deployments([deployment], datetime.now(UTC))
        due.sort(key=lambda flow_run: flow_run.expected_start_time or datetime.now(UTC))
        for late in due[:-1]:
            reason = "A later firing takes its place."
            client.set_flow_run_state(
                late.id, Cancelled(name="Skipped", message=reason), force=True
            )
        return client.read_flow_run(due[-1].id) if due else None
