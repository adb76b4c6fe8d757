"""From any description of a network to S in real reference impedances.

Each description is first written as P independent states of the ports: matrices V and I
(F, P, P) whose columns are the port voltages and the currents into the ports. That form exists
for every network, a through or an open included, where Z or Y may not.
"""

from typing import Literal, NamedTuple

import numpy as np

from sweepless.modeling._arrays import Complex, Real

Waves = Literal["power", "pseudo", "traveling"]


class States(NamedTuple):
    voltage: Complex
    current: Complex


def states_of_scattering(s: Complex, z0: Complex | Real, waves: Waves = "power") -> States:
    """S (F, P, P) in references `z0`, (P,) or (F, P). For real `z0` the definitions agree.

    power (Kurokawa):         a, b = (V + Z I, V - Z* I) / (2 √Re Z)
    pseudo (Marks, Williams): a, b = (V ± Z I) √Re Z / (2 |Z|)
    traveling (HFSS):         a, b = (V ± Z I) / (2 √Z)
    """
    z, a = np.asarray(z0, dtype=complex)[..., None], np.eye(s.shape[-1])
    if waves == "power":
        return States((z.conj() * a + z * s) / np.sqrt(z.real), (a - s) / np.sqrt(z.real))
    scale = np.sqrt(z) if waves == "traveling" else np.abs(z) / np.sqrt(z.real)
    return States(scale * (a + s), scale / z * (a - s))


def states_of_immittance(matrix: Complex, kind: str) -> States:
    """Z, Y, H or G (F, P, P), in ohm and siemens. Row k gives port k's voltage or its current."""
    gives_voltage = {"z": [True], "y": [False], "h": [True, False], "g": [False, True]}[kind]
    rows, drive = np.array(gives_voltage)[:, None], np.eye(matrix.shape[-1])
    return States(np.where(rows, matrix, drive), np.where(rows, drive, matrix))


def scattering(states: States, z0: Real) -> Complex:
    """S = B A⁻¹ with A, B = (V ± Z I) / √Z for real `z0` (P,). Not finite where A is singular."""
    root = np.sqrt(z0)[:, None]
    with np.errstate(all="ignore"):
        voltage, current = states.voltage / root, states.current * root
        a, b = voltage + current, voltage - current
        singular = ~np.isfinite(np.linalg.slogdet(a).logabsdet)
        a[singular], b[singular] = np.eye(len(z0)), np.nan
        return np.linalg.solve(a.mT, b.mT).mT


def renormalise(s: Complex, z0: Complex | Real, to: Real, waves: Waves = "power") -> Complex:
    """S (F, P, P) in references `z0`, (P,) or (F, P), referred to real `to` (P,) instead."""
    if np.all(z0 == to):
        return s
    return scattering(states_of_scattering(s, z0, waves), to)
