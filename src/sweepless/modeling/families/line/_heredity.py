"""Which terms the polynomials of a cascade's elements get.

A length may range over a factor of ten, so an element needs several degrees in the few parameters
that move it, and the points are too few to pick those terms one by one. Each term is expected to
be smaller than those that it follows from, by a factor h_i that grows with the parameter's range:

    γ_l = geometric mean over i with l_i > 0 of (h_i c_{l - e_i})²

So a delay that shows no square of the length gets no cube either.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from sweepless._arrays import Integer, Real
from sweepless.modeling.families.elements._regression import Prior, Regression, successors
from sweepless.modeling.families.elements._training import Nominal, Schedule
from sweepless.modeling.families.elements._tuning import HIGHEST_DEGREE, REACH
from sweepless.modeling.families.line import _tuning as tuning


def schedule(nominal: Nominal, heredity: Real) -> Schedule:
    """`heredity` (N,) is h."""
    learned = partial(_inherited, nominal, heredity)
    return Schedule(learned, [REACH] * tuning.ROUNDS, tuning.UPDATES, tuning.INERTIA)


def _inherited(nominal: Nominal, heredity: Real, regression: Regression, update: int) -> Prior:
    """The prior after one update, with the terms that its coefficients lead one to expect."""
    steps, old = np.eye(len(heredity), dtype=int), regression.prior
    slopes = (nominal.at(np.eye(len(heredity))) - nominal.at(0.0 * steps)) / nominal.scales
    axis, moved = np.nonzero(slopes)
    sizes = dict(zip(_keys(old.owner, old.indices), regression.mean.tolist(), strict=True))
    for key, slope in zip(_keys(moved, steps[axis]), slopes[axis, moved], strict=True):
        sizes[key] = sizes.get(key, 0.0) + slope
    prior = regression.updated().joined(*regression.significant_terms(2))
    prior = prior.joined(moved, steps[axis], np.full(len(moved), tuning.TREND_VARIANCE))
    degree = min(HIGHEST_DEGREE, 2 + update // tuning.UPDATES_A_DEGREE)
    every = np.r_[np.c_[*successors(prior, degree)], np.c_[prior.owner, prior.indices]]
    owner, indices, logs = every[:, 0], every[:, 1:], np.zeros(len(every))
    for step, factor in zip(steps, heredity, strict=True):
        parents = np.array([sizes.get(key, 0.0) for key in _keys(owner, indices - step)])
        logs += np.where(indices @ step > 0, np.log((factor * parents) ** 2 + 1e-300), 0)
    higher = indices.sum(axis=1) > 1
    expected = np.exp(logs / np.maximum(np.count_nonzero(indices, axis=1), 1))
    caps = np.where(higher, tuning.SURPRISE**2 * expected + 1e-20, np.inf)[-len(prior.owner) :]
    prior = replace(prior, variances=np.minimum(prior.variances, caps))
    shows = higher & (expected * regression.information[owner] > tuning.SHOWS)
    return prior.joined(owner[shows], indices[shows], expected[shows])


def _keys(owner: Integer, indices: Integer) -> list[tuple[int, ...]]:
    return list(map(tuple, np.c_[owner, indices].tolist()))
