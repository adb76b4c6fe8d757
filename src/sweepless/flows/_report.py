"""The report of a run folder, which is the last step of `run` and `fit`."""

from dataclasses import replace
from pathlib import Path

from sweepless._threads import one_blas_thread
from sweepless.flows._progress import log
from sweepless.report._page import Contents, Run, render
from sweepless.storage._atomic import write_atomically
from sweepless.storage._records import Failure, StoredSample
from sweepless.storage._run_folder import RunFolder
from sweepless.storage._verdict import describe

_UNFINISHED = "The work in this folder is still running, or was interrupted."


def write_report(folder: Path) -> Path:
    path = RunFolder(folder).report_path
    with one_blas_thread():
        write_atomically(path, render(_contents(RunFolder(folder))).encode(errors="replace"))
    return path


def _contents(folder: RunFolder) -> Contents:
    setup, result = folder.setup(), folder.result()
    arrivals = folder.current()
    stored = [arrival for arrival in arrivals if isinstance(arrival, StoredSample)]
    failures = [arrival for arrival in arrivals if isinstance(arrival, Failure)]
    if result and result.model and result.model._box != setup.box:
        result = None  # left by an earlier campaign, over another box
    design = folder.design()
    if design and not (design.parameters or {}).keys() >= set(setup.box.names):
        design = None
    lines = describe(design) if design else []
    if design and not result:  # its verdict and notes then head the page
        result, lines = design, describe(replace(design, notes=()))[1:]
    return Contents(
        title="/".join(folder.path.resolve().parts[1:][-2:]),
        headline=describe(result)[0] if result else _UNFINISHED,
        box=setup.box,
        result=result,
        runs=[Run(sample.sample(setup.box), sample.seconds) for sample in stored],
        failures=[(failure.values, failure.message) for failure in failures],
        warnings=list(folder.damaged.values()),
        design=design,
        design_lines=lines,
    )


def try_report(folder: Path) -> None:
    """The model is saved by now, and no fault in the report may hide that."""
    try:
        write_report(folder)
    except Exception as error:
        log.warning(f"The report could not be written ({error}). The model is not affected.")
