"""Array types. Docstrings give shapes with these letters:

K parameter points, N parameters, F frequencies, P ports, n poles, L parameter basis functions.
"""

import numpy as np
from numpy.typing import NDArray

Real = NDArray[np.floating]
Complex = NDArray[np.complexfloating]
Integer = NDArray[np.integer]
Mask = NDArray[np.bool_]

COMPLEX_STEP = 1e-100  # for an analytic, real w, Im w(x + jh) / h is its slope to rounding


def stacked(values: Complex) -> Real:
    """Real parts above imaginary parts: the rows of a real least-squares problem."""
    return np.concatenate([values.real, values.imag])


def unstacked(rows: Real) -> Complex:
    return rows[: len(rows) // 2] + 1j * rows[len(rows) // 2 :]
