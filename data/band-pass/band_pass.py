"""Three shorted quarter-wave stubs, coupled across gaps. Lengths are in mm."""

import numpy as np
from numpy.typing import NDArray

STUB_OHM, EPS_EFF, NEPER_PER_MM = 30.0, 3.0, 1e-4
TAP_PF, GAP_PF_MM = 0.42, 0.08


def three_resonators(
    f: NDArray[np.float64],
    length1: float,
    length2: float,
    length3: float,
    gap12: float,
    gap23: float,
) -> NDArray[np.complex128]:
    """S (frequencies, 2, 2) in 50 ohm, by nodal analysis of the chain port, three stubs, port."""
    s, y = 2j * np.pi * f, np.zeros((len(f), 5, 5), dtype=complex)
    for node, pf in enumerate([TAP_PF, GAP_PF_MM / gap12, GAP_PF_MM / gap23, TAP_PF]):
        y[:, node : node + 2, node : node + 2] += np.multiply.outer(
            s * pf * 1e-12, [[1, -1], [-1, 1]]
        )
    gamma = NEPER_PER_MM + s * np.sqrt(EPS_EFF) / 299_792_458e3
    for node, length in enumerate([length1, length2, length3], start=1):
        y[:, node, node] += 1 / (STUB_OHM * np.tanh(gamma * length))
    ports = np.eye(5)[:, [0, 4]]
    return 2 * ports.T @ np.linalg.solve(50 * y + ports @ ports.T, ports) - np.eye(2)
