"""The reference impedances of a Touchstone file, which tools state in four different places."""

import re
from typing import get_args

import numpy as np

from sweepless.formats._numbers import complex_values, numbers_in
from sweepless.formats._options import Options
from sweepless.formats._text import file_error
from sweepless.formats._touchstone_lines import Impedances, Lines
from sweepless.formats._touchstone_records import Records
from sweepless.formats._waves import Waves
from sweepless.modeling._arrays import Complex

_COUPLING_TOLERANCE = 1e-6
_TERMINATIONS = re.compile(r"^(F?)TERM[ \t]+((?:[-+.0-9eE \t]|&\n)+)$", re.MULTILINE)


def declared_references(lines: Lines, options: Options, ports: int) -> Complex:
    """(P,), from Sonnet's comment, the keyword or the option line."""
    if stated := _TERMINATIONS.search("\n".join(lines.comments)):
        return _sonnet_terminations(stated, ports, lines)
    if "reference" not in lines.keywords:
        return options.references(ports, lines.source, lines.option_line)
    line, text = lines.keywords["reference"]
    values = numbers_in(text, lines.source, line)
    if len(values) != ports:
        cause = f"[Reference] gives {len(values)} impedances for {ports} ports"
        raise file_error(lines.source, line, cause)
    return np.array(values, dtype=complex)


def port_impedances(lines: Lines, options: Options, records: Records, z0: Complex) -> Complex:
    """Ansys writes the references in a comment after each frequency; those override `z0`."""
    if not lines.impedances:
        if not options.reference and "reference" not in lines.keywords:
            _note_missing_references(lines)
        return z0
    owners = np.searchsorted(records.lines, [block.line for block in lines.impedances], "right") - 1
    for row in np.flatnonzero(np.bincount(owners, minlength=len(records.f)) != 1)[:1]:
        cause = "each frequency needs one `! Port Impedance` comment, as others here have"
        raise file_error(lines.source, int(records.lines[row]), cause)
    given = np.array([_diagonal(block, len(z0), lines.source) for block in lines.impedances])
    if options.reference and not np.allclose(given, z0):
        lines.notes.append("The `Port Impedance` comments were used, not the option line's R.")
    return given


def wave_definition(lines: Lines) -> Waves:
    header = "\n".join(lines.comments).lower().replace("travelling", "traveling")
    for waves in get_args(Waves):
        if re.search(rf"\b{waves}([- ]waves?)? definition", header):
            return waves
    return "traveling" if lines.impedances else "power"


def _sonnet_terminations(stated: re.Match[str], ports: int, lines: Lines) -> Complex:
    """TERM lists R and X for each port, and FTERM R, X, L and C."""
    numbers = numbers_in(stated[2].replace("&", " "), lines.source, None)
    step = 4 if stated[1] else 2
    if len(numbers) != step * ports or np.delete(numbers, np.s_[::step]).any():
        cause = f"{stated[1]}TERM does not give each port a plain resistance; export in 50 ohm"
        raise file_error(lines.source, None, cause)
    return np.array(numbers[::step], dtype=complex)


def _note_missing_references(lines: Lines) -> None:
    if any("not renormalized" in comment.lower() for comment in lines.comments):
        lines.notes.append(
            "The data is not renormalized and its port impedances are missing, so it is labelled "
            "50 ohm. For circuit simulation, export it renormalized or with impedance comments."
        )


def _diagonal(block: Impedances, ports: int, source: str) -> Complex:
    if len(block.numbers) not in (2 * ports, 2 * ports**2):
        cause = f"{len(block.numbers)} numbers cannot be the impedances of {ports} ports"
        raise file_error(source, block.line, cause)
    values = complex_values(np.array(block.numbers), "ri")
    if len(values) == ports:
        return values
    diagonal, coupling = values[:: ports + 1], np.delete(values, np.s_[:: ports + 1])
    if np.abs(coupling).max() > _COUPLING_TOLERANCE * np.abs(diagonal).max():
        cause = "the terminals' reference impedances are coupled; export the data renormalized"
        raise file_error(source, block.line, cause)
    return diagonal
