"""Read Touchstone files of versions 1.0 to 2.1."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from sweepless.formats import _mixed_mode
from sweepless.formats._comments import declared_variables, remarked_variables
from sweepless.formats._network import Network, checked_network
from sweepless.formats._options import Options
from sweepless.formats._text import file_error, read_text
from sweepless.formats._touchstone_lines import Lines, sort_lines
from sweepless.formats._touchstone_records import (
    PORTS_IN_SUFFIX,
    Records,
    check_last_number,
    records_of,
)
from sweepless.formats._touchstone_references import (
    declared_references,
    port_impedances,
    wave_definition,
)
from sweepless.formats._waves import scattering, states_of_immittance, states_of_scattering
from sweepless.modeling._arrays import Complex, Real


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
    variables, remarks = declared_variables(lines.comments), remarked_variables(lines.comments)
    return replace(network, variables=variables, remarks=remarks).noting(*lines.notes)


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
        states = states_of_scattering(records.matrices, _mixed_mode.mode_references(modes, z0))
    if modes is not None:
        states = _mixed_mode.single_ended(modes, states)
        lines.notes.append("Mixed-mode data was converted to single-ended ports.")
    normalised = options.kind != "s" and "version" not in lines.keywords
    return scattering(states, np.ones(ports) if normalised else z0.real), z0.real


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
