"""Passivity enforcement for common-pole leaves. It ends on a search, not on a proof."""

from dataclasses import replace

import numpy as np

from sweepless.modeling._arrays import Real
from sweepless.modeling._common_pole import CommonPoleLeaf
from sweepless.modeling._enforcement import Margin, Probes, enforce
from sweepless.modeling._fractions import basis
from sweepless.modeling._passive_root import telling_frequencies
from sweepless.modeling._projections import Projections
from sweepless.modeling._spread import spread_points
from sweepless.modeling._vector_fit import Responses, stacked
from sweepless.modeling._violations import find_violations, gains, hamiltonian_violations

_MOST_UNKNOWNS = 5000  # of one entry
_ROUNDS = 40
_POSITIONS_A_FUNCTION, _MOST_POSITIONS, _MOST_PLACES = 30, 3000, 200


def passive_over_box(leaf: CommonPoleLeaf, data: Responses, margin: Margin) -> CommonPoleLeaf:
    """By the least change on the grid; if that is too large a problem or fails, by scaling down.

    The leaf's weights are orthonormal on the grid, and `data` gives the weights in frequency.
    """

    def search(attempt: CommonPoleLeaf) -> Probes:
        nonlocal leaf
        leaf = attempt
        return _violations(attempt, margin)

    count, size = leaf.terms[0].numerator.shape[:2]
    if count * size <= _MOST_UNKNOWNS:
        assert data.weights is not None
        rows = stacked(basis(data.s, leaf.terms[0].poles) * data.weights[:, None])
        gram = np.kron(np.eye(count), rows.T @ rows)
        if enforce(leaf, gram, margin, search, _ROUNDS, method=Projections):
            return leaf
    while len((found := _violations(leaf, margin)).omega):
        worst = np.max(gains(leaf, found.x, found.omega[:, None])[:, 0] / (1 - margin(found.omega)))
        (term,) = leaf.terms
        leaf = replace(leaf, terms=(replace(term, numerator=term.numerator / worst),))
    return leaf


def _violations(leaf: CommonPoleLeaf, margin: Margin) -> Probes:
    """The adaptive search's finds, or else a dense scan's.

    A nearly lossless model has far more low hills than that search can climb.
    """

    def ceiling(omega: Real) -> Real:
        return 1 - margin(omega) / 4

    count, dimensions = leaf.indices.shape
    if len((found := find_violations(leaf, dimensions, ceiling)).omega):
        return found
    x = spread_points(dimensions, min(_POSITIONS_A_FUNCTION * count * dimensions, _MOST_POSITIONS))
    omega = telling_frequencies(leaf.terms[0].poles)
    excess = (gains(leaf, x, np.tile(omega, (len(x), 1))) - ceiling(omega)) / margin(omega)
    highest = excess.max(axis=1)
    worst = np.argsort(-highest)[: min(np.count_nonzero(highest > 0), _MOST_PLACES)]
    if not len(worst):
        return hamiltonian_violations(leaf, x[np.argsort(-highest)])
    return Probes(x[worst], omega[excess[worst].argmax(axis=1)])
