"""Read Touchstone files of versions 1.0 to 2.1."""

import re
from dataclasses import replace
from pathlib import Path
from typing import get_args

import numpy as np

from sweepless.formats import _mixed_mode
from sweepless.formats._comments import declared_variables, remarked_variables
from sweepless.formats._network import Network, checked_network
from sweepless.formats._numbers import complex_values, numbers_in
from sweepless.formats._options import Options
from sweepless.formats._text import file_error, read_text
from sweepless.formats._touchstone_lines import Impedances, Lines, sort_lines
from sweepless.formats._touchstone_records import (
    PORTS_IN_SUFFIX,
    Records,
    check_last_number,
    records_of,
)
from sweepless.formats._waves import Waves, scattering, states_of_immittance, states_of_scattering
from sweepless.modeling._arrays import Complex, Real

_COUPLING_TOLERANCE = 1e-6


def is_touchstone(path: Path) -> bool:
    return path.suffix.lower() in (".ts", ".snp") or bool(PORTS_IN_SUFFIX.fullmatch(path.suffix))


def read_touchstone(path: Path) -> Network:
    """S in the file's own references if those are real and constant, and in 50 ohm if not."""
    return parse_touchstone(read_text(path), str(path))


def parse_touchstone(text: str, source: str) -> Network:
    lines = sort_lines(text, source)
    if lines.options is None or not lines.counts:
        cause = "there is a header but no data" if text.strip() else "the file is empty"
        raise file_error(source, None, cause)
    records = records_of(lines, lines.options.form)
    check_last_number(text, lines, records)
    if records.has_noise:
        lines.notes.append("Noise data was ignored.")
    s, z0 = _scattering(lines, lines.options, records)
    f = records.f * lines.options.hertz
    network = checked_network(source, f, s, z0, _waves(lines), records.lines)
    variables, remarks = declared_variables(lines.comments), remarked_variables(lines.comments)
    return replace(network, variables=variables, remarks=remarks).noting(*lines.notes)


def _scattering(lines: Lines, options: Options, records: Records) -> tuple[Complex, Complex | Real]:
    """S (F, P, P) of single-ended ports, and its references, (P,) or (F, P)."""
    ports = records.matrices.shape[-1]
    z0, modes = _declared_references(lines, options, ports), _modes(lines, ports)
    if options.kind == "s" and modes is None:
        return records.matrices, _port_impedances(lines, options, records, z0)
    if not np.all(np.isfinite(z0) & (z0.real > 0) & (z0.imag == 0)):
        cause = "this kind of data needs real, positive reference impedances"
        raise file_error(lines.source, lines.option_line, cause)
    if options.kind in "hg" and ports != 2:
        cause = f"{options.kind.upper()} parameters are defined for two ports, not {ports}"
        raise file_error(lines.source, lines.option_line, cause)
    if options.kind != "s":
        states = states_of_immittance(records.matrices, options.kind)
    elif modes is not None:
        states = states_of_scattering(records.matrices, _mixed_mode.mode_references(modes, z0))
    if modes is not None:
        states = _mixed_mode.single_ended(modes, states)
        lines.notes.append("Mixed-mode data was converted to single-ended ports.")
    normalised = options.kind != "s" and "version" not in lines.keywords
    return scattering(states, np.ones(ports) if normalised else z0.real), z0.real


def _declared_references(lines: Lines, options: Options, ports: int) -> Complex:
    if "reference" not in lines.keywords:
        return options.references(ports, lines.source, lines.option_line)
    line, text = lines.keywords["reference"]
    values = numbers_in(text, lines.source, line)
    if len(values) != ports:
        cause = f"[Reference] gives {len(values)} impedances for {ports} ports"
        raise file_error(lines.source, line, cause)
    return np.array(values, dtype=complex)


def _modes(lines: Lines, ports: int) -> Real | None:
    if "mixed mode order" not in lines.keywords:
        return None
    line, text = lines.keywords["mixed mode order"]
    if (matrix := _mixed_mode.mode_matrix(text, ports)) is None:
        cause = (
            f"[Mixed-Mode Order] must put each of the {ports} ports in one S, or one D and one C"
        )
        raise file_error(lines.source, line, cause)
    return matrix


def _port_impedances(lines: Lines, options: Options, records: Records, z0: Complex) -> Complex:
    """Ansys writes the references in a comment after each frequency; those override `z0`."""
    if not lines.impedances:
        if not options.reference and "reference" not in lines.keywords:
            _note_missing_references(lines)
        return z0
    owners = np.searchsorted(records.lines, [block.line for block in lines.impedances]) - 1
    for row in np.flatnonzero(np.bincount(owners, minlength=len(records.f)) != 1)[:1]:
        cause = "each frequency needs one `! Port Impedance` comment, as others here have"
        raise file_error(lines.source, int(records.lines[row]), cause)
    given = np.array([_diagonal(block, len(z0), lines.source) for block in lines.impedances])
    if options.reference and not np.allclose(given, z0):
        lines.notes.append("The `Port Impedance` comments were used, not the option line's R.")
    return given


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


def _waves(lines: Lines) -> Waves:
    header = "\n".join(lines.comments).lower().replace("travelling", "traveling")
    for waves in get_args(Waves):
        if re.search(rf"\b{waves}([- ]waves?)? definition", header):
            return waves
    return "traveling" if lines.impedances else "power"
