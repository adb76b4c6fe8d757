"""How `run` and `fit` look: a live line on a terminal, else a line a run; then the verdict."""

import logging
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from operator import attrgetter
from pathlib import Path

import typer

from sweepless.cli._output import Reply, say
from sweepless.design._on_runs import Tuned
from sweepless.flows._progress import Progress, Watcher, log, relayed
from sweepless.flows._signals import Interrupted, interruptible
from sweepless.modeling.model._result import Result
from sweepless.storage._run_folder import RunFolder
from sweepless.storage._verdict import describe, summary

_SECONDS_BETWEEN_LINES = 2.0


def _say_finding(level: int, text: str) -> None:
    say(("Warning: " if level >= logging.WARNING else "") + text)


@contextmanager
def attended(farewell: str) -> Iterator[None]:
    """Show the campaign's findings, and end on a signal with `farewell` and status 128 + signal."""
    try:
        with relayed(_say_finding), interruptible(lambda: say(farewell)):
            log.propagate = False
            yield
    except Interrupted as stop:
        raise typer.Exit(stop.status) from None


@contextmanager
def progress_display() -> Iterator[Watcher]:
    if not sys.stderr.isatty():
        yield progress_lines()
        return
    from rich import progress as bars
    from rich.console import Console
    from rich.table import Column

    # In a narrow terminal only the words give way, not the clock.
    words = bars.TextColumn("{task.description}", table_column=Column(no_wrap=True, ratio=1))
    columns, console = (bars.SpinnerColumn(), bars.TimeElapsedColumn(), words), Console(stderr=True)
    with bars.Progress(
        *columns, console=console, transient=True, redirect_stdout=False, expand=True
    ) as live:
        task = live.add_task("starting", total=None)

        def show(progress: Progress) -> None:
            doing = filter(None, ["fitting" * progress.fitting, progress.outlook])
            live.update(task, description=f"{progress}  [dim]{', '.join(doing)}")

        yield show


def progress_lines() -> Watcher:
    """A line for each new error, and for each new run unless they come in quick succession."""
    began = next_line = time.monotonic()
    shown: Progress | None = None
    state = attrgetter("error_db", "standing")

    def show(progress: Progress) -> None:
        nonlocal shown, next_line
        now = time.monotonic()
        if progress.fitting or str(progress) == str(shown):
            return
        if now >= next_line or (shown and state(progress) != state(shown)):
            shown, next_line = progress, now + _SECONDS_BETWEEN_LINES
            outlook = progress.outlook and f"; {progress.outlook}"
            say(f"{timedelta(seconds=round(now - began))} {progress}{outlook}")

    return show


def finish(result: Result, out: Path, **more: object) -> Reply:
    """Print the verdict. `more` joins the JSON object."""
    folder = RunFolder(out)
    model_file = folder.model_path if result.model else None
    say("\n".join(describe(result)))
    if model_file:
        say(f"Model: {model_file}")
    if design_file := isinstance(result, Tuned) and folder.design_response():
        say(f"Response: {design_file}")
    if isinstance(result, Tuned):
        more["local_model"] = folder.local_model_path if result.local else None
        if result.local:
            say(f"Local model: {folder.local_model_path}")
    if (model_file or design_file) and folder.report_path.is_file():
        say(f"Report: {folder.report_path}")
    return Reply({**summary(result), "model": model_file, **more}, _exit_status(result))


def _exit_status(result: Result) -> int:
    if result.stop == "waiting":
        return 4
    if not (result.parameters if isinstance(result, Tuned) else result.model):
        return 1
    return 0 if result.met else 3
