"""A printed spiral in closed form. It stands for a part that needs a field solver."""

import numpy as np
from numpy.typing import NDArray


def coil(f: NDArray[np.float64], diameter: float) -> NDArray[np.complex128]:
    """Three turns of this outer diameter in mm, with skin loss and capacitance to ground."""
    s = 2j * np.pi * f
    z = (1.1e-9 * diameter * s * (1 + 0.6 * diameter) + 0.5 * diameter + 1e-5 * np.sqrt(s)) / 50
    y = 50 * s * 0.012e-12 * diameter**2
    a, c = 1 + z * y, y * (2 + z * y)
    return np.moveaxis([[z - c, 2 + 0 * z], [2 + 0 * z, z - c]] / (2 * a + z + c), -1, 0)
