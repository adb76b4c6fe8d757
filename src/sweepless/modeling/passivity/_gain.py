"""The largest singular values of many small matrices."""

import numpy as np
from scipy.linalg import blas, lapack

from sweepless._arrays import Complex, Mask, Real

_MANY_PORTS = 6  # below it, a call for each matrix costs more than all their eigenvalues


def may_exceed(s: Complex, levels: Real) -> Mask:
    """False where a matrix (V, P, P) surely has no singular value above its level (V,).

    That is so if level² - SᴴS has a Cholesky factor, which takes a tenth of an eigenvalue's time.
    """
    if s.shape[-1] <= 2:
        return largest_singular_values(s) > levels * (1 - 1e-12)
    if s.shape[-1] < _MANY_PORTS:
        return np.ones(len(s), dtype=bool)
    identity = np.eye(s.shape[-1], dtype=complex, order="F")
    rests = (
        blas.zherk(-1, one.T, square, identity) for one, square in zip(s, levels**2, strict=True)
    )
    return np.array([lapack.zpotrf(rest, 0, 0, 1)[1] != 0 for rest in rests], dtype=bool)


def largest_singular_values(s: Complex, floor: Real | None = None) -> Real:
    """Of s (..., P, P). One that is below its `floor` (...) may be given as that."""
    if s.shape[-1] == 1:
        return np.abs(s[..., 0, 0])
    if s.shape[-1] == 2:  # the common case, and the closed form is twenty times faster
        first, second = np.moveaxis(np.sum(s.real**2 + s.imag**2, axis=-2), -1, 0)
        mixed = np.abs(np.sum(s[..., 0].conj() * s[..., 1], axis=-1))
        return np.sqrt((first + second) / 2 + np.hypot((first - second) / 2, mixed))
    if floor is None:
        return np.sqrt(np.linalg.eigvalsh(s.conj().swapaxes(-1, -2) @ s)[..., -1])
    flat, values = s.reshape(-1, *s.shape[-2:]), floor.flatten()
    high = may_exceed(flat, values)
    values[high] = largest_singular_values(flat[high])
    return values.reshape(floor.shape)
