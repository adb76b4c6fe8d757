"""Finds the user's files among a command's arguments, so that they travel with it."""

import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from sweepless._errors import InputError
from sweepless.solvers._bundle import Bundle

_SCRIPTS = (".py", ".sh")


def carried_command(command: Sequence[str], output: str, bundle: Bundle) -> tuple[str, ...]:
    """The command as it runs in a folder that holds the bundle, to which its files are added."""
    arguments = [_argument(text, output, bundle) for text in command[1:]]
    return (_program(command[0], bundle), *arguments)


def _program(text: str, bundle: Bundle) -> str:
    path = bundle.locate(text)
    if Path(text).is_absolute():
        return _file(text, bundle)
    if "/" not in text and not (os.path.isfile(path) and os.access(path, os.X_OK)):  # noqa: PTH113
        return text
    if path.is_symlink() or text.startswith("~"):
        return str(path)  # installed software, such as a virtual environment's Python
    name = _carry(text, bundle)
    bundle.executables.add(name)
    return f"./{name}"


def _argument(text: str, output: str, bundle: Bundle) -> str:
    option, equals, value = text.rpartition("=") if text.startswith("-") else ("", "", text)
    return text if value == output else option + equals + _file(value, bundle)


def _file(text: str, bundle: Bundle) -> str:
    """An absolute path is used where it is, but a script there still counts in the fingerprint."""
    # Unlike Path.is_file, this accepts any text, however long.
    if not os.path.isfile(bundle.locate(text)):  # noqa: PTH113
        return text
    if not Path(text).is_absolute():
        return _carry(text, bundle)
    if text.endswith(_SCRIPTS):
        _carry(text, bundle)
    return text


def _carry(text: str, bundle: Bundle) -> str:
    if text.endswith(".py"):
        with suppress(InputError):  # it may be a template, or meant for a tool's own Python 2
            return bundle.add_script(text, "command")
    return bundle.add_file(text, "command")
