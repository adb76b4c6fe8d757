"""Read the S-parameter files of Lumerical INTERCONNECT: a block of rows for each entry."""

import re
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from sweepless.formats._limits import PORTS
from sweepless.formats._network import Network
from sweepless.formats._numbers import numbers_in
from sweepless.formats._text import file_error, read_text
from sweepless.formats.tables._columns import network_of_columns, port_order

_TEXT = r"""\s*['"]([^'"\n]{0,80})['"]\s*"""
_MODE = r"\s*(\d{1,4})\s*"
_ENTRY = re.compile(rf"\({_TEXT},{_TEXT},{_MODE},{_TEXT},{_MODE},{_TEXT}(?:,([^)\n]{{1,40}}))?\)")
_SHAPE = re.compile(r"\(\s*(\d{1,9})\s*,\s*3\s*\)")


def is_lumerical(text: str) -> bool:
    return bool(_ENTRY.search(text[:20_000]))


def read_lumerical(path: Path) -> list[Network]:
    """Rows are Hz, magnitude and radians. Lumerical takes time as exp(-iωt), so S is conjugated."""
    numbered = enumerate(map(str.strip, read_text(path).split("\n")), start=1)
    lines = ((number, line) for number, line in numbered if line and line[0] != "[")
    blocks: dict[tuple[str, str], np.ndarray] = {}
    for number, line in lines:
        entry, shape = _ENTRY.fullmatch(line), _SHAPE.fullmatch(next(lines, (0, ""))[1])
        if not (entry and shape):
            raise file_error(path, number, "expected the two lines that head an entry's rows")
        if entry[7] and any(numbers_in(entry[7], path, number)):
            raise file_error(path, number, "a group delay is kept apart; export without it")
        rows = [numbers_in(text, path, n) for n, text in islice(lines, int(shape[1]))]
        if not rows or len(rows) != int(shape[1]) or any(len(row) != 3 for row in rows):
            cause = (
                f"this entry does not have {shape[1]} rows of 3 numbers. Was the file cut short?"
            )
            raise file_error(path, number, cause)
        table = np.array(rows)
        key = f"{entry[1]}, mode {entry[3]}", f"{entry[4]}, mode {entry[5]}"
        if blocks.setdefault(key, table) is not table:
            raise file_error(path, number, "this entry appears for the second time")
        if not np.array_equal(f := table[:, 0], next(iter(blocks.values()))[:, 0]):
            raise file_error(path, number, "this entry has other frequencies than the first")
    if not blocks:
        raise file_error(path, None, "there is no data")
    ports, notes = port_order({port for key in blocks for port in key})
    PORTS.check(len(ports), path)
    columns = {
        f"s[{ports[row]},{ports[column]}]": table[:, 1] * np.exp(-1j * table[:, 2])
        for (row, column), table in blocks.items()
    }
    network = network_of_columns(str(path), f, columns)
    notes.append("The phase was turned from Lumerical's exp(-iωt) to the exp(jωt) of circuits.")
    return [replace(network.noting(*notes), z0_is_assumed=True)]
