"""`sweepless report`."""

from sweepless.cli._output import Reply, RunFolderPath, say


def command(folder: RunFolderPath) -> Reply:
    """Write DIR/report.html, one page that needs no network."""
    from sweepless.flows._report import write_report

    path = write_report(folder)
    say(f"Report: {path}")
    return Reply({"file": path})
