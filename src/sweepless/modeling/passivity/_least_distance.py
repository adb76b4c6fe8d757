"""The shortest vector that satisfies linear inequalities, found through the dual problem."""

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import nnls

from sweepless._arrays import Real

_RIDGE = 1e-12
_STEPS_A_CONSTRAINT = 30


def multipliers(kernel: Real, excess: Real) -> Real:
    """λ ≥ 0 that minimises λᵀ kernel λ / 2 - excessᵀ λ; kernel (C, C), the others (C,).

    With kernel = G Gᵀ, y = -Gᵀ λ is the shortest y with G y ≤ -excess. With kernel = Uᵀ U, λ solves
    the non-negative least squares ‖U λ - U⁻ᵀ excess‖ (Lawson and Hanson).
    """
    scale = 1 / np.sqrt(np.maximum(np.diag(kernel), np.finfo(float).tiny))
    upper = cholesky(kernel * scale * scale[:, None] + _RIDGE * np.eye(len(kernel)))
    wanted = solve_triangular(upper, excess * scale, trans="T")
    return scale * nnls(upper, wanted, maxiter=_STEPS_A_CONSTRAINT * len(upper))[0]
