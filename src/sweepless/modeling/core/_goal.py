"""What the user asks of a model, and how its error is measured."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from sweepless.modeling.core._arrays import Complex

Metric = Literal["max", "mae", "rms"]
Enforcement = Literal["least-change", "hamiltonian"]


@dataclass(frozen=True)
class Goal:
    """Orders and structure left at None are chosen from the data.

    `dc_zeros` lists the entries (row, column), counted from 0, that vanish at 0 Hz.
    `enforcement` applies to models without parameters and to the corners of a piecewise model.
    """

    error_db: float = -60.0
    metric: Metric = "max"
    family: str = "auto"
    passive: bool = True
    poles: int | None = None
    degree: int | None = None
    denominator_degree: int | None = None
    dc_zeros: tuple[tuple[int, int], ...] | None = None
    enforcement: Enforcement = "least-change"

    @property
    def error(self) -> float:
        return 10 ** (self.error_db / 20)


def measure(difference: Complex, metric: Metric) -> float:
    """The error at one point, over all frequencies and entries of ΔS."""
    size = np.abs(difference)
    if metric == "max":
        return float(size.max())
    return float(size.mean() if metric == "mae" else np.sqrt(np.mean(size**2)))


def decibels(error: float) -> float:
    """20 log10(error), held above the rounding of a double so that it stays finite."""
    return float(20 * np.log10(max(error, 1e-16)))
