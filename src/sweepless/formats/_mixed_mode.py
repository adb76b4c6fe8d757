"""Differential and common modes, turned back into the single-ended ports that they combine."""

import re

import numpy as np

from sweepless.formats._waves import States
from sweepless.modeling._arrays import Complex, Real

_MODE = re.compile(r"([dc])(\d{1,9}),(\d{1,9})|s(\d{1,9})")
_WEIGHTS = {"d": (1.0, -1.0), "c": (0.5, 0.5)}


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
