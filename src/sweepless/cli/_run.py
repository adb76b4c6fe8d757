"""`sweepless run`."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sweepless.cli._output import FitSeconds, JsonFlag

if TYPE_CHECKING:
    from sweepless.flows._progress import Watcher
    from sweepless.flows._session import Session
    from sweepless.modeling.model._result import Result

CampaignPath = Annotated[Path, typer.Argument(metavar="CAMPAIGN", help="The campaign file.")]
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
    as_json: JsonFlag = False,
) -> None:
    """Run or resume a campaign until its target is met."""
    limits = runs, hours, keep_samples, retry_failed, fit_seconds
    carry_out("run", campaign, out, limits, no_prefect, as_json)


def carry_out(
    name: str,
    campaign: Path,
    out: Path | None,
    limits: tuple[int | None, float | None, bool, bool, float | None],
    no_prefect: bool,
    as_json: bool,
) -> None:
    """`limits` are the later fields of a `Request`."""
    from sweepless.cli._display import attended, progress_display

    again = ["sweepless", name, str(campaign), *(["--out", str(out)] if out else [])]
    again += ["--no-prefect"] if no_prefect else []
    out = out or default_folder(campaign)
    with attended(f"Stopped. All finished runs are stored. To resume: {shlex.join(again)}"):
        from sweepless.cli._display import finish
        from sweepless.flows._request import Request
        from sweepless.flows._run import run_request, without_prefect

        engine = without_prefect if no_prefect else _with_prefect
        with progress_display() as watch:
            result = run_request(Request(campaign, out, *limits, name == "tune"), engine, watch)
    finish(result, out, as_json)


def _with_prefect(session: "Session", watch: "Watcher") -> "Result":
    """Prefect reads its settings as it is imported, so its API comes first."""
    from sweepless.flows.prefect._server import prefect_api

    with prefect_api(session.settings.execution.host) as api:
        from sweepless.flows.prefect._flow import on_tasks
        from sweepless.flows.prefect._launch import in_flow

        return in_flow(session.request, lambda: on_tasks(session, watch, api))


def default_folder(campaign: Path) -> Path:
    return campaign.parent / "out"
