"""Normal equations whose rows, at each of K points, are a Kronecker product."""

import numpy as np
from scipy.linalg import cholesky, lapack

from sweepless.modeling._arrays import Complex, Real


def products(left: Complex, right: Complex | Real) -> Real:
    """Re(leftᴴ right) at each point: (K, F, a) and (K, F, b) to (K, a, b)."""
    return (left.conj().swapaxes(1, 2) @ right).real


def assembled(left: Real, right: Real, local: Real) -> Real:
    """Σ_k (left_k right_kᵀ) ⊗ local_k: (K, L), (K, L') and (K, a, b) to (L a, L' b)."""
    pairs = (left[:, :, None] * right[:, None, :]).reshape(len(left), -1)
    blocks = pairs.T @ np.ascontiguousarray(local).reshape(len(left), -1)
    shape = (left.shape[1], right.shape[1], *local.shape[1:])
    return blocks.reshape(shape).swapaxes(1, 2).reshape(shape[0] * shape[2], -1)


def gathered(terms: Real, local: Real) -> Real:
    """Σ_k terms_k ⊗ local_k: (K, L) and (K, a, b) to (L a, b)."""
    return np.tensordot(terms.T, local, 1).reshape(terms.shape[1] * local.shape[1], -1)


def inverse_root(matrix: Real, rounding: Real) -> Real:
    """The upper triangle U with U Uᵀ = matrix⁻¹.

    `rounding` is the uncertainty of the diagonal. It is added until the matrix is definite.
    """
    for multiple in 100.0 ** np.arange(8):
        try:
            factor = cholesky(matrix + np.diag(multiple * rounding), check_finite=False)
        except np.linalg.LinAlgError:
            continue
        return lapack.dtrtri(factor, overwrite_c=True)[0]
    raise np.linalg.LinAlgError("the normal equations are not definite")
