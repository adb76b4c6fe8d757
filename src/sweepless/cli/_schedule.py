"""`sweepless schedule`."""

from typing import Annotated

import typer

from sweepless.cli._output import Reply
from sweepless.cli._run import CampaignPath, Hours, OutFolder, Runs, default_folder
from sweepless.flows._request import Request


def command(
    campaign: CampaignPath,
    out: OutFolder = None,
    cron: Annotated[str | None, typer.Option(metavar="LINE", help='As in "0 22 * * *".')] = None,
    every: Annotated[str | None, typer.Option(metavar="TIME", help="As in 30min or 6h.")] = None,
    timezone: Annotated[str, typer.Option(metavar="ZONE", help="The zone of --cron.")] = "UTC",
    runs: Runs = None,
    hours: Hours = None,
    port: Annotated[
        int, typer.Option(metavar="N", help="The port of a server started here; 0 is any.")
    ] = 0,
    until_done: Annotated[
        bool, typer.Option("--until-done", help="End when a firing leaves nothing more to do.")
    ] = False,
) -> Reply:
    """Resume a campaign on a timetable, as a Prefect deployment."""
    from sweepless.cli._display import attended, finish, progress_lines

    out = out or default_folder(campaign)
    with attended("Stopped. All finished runs are stored. The same command resumes the schedule."):
        from sweepless.flows.prefect._timetable import timetable

        request, times = Request(campaign, out, runs, hours), timetable(cron, every, timezone)
        from sweepless.flows.prefect._schedule import serve

        result = serve(request, times, port, until_done, progress_lines)
    return finish(result, out)
