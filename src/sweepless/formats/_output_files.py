"""Outputs beside S in a file of their own: JSON by name, or a table with a column for each."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from sweepless._arrays import Real
from sweepless._errors import InputError
from sweepless.formats._text import file_error, naming, read_text, write_text
from sweepless.formats.tables._results import read_columns
from sweepless.samples._outputs import Output, Outputs, checked_outputs

ENDING = ".outputs.json"


def beside(touchstone: Path) -> Path:
    return touchstone if touchstone.name.endswith(ENDING) else touchstone.with_suffix(ENDING)


def outputs_beside(path: Path, f: Real) -> Outputs:
    """From a file of the same name, if it has only outputs: many a tool leaves a log."""
    for other in (path.with_suffix(ending) for ending in (ENDING, ".json", ".csv")):
        with suppress(InputError):
            if other != path and other.is_file():
                return read_outputs(other, f)
    return {}


def read_outputs(path: Path, f: Real) -> Outputs:
    """A curve is at the frequencies `f` in Hz, unless it comes with its own."""
    if path.suffix.lower() != ".json":
        own, columns, _ = read_columns(path)
        with naming(path):
            return checked_outputs(columns, f if own is None else own)
    try:
        content = json.loads(read_text(path))
    except (json.JSONDecodeError, RecursionError) as error:
        raise file_error(path, getattr(error, "lineno", None), "this is not JSON") from None
    if not (isinstance(content, dict) and content):
        raise file_error(path, None, 'write outputs by name, as in {"gain": [5.1, 5.3], "area": 9}')
    with naming(path):
        return {name: _output(name, value, f) for name, value in content.items()}


def write_outputs(path: Path, outputs: Outputs) -> None:
    def plain(output: Output) -> Any:
        values, parts = output.values, {"re": output.values.real, "im": output.values.imag}
        numbers = (
            {k: v.tolist() for k, v in parts.items()}
            if np.iscomplexobj(values)
            else values.tolist()
        )
        return numbers if output.f is None else {"f": output.f.tolist(), "values": numbers}

    write_text(path, [json.dumps({name: plain(each) for name, each in outputs.items()}), "\n"])


def _output(name: str, given: Any, f: Real) -> Output:
    try:
        if isinstance(given, dict) and given.keys() == {"f", "values"}:
            given, f = given["values"], np.array(given["f"], dtype=float, ndmin=1)
        if isinstance(given, dict) and given.keys() == {"re", "im"}:
            given = np.add(given["re"], np.multiply(1j, given["im"]))
    except (TypeError, ValueError):
        raise InputError(f"The parts of the output {name} do not fit together.") from None
    return checked_outputs({name: given}, f)[name]
