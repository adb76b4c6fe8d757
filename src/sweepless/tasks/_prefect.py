"""The Prefect tasks. Call `quiet_prefect` before importing this."""

from collections.abc import Callable
from typing import Any

from prefect import Task, get_client
from prefect.cache_policies import NO_CACHE
from prefect.context import SettingsContext, get_settings_context
from prefect.settings import PREFECT_API_REQUEST_TIMEOUT, PREFECT_CLIENT_MAX_RETRIES, Settings

from sweepless.solvers._protocol import Solution
from sweepless.space._box import Point

_PROBE_SECONDS = 15


# The functions keep names apart from their tasks, so that they travel to workers by name.
# Their work comes as a callable, which Prefect does not search through as it would arrays.
def _simulate(attempt: Callable[[], Solution], label: str) -> Solution:
    return attempt()


def _refit(ask: Callable[[], list[Point]], runs: int) -> list[Point]:
    return ask()


_UNCACHED: dict[str, Any] = {"cache_policy": NO_CACHE, "persist_result": False, "retries": 0}
simulate = Task(_simulate, name="simulate", task_run_name="simulate {label}", **_UNCACHED)
refit = Task(_refit, name="refit", task_run_name="refit on {runs} runs", **_UNCACHED)


def api_fault(configured: Settings) -> str | None:
    """Why this process cannot use the API that is `configured`, if it cannot."""
    brief = {PREFECT_API_REQUEST_TIMEOUT: _PROBE_SECONDS, PREFECT_CLIENT_MAX_RETRIES: 0}
    settings = configured.copy_with_update(updates=brief)  # type: ignore[arg-type]
    try:
        with (
            SettingsContext(profile=get_settings_context().profile, settings=settings),
            get_client(sync_client=True) as client,
        ):
            client.read_flows(limit=1)  # unlike the health check, this needs the password
    except Exception as error:
        cause = error.__cause__ if isinstance(error, RuntimeError) and error.__cause__ else error
        return str(cause).partition("\n")[0] or type(cause).__name__
    return None
