"""Circuits with closed-form S-parameters in 50 ohm, all causal, reciprocal and passive.

Each takes frequencies in Hz and its parameters by name, and returns (frequencies, ports, ports).
"""

import zlib
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.inexact]
Element = tuple[tuple[int, ...], Array]
"""The nodes that a part touches, and its admittance matrices (F, nodes, nodes)."""

REFERENCE_OHM = 50.0
LIGHT_MM_PER_S = 299_792_458e3


def resonators(f: Array, tank: float, coupling: float) -> Array:
    """Lumped and high-Q: two coupled LC tanks (pF, unloaded Q 400) whose peaks move and merge."""
    s = _s(f)
    coil = 1 / (s * 2e-9 + 0.045)
    parts = [_between(0, 2, s * 0.45e-12), _between(1, 3, s * 0.45e-12)]
    parts += [_between(2, 3, s * coupling * 1e-12)]
    parts += [_to_ground(node, coil + s * tank * 1e-12) for node in (2, 3)]
    return _scattering(parts, ports=2)


def branch_line(f: Array, length: float, z_arm: float) -> Array:
    """A band-limited multiport: a quadrature hybrid behind 4 mm feeds; arms in mm and ohm."""
    s = _s(f)
    parts = [_line(port, port + 4, s, 50.0, 4.0) for port in range(4)]
    parts += [_line(a, b, s, z_arm, length) for a, b in ((4, 5), (7, 6))]
    parts += [_line(a, b, s, 50.0, 4.3) for a, b in ((4, 7), (5, 6))]
    return _scattering(parts, ports=4)


def long_line(f: Array, length: float, impedance: float) -> Array:
    """Long lines: up to six wavelengths (mm, ohm) between a pad and a fixed 15 mm launch."""
    s = _s(f)
    parts = [_line(0, 2, s, 50.0, 15.0), _line(2, 1, s, impedance, length)]
    parts += [_to_ground(node, s * 80e-15) for node in (1, 2)]
    return _scattering(parts, ports=2)


def low_pass(f: Array, narrow: float, wide: float) -> Array:
    """A stepped-impedance filter of three sections; lengths in mm."""
    s = _s(f)
    parts = [_line(0, 2, s, 95.0, narrow), _line(2, 3, s, 22.0, wide)]
    return _scattering([*parts, _line(3, 1, s, 95.0, narrow)], ports=2)


def noisy_low_pass(f: Array, narrow: float, wide: float) -> Array:
    """`low_pass` as a solver that remeshes sees it: each length is off by up to 4 um.

    The offsets repeat at the same point and are unrelated at any other, so no model can follow
    them below about -52 dB.
    """
    seed = zlib.crc32(np.array([narrow, wide], dtype="<f8").tobytes())
    offsets = np.random.default_rng(seed).uniform(-0.004, 0.004, 2)
    return low_pass(f, narrow + offsets[0], wide + offsets[1])


def bond_wires(f: Array, length: float, pitch: float, pad: float) -> Array:
    """Three parameters, and DC in the band: two coupled wires (mm, mm) between pads (fF)."""
    s = _s(f)[:, None, None]
    own, mutual = np.log(2 * length / np.array([0.0125, pitch])) - 1 + [0.25, pitch / length]
    henries = 0.2e-9 * length * np.array([[own, mutual], [mutual, own]])
    wires = np.linalg.inv(s * henries + 0.3 * length * np.eye(2))
    parts: list[Element] = [((0, 1, 2, 3), np.block([[wires, -wires], [-wires, wires]]))]
    parts += [_to_ground(node, _s(f) * pad * 1e-15) for node in range(4)]
    return _scattering(parts, ports=4)


def antenna(f: Array, size: float) -> Array:
    """One parameter, one port: two radiating modes of a patch (mm) behind a probe and a feed."""
    s = _s(f)
    tuned = s / (2 * np.pi * 2.45e9 * 29.0 / size)
    modes = sum(
        ohm / (1 + q * (tuned / k + k / tuned)) for ohm, q, k in ((55, 30, 1), (20, 45, 1.2))
    )
    return _scattering([_line(0, 1, s, 50.0, 20.0), _to_ground(1, 1 / (modes + s * 0.6e-9))], 1)


# name: (function, frequencies in Hz, {parameter: (min, max)})
CASES = {
    "resonators": (
        resonators,
        np.linspace(1.4e9, 1.75e9, 141),
        {"tank": (4.3, 4.7), "coupling": (0.08, 0.2)},
    ),
    "branch_line": (
        branch_line,
        np.linspace(8e9, 12e9, 61),
        {"length": (3.8, 4.8), "z_arm": (30, 42)},
    ),
    "long_line": (
        long_line,
        np.linspace(0, 10e9, 151),
        {"length": (70, 90), "impedance": (44, 56)},
    ),
    "noisy_low_pass": (
        noisy_low_pass,
        np.linspace(0, 10e9, 81),
        {"narrow": (3, 4.5), "wide": (2.5, 4)},
    ),
    "bond_wires": (
        bond_wires,
        np.linspace(0, 20e9, 61),
        {"length": (0.6, 1.2), "pitch": (0.08, 0.2), "pad": (40, 90)},
    ),
    "antenna": (antenna, np.linspace(2e9, 3.2e9, 121), {"size": (27, 31)}),
}


def _s(f: Array) -> Array:
    return 2j * np.pi * np.asarray(f, dtype=float)


def _to_ground(node: int, siemens: Array) -> Element:
    return (node,), siemens[:, None, None]


def _between(a: int, b: int, siemens: Array) -> Element:
    return (a, b), siemens[:, None, None] * np.array([[1, -1], [-1, 1]])


def _line(a: int, b: int, s: Array, ohm: float, mm: float) -> Element:
    """A distortionless line with an effective permittivity of 3 and a loss of 0.5 Np/m."""
    angle = mm * (5e-4 + s * np.sqrt(3.0) / LIGHT_MM_PER_S)
    own, across = 1 / (ohm * np.tanh(angle)), -1 / (ohm * np.sinh(angle))
    return (a, b), np.moveaxis(np.array([[own, across], [across, own]]), -1, 0)


def _scattering(parts: Iterable[Element], ports: int) -> Array:
    """Nodal analysis with the first nodes as ports: S = 2 V - I for unit Norton sources."""
    parts = list(parts)
    size = 1 + max(max(nodes) for nodes, _ in parts)
    y = np.zeros((len(parts[0][1]), size, size), dtype=complex)
    for nodes, admittance in parts:
        y[(slice(None), *np.ix_(nodes, nodes))] += REFERENCE_OHM * admittance
    terminations = np.eye(size, ports)
    voltages = np.linalg.solve(y + terminations @ terminations.T, terminations)
    return 2 * voltages[:, :ports] - np.eye(ports)
