"""The last step of `run` and `fit`."""

from pathlib import Path

from sweepless.flows._progress import log


def try_report(folder: Path) -> None:
    """The model is saved by now, and no fault in the report may hide that."""
    try:
        from sweepless.flows._report import write_report

        write_report(folder)
    except Exception as error:
        log.warning(f"The report could not be written ({error}). The model is not affected.")
