"""`sweepless run`."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sweepless.cli._output import FitSeconds, Reply
from sweepless.flows._request import Request, campaign_file

if TYPE_CHECKING:
    from sweepless.flows._progress import Watcher
    from sweepless.flows._session import Session
    from sweepless.modeling.model._result import Result

CampaignPath = Annotated[
    Path,
    typer.Argument(
        metavar="CAMPAIGN", callback=campaign_file, help="The campaign file, or its folder."
    ),
]
OutFolder = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="The run folder.  [default: out, beside CAMPAIGN]"),
]
Runs = Annotated[int | None, typer.Option(metavar="N", help="Start at most N new points.")]
Hours = Annotated[float | None, typer.Option(metavar="H", help="Start no point after H hours.")]
NoPrefect = Annotated[bool, typer.Option("--no-prefect", help="Run the same loop without Prefect.")]
KeepSamples = Annotated[
    bool, typer.Option("--keep-samples", help="Keep stored points although the solver changed.")
]
RetryFailed = Annotated[
    bool, typer.Option("--retry-failed", help="Try the points that failed again.")
]


def command(
    campaign: CampaignPath,
    out: OutFolder = None,
    runs: Runs = None,
    hours: Hours = None,
    fit_seconds: FitSeconds = None,
    no_prefect: NoPrefect = False,
    keep_samples: KeepSamples = False,
    retry_failed: RetryFailed = False,
) -> Reply:
    """Run or resume a campaign until its target is met."""
    folder = out or default_folder(campaign)
    request = Request(campaign, folder, runs, hours, keep_samples, retry_failed, fit_seconds)
    return carry_out(request, command_line("run", campaign, out), no_prefect)


def command_line(name: str, campaign: Path, out: Path | None) -> str:
    return shlex.join(["sweepless", name, str(campaign), *(["--out", str(out)] if out else [])])


def carry_out(request: Request, again: str, no_prefect: bool) -> Reply:
    from sweepless.cli._display import attended, finish, progress_display

    again += " --no-prefect" if no_prefect else ""
    with attended(f"Stopped. All finished runs are stored. To resume: {again}"):
        from sweepless.flows._run import run_request, without_prefect

        with progress_display() as watch:
            result = run_request(request, without_prefect if no_prefect else _with_prefect, watch)
    return finish(result, request.out)


def _with_prefect(session: "Session", watch: "Watcher") -> "Result":
    """Prefect reads its settings as it is imported, so its API comes first."""
    from sweepless.flows.prefect._server import prefect_api

    with prefect_api(session.settings.execution.host) as api:
        from sweepless.flows.prefect._flow import on_tasks
        from sweepless.flows.prefect._launch import in_flow

        return in_flow(session.request, lambda: on_tasks(session, watch, api))


def default_folder(campaign: Path) -> Path:
    return campaign.parent / "out"
