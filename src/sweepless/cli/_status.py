"""`sweepless status`."""

from sweepless.cli._output import Reply, RunFolderPath


def command(folder: RunFolderPath) -> Reply:
    """Show how far the work in a run folder has come."""
    from sweepless.storage._run_folder import RunFolder
    from sweepless.storage._status import status_of

    facts, lines = status_of(RunFolder(folder))
    print("\n".join(lines))
    return Reply(facts)
