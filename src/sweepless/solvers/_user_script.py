"""Loads the user's function inside a solver process. Needs only the standard library."""

from __future__ import annotations

import inspect
import os
import sys
import traceback
from collections.abc import Callable, Sequence
from importlib import machinery, util
from pathlib import Path
from types import ModuleType
from typing import Any

from sweepless._errors import InputError


def load_function(
    script: Path, name: str, first: str, parameters: Sequence[str]
) -> Callable[..., Any]:
    """The function `name`, which must take one argument, `first`, and then `parameters` by name."""
    module = _import(script)
    function = getattr(module, name, None)
    wanted = f"{name}({', '.join([first, *parameters])})"
    if not callable(function):
        defined = [key for key, value in vars(module).items() if inspect.isfunction(value)]
        raise InputError(
            f"{script.name} has no function {name!r}. Define {wanted}. "
            f"Its functions: {', '.join(defined) or 'none'}."
        )
    try:
        inspect.signature(function).bind(None, **dict.fromkeys(parameters))
    except TypeError as error:
        raise InputError(
            f"{script.name} defines {name}{inspect.signature(function)}, which cannot be called "
            f"as {wanted}: {error}. Its arguments must match the names in [parameters]."
        ) from None
    except ValueError:
        pass  # a compiled function may not tell its signature
    return function


def _import(script: Path) -> ModuleType:
    sys.path[:0] = [str(script.parent), str(Path.cwd())]
    name = script.stem if script.stem not in sys.modules else f"user_{script.stem}"
    loader = machinery.SourceFileLoader(name, str(script))
    module = util.module_from_spec(machinery.ModuleSpec(name, loader, origin=str(script)))
    module.__file__ = str(script)
    sys.modules[name] = module
    loader.exec_module(module)
    return module


def refusal(error: BaseException, home: Path) -> dict[str, Any]:
    """Print the traceback for the log, and give the parent a sentence with the user's line.

    `lacking` means that the error may not occur on another machine.
    """
    lines = traceback.format_exception(type(error), error, error.__traceback__)
    print("".join(lines).replace(f"{home}{os.sep}", ""), end="", file=sys.stderr)  # a passing copy
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if Path(frame.filename).is_relative_to(home)]
    place = f"{Path(own[-1].filename).name}, line {own[-1].lineno}: " if own else ""
    kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
    text = f"{place}{kind}{error}".replace(f"{home}/", "").rstrip(".: ") + "."
    if isinstance(error, FileNotFoundError):
        text += " Runs happen in a folder of their own: list data files under `inputs` in [solver]."
    return {"error": text, "lacking": isinstance(error, ImportError)}
