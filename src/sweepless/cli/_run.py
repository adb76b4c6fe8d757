"""`sweepless run`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from sweepless.cli._output import FitSeconds, JsonFlag

CampaignPath = Annotated[Path, typer.Argument(metavar="CAMPAIGN", help="The campaign file.")]
OutFolder = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="The run folder.  [default: out, beside CAMPAIGN]"),
]
Runs = Annotated[int | None, typer.Option(metavar="N", help="Start at most N new points.")]
Hours = Annotated[float | None, typer.Option(metavar="H", help="Start no point after H hours.")]


def command(
    campaign: CampaignPath,
    out: OutFolder = None,
    runs: Runs = None,
    hours: Hours = None,
    fit_seconds: FitSeconds = None,
    no_prefect: Annotated[
        bool, typer.Option("--no-prefect", help="Run the same loop without Prefect.")
    ] = False,
    keep_samples: Annotated[
        bool, typer.Option("--keep-samples", help="Keep stored points although the solver changed.")
    ] = False,
    retry_failed: Annotated[
        bool, typer.Option("--retry-failed", help="Try the points that failed again.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Run or resume a campaign until its target is met."""
    from sweepless.cli._display import attended, progress_display

    again = ["sweepless", "run", str(campaign), *(["--out", str(out)] if out else [])]
    again += ["--no-prefect"] if no_prefect else []
    out = out or default_folder(campaign)
    with attended(f"Stopped. All finished runs are stored. To resume: {shlex.join(again)}"):
        from sweepless.cli._display import finish
        from sweepless.flows._job import Request
        from sweepless.flows._run import run_request, with_prefect, without_prefect

        request = Request(campaign, out, runs, hours, keep_samples, retry_failed, fit_seconds)
        with progress_display() as watch:
            result = run_request(request, without_prefect if no_prefect else with_prefect, watch)
    finish(result, out, as_json)


def default_folder(campaign: Path) -> Path:
    return campaign.parent / "out"
