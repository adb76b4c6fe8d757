"""A smooth change of the position along each parameter."""

import numpy as np

from sweepless._arrays import Real

_LEAST_WARP = 1e-4  # at 0 the formula is 0/0


def warped(x: Real, warp: Real) -> Real:
    """log(1 + warp x) for x (K, N), stretched back onto [-1, 1].

    Most responses are smoother in the logarithm of a length than in the length itself.
    """
    warp = _nonzero(warp)
    return (2 * np.log(1 + warp * x) - np.log(1 - warp**2)) / np.log((1 + warp) / (1 - warp))


def unwarped(z: Real, warp: Real) -> Real:
    """The inverse of `warped`."""
    warp = _nonzero(warp)
    return np.clip((np.sqrt((1 + warp) ** (1 + z) * (1 - warp) ** (1 - z)) - 1) / warp, -1, 1)


def _nonzero(warp: Real) -> Real:
    return np.where(np.abs(warp) < _LEAST_WARP, _LEAST_WARP, warp)
