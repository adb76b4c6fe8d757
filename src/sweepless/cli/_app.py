"""The `sweepless` command. Command NAME is the function `command` in the module `_NAME`."""

import inspect
import io
import json
import os
import sys
import threading
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import redirect_stdout
from importlib import import_module
from typing import Annotated

import typer

from sweepless._errors import FarFromBandWarning, InputError, SweeplessError
from sweepless.cli._output import Reply, say

_EXIT_SECONDS = 5
_Json = Annotated[bool, typer.Option("--json", help="Print one JSON object on standard output.")]

# In the order of the help page.
_COMMANDS = ["init", "doctor", "try", "run", "tune", "fit", "status", "report", "samples"]
_COMMANDS += ["eval", "check", "export", "optimize", "sensitivity", "trade-off", "schedule"]


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    for stream in (sys.stdout, sys.stderr):  # a pipe on Windows has no Greek letters
        if isinstance(stream, io.TextIOWrapper) and stream.errors == "strict":
            stream.reconfigure(errors="replace")
    status = _status_of(list(sys.argv[1:] if arguments is None else arguments))
    if arguments is None and "prefect" in sys.modules:
        # At exit Prefect sends its last events, and spends seconds on each if its server is gone.
        sys.stdout.flush()
        deadline = threading.Timer(_EXIT_SECONDS, os._exit, [status])
        deadline.daemon = True
        deadline.start()
    return status


def _status_of(arguments: list[str]) -> int:
    try:
        with warnings.catch_warnings(action="ignore", category=FarFromBandWarning):  # said in words
            _app(arguments)(arguments, prog_name="sweepless")
    except SystemExit as stop:
        # Typer has shown its usage error, and exits while it handles it.
        if "--json" in arguments and (usage := getattr(stop.__context__, "format_message", None)):
            _print_json({"error": usage()})
        return int(stop.code or 0)
    except (SweeplessError, OSError) as error:
        say(f"Error: {error}")
        if "--json" in arguments:
            _print_json({"error": str(error)})
        return 2 if isinstance(error, InputError) else 1
    return 0


def _app(arguments: list[str]) -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_options)
    for name in [name for name in arguments[:1] if name in _COMMANDS] or _COMMANDS:
        command = import_module(f"sweepless.cli._{name.replace('-', '_')}").command
        app.command(name, help=command.__doc__)(_with_json_flag(command))
    return app


def _with_json_flag(command: Callable[..., Reply]) -> Callable[..., None]:
    def run(*, as_json: _Json = False, **arguments: object) -> None:
        with redirect_stdout(sys.stderr if as_json else sys.stdout):  # an answer gives way to JSON
            facts, status = command(**arguments)
        if as_json:
            _print_json(facts)
        raise typer.Exit(status)

    own, flag = inspect.signature(command).parameters, inspect.signature(run).parameters["as_json"]
    run.__signature__ = inspect.Signature([*own.values(), flag])  # type: ignore[attr-defined]
    return run


def _print_json(content: Mapping[str, object]) -> None:
    print(json.dumps(content, default=str), flush=True)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"sweepless {version('sweepless')}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Passive parametric macromodels from the fewest electromagnetic solver runs.

    \b
    To start:  sweepless init
               sweepless run campaign.toml

    Exit status: 0 done, 1 failed, 2 bad input, 3 target missed, 4 waiting for files.
    """
