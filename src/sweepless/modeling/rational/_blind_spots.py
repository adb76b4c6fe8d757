"""Errors of a fit that no held-out point can show."""

from dataclasses import replace

from sweepless.modeling._goal import measure
from sweepless.modeling._leaf import response
from sweepless.modeling._spread import spread_points
from sweepless.modeling.rational._candidate import Candidate
from sweepless.modeling.rational._novelty import candidate_positions

_POSITIONS = 100


def error_beyond_the_band(best: Candidate) -> float:
    """Where α is more extreme than at any point, the model is used beyond the band that it knows.

    So it is fitted to a band that is shorter by as much, and tested on the whole.
    """
    data, scale = best.data, best.estimate.scale(best.data.x)
    anywhere = best.estimate.scale(candidate_positions(data.x.shape[1]))
    (low, high), omega = data.band(scale), data.s.imag * scale[:, None]
    above, below = anywhere.max() / scale.max(), anywhere.min() / scale.min()
    known = (omega <= high / min(above, 2)) & (omega >= low / max(below, 0.5))
    if known.all() or not known.any(axis=1).all():
        return 0.0
    shorter = replace(data, weights=data.weights * known)
    fit = Candidate.refined(best.estimate, shorter, best.goal, 5).whole
    return float(fit.errors(data, best.goal.metric).max())


def error_of_warp(best: Candidate) -> float:
    """How much the model changes if its coarse parameters are not warped, which fits as well."""
    data, warp = best.data, best.estimate.warp
    if warp is None or not warp[data.coarse].any():
        return 0.0
    other = Candidate.refined(replace(best.estimate, warp=warp * ~data.coarse), data, best.goal, 5)
    x, s = spread_points(len(warp), _POSITIONS), data.s[0]
    differences = response(other.leaf, s, x) - response(best.leaf, s, x)
    return max(measure(difference, best.goal.metric) for difference in differences)
