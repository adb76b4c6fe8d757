"""Starts a flow run for work that one of our commands has prepared."""

import signal
from collections.abc import Callable
from typing import Any

from prefect import get_client
from prefect.client.schemas.objects import FlowRun
from prefect.states import Cancelled

from sweepless.flow import campaign_flow
from sweepless.flows._progress import log
from sweepless.flows._request import Request
from sweepless.flows.prefect._flow import WORK, Work
from sweepless.modeling.model._result import Result


def parameters_of(request: Request) -> dict[str, Any]:
    paths = {"campaign": str(request.campaign.resolve()), "out": str(request.out.resolve())}
    return paths | {"runs": request.runs, "hours": request.hours, "tune": request.tune}


def in_flow(request: Request, do: Callable[[], Result], flow_run: FlowRun | None = None) -> Result:
    """Call `do` in a new flow run, or in a scheduled one."""
    work = Work(request, do, signal.getsignal(signal.SIGTERM))
    token = WORK.set(work)
    try:
        if not (flow_run and _took_over(flow_run, parameters_of(request))):
            campaign_flow(**parameters_of(request), return_state=True)
    except Exception as error:
        log.warning(f"Prefect could not record this run: {str(error).splitlines()[:1]}")
    finally:
        WORK.reset(token)
    if isinstance(work.outcome, BaseException):
        raise work.outcome
    return work.outcome or do()


def _took_over(flow_run: FlowRun, parameters: dict[str, Any]) -> bool:
    """No public function runs a scheduled flow run here. If this one is gone, it is skipped."""
    try:
        from prefect.flow_engine import run_flow_sync

        run_flow_sync(campaign_flow, flow_run, parameters, return_type="state")
    except (ImportError, TypeError):
        with get_client(sync_client=True) as client:
            state: Any = Cancelled(name="Skipped", message="A flow run of its own takes its place.")
            client.set_flow_run_state(flow_run.id, state, force=True)
        return False
    return True
