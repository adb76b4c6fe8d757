"""The frequency scale under which the runs' magnitudes are most alike.

With ℓ = log(f + f₀) and the curves m_k(f) of runs at w_k, the scaling a minimises

    Σ_k ∫ |m_k(f exp(-a·w_k)) - their mean|² dℓ

by Gauss-Newton steps on curves that are blurred less and less (Lucas and Kanade, 1981), so that
resonances which do not overlap at first still find each other. Phases are left out: a longer feed
turns them, and moves nothing.
"""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import gaussian_filter1d

from sweepless._arrays import Complex, Real
from sweepless.modeling.families.kriging._ratio import KNEE

_POINTS, _RESPONSES = 400, 4
_BLURS = 0.16, 0.08, 0.04, 0.02, 0.01  # in ℓ, for a band that is at least 1 wide
_STEPS = 4
_EXPECTED = 0.1  # the spread of the prior of each coefficient, likewise
_INDEPENDENT = 3  # misfits in a run


def scaling(w: Real, f: Sequence[Real], s: Sequence[Complex]) -> Real:
    """a (N,), for runs at w (K, N) that have s (F, ...) at f (F,)."""
    top = max(each[-1] for each in f)
    logs = [np.log(each + KNEE * top) for each in f]
    ends = np.array([each[[0, -1]] for each in logs])
    grid, step = np.linspace(ends.min(), ends.max(), _POINTS, retstep=True)
    curves, width = _leading_magnitudes(grid, logs, s), min(np.ptp(grid), 1)
    a, offsets, runs = np.zeros(w.shape[1]), w - w.mean(axis=0), np.arange(len(w))[:, None]
    for blur in np.repeat(_BLURS, _STEPS):
        blurred = gaussian_filter1d(curves, blur * width / step, axis=1, mode="nearest")
        own = (np.exp(grid) - KNEE * top) * np.exp(-offsets @ a)[:, None]
        places = np.log(own + KNEE * top)
        inside = ((ends[:, :1] <= places) & (places <= ends[:, 1:]))[..., None]
        index = np.clip((places - grid[0]) / step, 0, _POINTS - 1.001)
        here, slope = blurred[runs, index.astype(int)], np.gradient(blurred, step, axis=1)
        slope = slope[runs, index.astype(int)]
        here = here + slope * step * (index % 1)[..., None]
        slope *= (own / np.exp(places))[..., None]
        both = np.concatenate([here[..., None], slope[..., None] * offsets[:, None, None]], axis=3)
        both *= inside[..., None]
        both -= inside[..., None] * both.sum(axis=0) / np.maximum(inside.sum(axis=0), 1)[..., None]
        gram = both.reshape(-1, len(a) + 1).T @ both.reshape(-1, len(a) + 1)
        prior = gram[0, 0] / (_INDEPENDENT * len(w) * (_EXPECTED * width) ** 2) + 1e-20
        change = np.linalg.solve(gram[1:, 1:] + prior * np.eye(len(a)), gram[0, 1:] - prior * a)
        a = a + change / max(1, np.abs(offsets @ change).max() / (2 * blur * width))
    return a


def _leading_magnitudes(grid: Real, logs: Sequence[Real], s: Sequence[Complex]) -> Real:
    """(K, G, M) on the grid: the few combinations of the entries that vary most along it."""
    sizes = [np.abs(each).reshape(len(each), -1) for each in s]
    varying = np.concatenate([(size - size.mean(axis=0))[:: len(size) // 20 + 1] for size in sizes])
    leading = np.linalg.svd(varying, full_matrices=False)[2][:_RESPONSES]
    pairs = zip(logs, sizes, strict=True)
    curves = [[np.interp(grid, log, row) for row in leading @ size.T] for log, size in pairs]
    return np.swapaxes(curves, 1, 2)
