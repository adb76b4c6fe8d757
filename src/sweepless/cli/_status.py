"""`sweepless status`."""

from sweepless.cli._output import JsonFlag, RunFolderPath, answer, print_json


def command(folder: RunFolderPath, as_json: JsonFlag = False) -> None:
    """Show how far the work in a run folder has come."""
    from sweepless.storage._run_folder import RunFolder
    from sweepless.storage._status import status_of

    status = status_of(RunFolder(folder))
    answer(status.lines, as_json)
    if as_json:
        print_json(status.facts)
