"""Read Touchstone files of versions 1.0 to 2.1.

Tools state the reference impedances in four different places. Differential and common modes are
turned back into the single-ended ports that they combine.
"""

import re
from dataclasses import replace
from pathlib import Path
from typing import get_args

import numpy as np

from sweepless._arrays import Complex, Real
from sweepless.formats._comments import declared_variables, remarked_variables
from sweepless.formats._network import (
    Network,
    States,
    Waves,
    checked_network,
    scattering,
    states_of_immittance,
    states_of_scattering,
)
from sweepless.formats._numbers import Options, complex_values, numbers_in
from sweepless.formats._text import file_error, read_text
from sweepless.formats.touchstone._parser import (
    PORTS_IN_SUFFIX,
    Impedances,
    Lines,
    Records,
    check_last_number,
    records_of,
    sort_lines,
)
from sweepless.formats.touchstone._undriven import with_unknown_entries

_COUPLING_TOLERANCE = 1e-6
_TERMINATIONS = re.compile(r"^(F?)TERM[ \t]+((?:[-+.0-9eE \t]|&\n)+)$", re.MULTILINE)

_MODE = re.compile(r"([dc])(\d{1,9}),(\d{1,9})|s(\d{1,9})")
_WEIGHTS = {"d": (1.0, -1.0), "c": (0.5, 0.5)}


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
    network = checked_network(source, f, s, z0, wave_definition(lines), records.lines)
    variables = declared_variables(lines.comments, source)
    remarks, labels = (remarked_variables(lines.comments, sign) for sign in "=:")
    network = replace(network, variables=variables, remarks=remarks, labels=labels)
    return with_unknown_entries(network, lines.comments).noting(*lines.notes)


def _scattering(lines: Lines, options: Options, records: Records) -> tuple[Complex, Complex | Real]:
    """S (F, P, P) of single-ended ports, and its references, (P,) or (F, P)."""
    ports = records.matrices.shape[-1]
    z0, modes = declared_references(lines, options, ports), _modes(lines, ports)
    commented = port_impedances(lines, options, records, z0)
    if options.kind == "s" and modes is None:
        return records.matrices, commented
    if not (np.all((z0.real > 0) & (z0.imag == 0)) and np.allclose(commented, z0)):
        cause = "only single-ended S data may have references other than the declared resistances"
        raise file_error(lines.source, lines.option_line, cause)
    if options.kind in "hg" and ports != 2:
        cause = f"{options.kind.upper()} parameters are defined for two ports, not {ports}"
        raise file_error(lines.source, lines.option_line, cause)
    if options.kind != "s":
        states = states_of_immittance(records.matrices, options.kind)
    elif modes is not None:
        states = states_of_scattering(records.matrices, mode_references(modes, z0))
    if modes is not None:
        states = single_ended(modes, states)
        lines.notes.append("Mixed-mode data was converted to single-ended ports.")
    normalised = options.kind != "s" and "version" not in lines.keywords
    return scattering(states, np.ones(ports) if normalised else z0.real), z0.real


def _modes(lines: Lines, ports: int) -> Real | None:
    if "mixed mode order" not in lines.keywords:
        return None
    line, text = lines.keywords["mixed mode order"]
    if (matrix := mode_matrix(text, ports)) is None:
        cause = (
            f"[Mixed-Mode Order] must put each of the {ports} ports in one S, or one D and one C"
        )
        raise file_error(lines.source, line, cause)
    return matrix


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


def mode_matrix(order: str, ports: int) -> Real | None:
    """M (P, P) with mode voltages M V, from words such as "D1,2 C1,2 S3"; None if they are wrong.

    A pair has Vd = V₊ - V₋ and Vc = (V₊ + V₋) / 2. Power is kept, so the mode currents are M⁻ᵀ I.
    """
    modes = [_MODE.fullmatch(word) for word in re.sub(r"\s*,\s*", ",", order.lower()).split()]
    matrix = np.zeros((len(modes), ports))
    for row, mode in zip(matrix, modes, strict=True):
        members = [int(port) - 1 for port in mode.groups()[1:] if port] if mode else []
        if not mode or not all(0 <= port < ports for port in members):
            return None
        row[members] = _WEIGHTS.get(mode[1], 1.0)
    gram = matrix @ matrix.T  # diagonal only if each port is alone or in one complete pair
    complete = len(modes) == ports and np.count_nonzero(gram) == ports
    return matrix if complete and np.all(np.diag(gram)) else None


def mode_references(matrix: Real, z0: Complex) -> Complex:
    """2 R for a differential mode and R / 2 for a common mode, from the ports' R (..., P)."""
    return z0 @ (matrix**2).T


def single_ended(matrix: Real, modes: States) -> States:
    return States(np.linalg.inv(matrix) @ modes.voltage, matrix.T @ modes.current)
