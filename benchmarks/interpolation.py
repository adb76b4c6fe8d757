"""Plain interpolation of the files at each frequency: the floor that a model is judged against.

It is neither causal nor passive, and has no netlist, so it is never offered as a model.
"""

import numpy as np
from scipy.interpolate import RBFInterpolator, make_interp_spline

from sweepless._arrays import Complex, Real
from sweepless.samples._samples import distinct

DEGREES = {"linear": 1, "cubic": 3}


def interpolated(known: Real, values: Complex, wanted: Real, kind: str) -> Complex:
    """`values` (K, ...) at the `known` positions (K, N), carried to those `wanted` (V, N).

    On a full grid it is a tensor product of splines, not-a-knot if cubic. Scattered points get
    the radial function r or r³.
    """
    axes, places = zip(*map(distinct, known.T), strict=True)
    weights = np.ones((len(wanted), len(known)))
    if np.prod([len(axis) for axis in axes], dtype=float) == len(known):
        for axis, place, column in zip(axes, places, wanted.T, strict=True):
            degree = min(DEGREES[kind], len(axis) - 1)
            if degree:
                weights *= make_interp_spline(axis, np.eye(len(axis)), degree)(column)[:, place]
    else:
        flat = np.linalg.matrix_rank(known - known[0]) < known.shape[1]
        kernel = "linear" if flat else kind
        weights = RBFInterpolator(known, np.eye(len(known)), kernel=kernel)(wanted)
    return np.tensordot(weights, values, 1)
