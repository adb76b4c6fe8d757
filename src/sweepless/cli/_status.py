"""`sweepless status`."""

from pathlib import Path
from typing import Annotated

import typer

from sweepless.cli._output import JsonFlag, print_json, say


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run folder.")],
    as_json: JsonFlag = False,
) -> None:
    """Show how far the work in a run folder has come."""
    from sweepless.storage._run_folder import RunFolder
    from sweepless.storage._status import status_of

    status = status_of(RunFolder(folder))
    if as_json:
        say("\n".join(status.lines))
        print_json(status.facts)
    else:
        print("\n".join(status.lines))
