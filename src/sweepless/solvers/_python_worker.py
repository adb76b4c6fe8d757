"""The process that calls the user's function, for one point after another.

It lives on between points, so that the script's imports are paid for once. Each line from the
parent is a JSON request, and gets one JSON line in reply.
"""

import json
import os
import socket
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sweepless._errors import InputError
from sweepless.solvers._user_script import load_function, refusal

OUTPUT = "output "


def main(contact: str, script: str, name: str, *parameters: str) -> None:
    home = Path.cwd()
    with _line(contact) as line, line.makefile("rb") as requests:
        line.set_inheritable(False)
        try:
            function = load_function(home / script, name, "frequencies_hz", parameters)
            line.sendall(b"{}\n")
            for request in requests:
                _answer(function, **json.loads(request))
                _leave(home)
                line.sendall(b"{}\n")
        except (Exception, SystemExit) as error:
            line.sendall(json.dumps(refusal(error, home)).encode() + b"\n")


def _line(contact: str) -> socket.socket:
    """`contact` is an open descriptor, or else a file with the parent's port and a word for it."""
    if contact.isdecimal():
        return socket.socket(fileno=int(contact))
    port, word = Path(contact).read_text().split()
    line = socket.create_connection(("127.0.0.1", int(port)))
    line.sendall(word.encode())
    return line


def _leave(home: Path) -> None:
    """Windows cannot remove a run's folder while we are in it, or have its log open."""
    os.chdir(home)
    _write_to(Path(os.devnull))


def _write_to(log: Path) -> None:
    with log.open("ab") as file:
        os.dup2(file.fileno(), 1)
        os.dup2(file.fileno(), 2)


def _answer(
    function: Callable[..., Any], f: list[float], values: dict[str, float], log: str, output: str
) -> None:
    os.chdir(Path(log).parent)
    _write_to(Path(log))
    np.savez(output, **arrays_of(function(np.array(f), **values), f))


def arrays_of(answer: Any, f: ArrayLike) -> dict[str, Any]:
    """`f` and `s`, and of a skrf.Network `z0` and `waves`. Real numbers and booleans stay such.

    A dict has S under "s", if at all, and its other outputs get the prefix `OUTPUT`.
    """
    if isinstance(answer, Mapping) and answer:
        arrays = {f"{OUTPUT}{k}": _numbers(k, v) for k, v in answer.items() if k not in ("s", "S")}
        s = answer.get("s", answer.get("S"))
        return arrays | (arrays_of(s, f) if s is not None or not arrays else {})
    if hasattr(answer, "s_def"):
        return {"f": answer.f, "s": answer.s, "z0": answer.z0, "waves": np.array(answer.s_def)}
    with suppress(TypeError, ValueError, OverflowError):
        if answer is not None:
            s = np.asarray(answer)
            return {"f": np.asarray(f), "s": s if s.dtype.kind in "biufc" else s.astype(complex)}
    raise InputError(
        f"The solver returned {type(answer).__name__}, "
        "not an array (frequencies, ports, ports), a skrf.Network or a dict of outputs."
    )


def _numbers(name: object, value: Any) -> Any:
    with suppress(TypeError, ValueError):
        if (values := np.asarray(value)).dtype.kind in "iufc":
            return values
    raise InputError(f"The output {name} is neither a number nor an array of numbers.")
