"""How `run` and `fit` end."""

from pathlib import Path
from typing import NoReturn

import typer

from sweepless.cli._output import print_json, say
from sweepless.modeling.core._result import Result
from sweepless.storage._run_folder import RunFolder
from sweepless.storage._verdict import describe, summary


def finish(result: Result, out: Path, as_json: bool, **more: object) -> NoReturn:
    """Print the verdict and leave with its exit status. `more` joins the JSON object."""
    folder = RunFolder(out)
    model_file = folder.model_path if result.model else None
    say("\n".join(describe(result)))
    if model_file:
        say(f"Model: {model_file}")
        if folder.report_path.is_file():
            say(f"Report: {folder.report_path}")
    if as_json:
        print_json({**summary(result), "model": model_file, **more})
    raise typer.Exit(_exit_status(result))


def _exit_status(result: Result) -> int:
    if result.stop == "waiting":
        return 4
    if result.model is None:
        return 1
    return 0 if result.met else 3
