"""`sweepless report`."""

from sweepless.cli._output import JsonFlag, RunFolderPath, print_json, say


def command(folder: RunFolderPath, as_json: JsonFlag = False) -> None:
    """Write DIR/report.html, one page that needs no network."""
    from sweepless.flows._report import write_report

    path = write_report(folder)
    say(f"Report: {path}")
    if as_json:
        print_json({"file": path})
