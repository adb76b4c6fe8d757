"""A first guess of the frequency scale α(x), from how the samples line up when stretched."""

import numpy as np

from sweepless.modeling.core._arrays import Real
from sweepless.modeling.core._rational import scale_features
from sweepless.modeling.rational import _tuning as tuning
from sweepless.modeling.rational._observations import Observations


def aligning_scaling(data: Observations) -> Real:
    """Coefficients (2N,) of log α that best explain the stretch between neighbouring samples."""
    data, curvature = (
        data.at(np.arange(min(len(data), tuning.PAIRED_POINTS))).leading(4),
        data.curvature,
    )
    distance = np.linalg.norm(data.x[:, None] - data.x, axis=-1)
    nearest = np.argsort(distance, axis=1)[:, 1:3]
    pairs = sorted({(min(k, j), max(k, j)) for k, row in enumerate(nearest) for j in row})
    features = scale_features(data.x, curvature)
    rows = np.array([features[k] - features[j] for k, j in pairs]).reshape(-1, features.shape[1])
    stretches = np.array([_stretch(data, k, j) for k, j in pairs])
    # Powers of the parameters are the likelier laws, so the linear terms are penalised more.
    penalty = np.diag(np.r_[np.full(len(curvature), 1e-2), 1e-4 * curvature**2 + 1e-12])
    weights = np.ones(len(stretches))
    for _ in range(tuning.REWEIGHTINGS):
        weighted = rows.T * weights
        scaling = np.linalg.solve(weighted @ rows + penalty, weighted @ stretches)
        misses = np.abs(rows @ scaling - stretches)
        weights = 1 / (1 + (misses / (2 * np.median(misses) + 1e-9)) ** 2)
    return scaling


def _stretch(data: Observations, first: int, second: int) -> float:
    """The t for which h_first(ω) is most like h_second(ω eᵗ)."""
    omega = data.s[first].imag
    reach = min(tuning.WIDEST_STRETCH, np.log(omega[-1] / max(omega[0], omega[-1] * 1e-3)))
    trials = reach * np.sinh(np.linspace(-3, 3, 121)) / np.sinh(3)
    for _ in range(2):
        best = int(np.argmin(_mismatch(data, first, second, trials)))
        found, around = trials[best], trials[max(best - 1, 0) : best + 2]
        trials = np.linspace(around[0], around[-1], 15)
    return float(found)


def _mismatch(data: Observations, first: int, second: int, stretches: Real) -> Real:
    """The squared difference over the overlap, relative to the variation there."""
    own, other = data.s[first].imag, data.s[second].imag
    moved = own * np.exp(stretches)[:, None]
    inside = ((moved >= other[0]) & (moved <= other[-1]))[..., None]
    theirs = np.stack([np.interp(moved, other, h) for h in data.values[second].T], axis=-1)
    ours, count = data.values[first] * inside, np.maximum(inside.sum(axis=1, keepdims=True), 1)
    difference = np.sum(np.abs(ours - theirs) ** 2 * inside, axis=(1, 2))
    variation = np.sum(np.abs(ours - ours.sum(1, keepdims=True) / count) ** 2 * inside, axis=(1, 2))
    span = np.minimum(moved[:, -1], other[-1]) - np.maximum(moved[:, 0], other[0])
    overlap = span / np.maximum(np.ptp(moved, axis=1), np.ptp(other))
    return np.where(
        overlap > tuning.LEAST_OVERLAP, (difference + 1e-30) / (variation + 1e-30), np.inf
    )
