"""Peers that interpolate the runs at each frequency by itself, and so have no netlist."""

import warnings

import numpy as np
from scipy.interpolate import RBFInterpolator, make_interp_spline

from sweepless._arrays import Complex, Real
from sweepless.samples._samples import distinct

DEGREES = {"linear": 1, "cubic": 3}
PEERS = (*DEGREES, "Gaussian process")


def interpolated(known: Real, values: Complex, wanted: Real, kind: str) -> Complex:
    """`values` (K, ...) at the `known` positions (K, N), carried to those `wanted` (V, N).

    On a full grid it is a tensor product of splines, not-a-knot if cubic. Scattered points get
    the radial function r or r³.
    """
    if kind not in DEGREES:
        return gaussian_process(known, values, wanted)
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


def gaussian_process(known: Real, values: Complex, wanted: Real) -> Complex:
    """scikit-learn's, with a length for each parameter and noise; the likelier of two kernels.

    The kernel is sought on the 30 leading components of the responses, from three starts.
    """
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    flat = np.ascontiguousarray(values, dtype=complex).reshape(len(known), -1).view(float)
    mean, lengths = flat.mean(axis=0), np.ones(known.shape[1])
    left, sizes, _ = np.linalg.svd(flat - mean, full_matrices=False)
    leading = (left * sizes)[:, :30]

    def fitted(smoothness: float) -> GaussianProcessRegressor:
        shape = kernels.ConstantKernel() * kernels.Matern(lengths, (1e-2, 1e3), smoothness)
        kernel = shape + kernels.WhiteKernel(1e-6, (1e-10, 1))
        peer = GaussianProcessRegressor(kernel, n_restarts_optimizer=2, random_state=0)
        return peer.fit(known, leading / leading.std())

    with warnings.catch_warnings(category=ConvergenceWarning, action="ignore"):
        best = max(map(fitted, (2.5, np.inf)), key=lambda peer: peer.log_marginal_likelihood_value_)
    whole = GaussianProcessRegressor(best.kernel_, optimizer=None).fit(known, flat - mean)
    guesses = np.ascontiguousarray(whole.predict(wanted) + mean)
    return guesses.view(complex).reshape(len(wanted), *values.shape[1:])
