"""The least change of a numerator that lowers given singular values, to first order."""

import numpy as np

from sweepless.modeling._arrays import Complex, Real
from sweepless.modeling.passivity._least_distance import multipliers
from sweepless.modeling.passivity._whitening import Numerator


def lowered(numerator: Real, gram: Real, rows: Complex, u: Complex, v: Complex, fall: Real) -> Real:
    """With Re(uᴴ H v) lower by `fall` (C,) or more, for rows (C, L (n + 1)) and u, v (C, P).

    A cut's normal is Re(row ⊗ ū vᵀ). Inner products of normals factor likewise, so the work grows
    with the number of cuts and hardly with the number of ports.
    """
    space, patterns = Numerator(numerator, gram), u.conj()[:, :, None] * v[:, None, :]
    if space.reciprocal:
        patterns = (patterns + patterns.swapaxes(1, 2)) / 2
    flat = patterns.reshape(len(rows), -1)
    parts = [(group.whitened(rows), flat[:, group.entries]) for group in space.groups]
    products = [(w @ w.T) * (p @ p.T) + (w @ w.T.conj()) * (p @ p.T.conj()) for w, p in parts]
    pushes = multipliers(np.sum(products, axis=0).real / 2, fall)[:, None]
    return space.changed([-(w.T @ (pushes * p)).real for w, p in parts])
