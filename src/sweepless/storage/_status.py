"""The state of a run folder, found without parsing its samples, so that it is quick."""

from typing import Any

from sweepless._errors import InputError
from sweepless.modeling.model._result import Result
from sweepless.space._box import label
from sweepless.storage._hdf5 import checked_content
from sweepless.storage._records import Setup
from sweepless.storage._run_folder import RunFolder
from sweepless.storage._verdict import counted, describe, summary

_FAILURES_SHOWN = 10


def status_of(folder: RunFolder) -> tuple[dict[str, Any], list[str]]:
    """As plain values, and as lines of text."""
    setup, running = folder.setup(), folder.is_locked()
    failures = list(folder.failures().items())
    stored, result = _intact_samples(folder), _saved_result(folder)
    progress = folder.progress()
    current = None if running or progress else result
    state = "running" if running else _state(folder, setup, current)
    interim: dict[str, Any] = {"met": False, "runs": stored, "target_db": setup.goal.error_db}
    interim |= {"error_db": progress.get("error_db"), "passivity": "no"}
    facts = summary(current) if current else interim
    facts |= {"state": state, "stored": stored, "max_runs": setup.max_runs}
    facts |= {"failed": [f.values for _, f in failures], "damaged": list(map(str, folder.damaged))}
    lines = [f"{folder.path}: {state}, {counted(stored, 'point')} stored."]
    lines += describe(current) if current else _interim_lines(facts, progress, running)
    for path, failure in failures[-_FAILURES_SHOWN:]:
        lines += [f"Failed at {label(failure.values)} ({path}): {failure.message}"]
    return facts, lines + list(folder.damaged.values())


def _state(folder: RunFolder, setup: Setup, result: Result | None) -> str:
    if result and result.stop == "waiting":
        return "waiting"
    has_ended = result and (setup.kind == "fit" or folder.is_concluded(folder.was_tuned_last()))
    return "finished" if has_ended else "stopped"


def _interim_lines(facts: dict[str, Any], progress: dict[str, Any], running: bool) -> list[str]:
    error = "not measured yet" if facts["error_db"] is None else f"{facts['error_db']:.1f} dB"
    budget = f", budget {counted(facts['max_runs'], 'run')}" if facts["max_runs"] else ""
    standing = progress.get("standing") or f"error {error}, target {facts['target_db']:g} dB"
    lines = [f"{standing[0].upper()}{standing[1:]}{budget}."]
    if not running:
        return [*lines, "Run the same command again to resume."]
    fitting = ", and fitting" if progress.get("fitting") else ""
    return [*lines, f"Solving {counted(progress.get('solving', 0), 'point')}{fitting}."]


def _intact_samples(folder: RunFolder) -> int:
    intact = 0
    for path in folder.sample_paths():
        try:
            checked_content(path, "sample")
            intact += 1
        except InputError as error:
            folder.damaged[path] = str(error)
    return intact


def _saved_result(folder: RunFolder) -> Result | None:
    try:
        return folder.design() if folder.was_tuned_last() else folder.result()
    except InputError as error:
        folder.damaged[folder.model_path] = str(error)
        return None
