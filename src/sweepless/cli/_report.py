"""`sweepless report`."""

from pathlib import Path
from typing import Annotated

import typer

from sweepless.cli._output import JsonFlag, print_json, say


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a run or a fit.")],
    as_json: JsonFlag = False,
) -> None:
    """Write DIR/report.html, one page that needs no network."""
    from sweepless.flows._report import write_report

    path = write_report(folder)
    say(f"Report: {path}")
    if as_json:
        print_json({"report": path})
