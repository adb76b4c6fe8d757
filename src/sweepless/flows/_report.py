"""The report of a run folder, which is the last step of `run` and `fit`."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from sweepless._errors import InputError, SweeplessError
from sweepless._threads import one_blas_thread
from sweepless.design._aim import Aim
from sweepless.design._design import from_tuned
from sweepless.design._on_runs import Tuned
from sweepless.design._response import problem_on
from sweepless.flows._progress import log
from sweepless.report._page import Contents, Run, render
from sweepless.report._study import design_study
from sweepless.report._tuning import tuning_data
from sweepless.samples._samples import Dataset
from sweepless.space._box import Box
from sweepless.storage._atomic import write_atomically
from sweepless.storage._records import Failure, StoredSample
from sweepless.storage._run_folder import RunFolder
from sweepless.storage._verdict import describe

_UNFINISHED = "The work in this folder is still running, or was interrupted."


def write_report(folder: Path) -> Path:
    with one_blas_thread():
        return _written(RunFolder(folder).report_path, _contents(RunFolder(folder)))


def add_study(model: Path, kind: str, study: Callable[[], Any], page: Path | None) -> Path | None:
    """Put it on a `page` of its own, or else into the report of the model's folder, if any."""
    folder = RunFolder(model if model.is_dir() else model.parent)
    is_in_folder = folder.setup_path.is_file() and model in (folder.path, folder.model_path)
    with one_blas_thread():
        if page:
            if page.suffix.lower() not in (".html", ".htm"):
                raise InputError(f"The report is a web page. End the name {page} in .html.")
            alone = Contents(model.name, f"{kind.capitalize()}: {model.name}", Box(), None)
            contents = _contents(folder) if is_in_folder else alone
            return _written(page, replace(contents, studies={**contents.studies, kind: study()}))
        with suppress(SweeplessError, OSError):  # the folder may be another's, and read-only
            if is_in_folder:
                folder.save_study(kind, study())
                return write_report(folder.path)
    return None


def save_tuning(folder: RunFolder, aim: Aim, tuned: Tuned) -> None:
    """Its functions and surroundings are at hand only now, so its plots are stored."""
    try:
        studies = _tuning(aim, tuned, folder.dataset())
        if tuned.local and tuned.monte_carlo:
            problem, scatter = problem_on(tuned.local, aim), aim.scatter(tuned.local._box)
            studies["design"] = design_study(problem, from_tuned(tuned), scatter, ())
        folder.save_study("tuning", studies)
    except Exception as error:
        log.warning(f"The design could not be drawn ({error}). It is not affected.")


def _tuning(aim: Aim, tuned: Tuned, runs: Dataset) -> dict[str, Any]:
    return {"tuning": tuning_data(aim, tuned, runs.box, runs.samples)}


def _written(path: Path, contents: Contents) -> Path:
    write_atomically(path, render(contents).encode(errors="replace"))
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
    lines, studies = describe(design) if design else [], dict[str, Any]()
    if design:  # before 0.3, its plots were not stored
        studies = folder.study("tuning") or _tuning(Aim(**design.aim), design, folder.dataset())
    studies |= {
        kind: each for kind in ("design", "front") if result and (each := folder.study(kind))
    }
    if design and not result:  # its verdict and notes then head the page
        result, lines = design, describe(replace(design, notes=()))[1:]
    return Contents(
        title="/".join(folder.path.resolve().parts[1:][-2:]),
        headline=describe(result)[0] if result else _UNFINISHED,
        box=setup.box,
        result=result,
        runs=[Run(sample.sample(setup.box), sample.seconds, sample.extras) for sample in stored],
        failures=[(failure.values, failure.message) for failure in failures],
        warnings=list(folder.damaged.values()),
        design_lines=lines,
        studies=studies,
        tuned=design,
    )


def try_report(folder: Path) -> None:
    """The model is saved by now, and no fault in the report may hide that."""
    try:
        write_report(folder)
    except Exception as error:
        log.warning(f"The report could not be written ({error}). The model is not affected.")
