"""Passivity enforcement for common-pole leaves. It ends on a search, not on a proof."""

import numpy as np

from sweepless._errors import SweeplessError
from sweepless.modeling._arrays import Real
from sweepless.modeling._common_pole import CommonPoleLeaf
from sweepless.modeling._fractions import basis
from sweepless.modeling.passivity._enforcement import Margin, Probes, enforce
from sweepless.modeling.passivity._scaling_down import scaled_down
from sweepless.modeling.passivity._violations import find_violations
from sweepless.modeling.roots._vector_fit import Responses, stacked

_MOST_UNKNOWNS = 5000  # of one entry
_ROUNDS = 40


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
        if enforce(leaf, gram, margin, search, _ROUNDS):
            return leaf
    if quiet := scaled_down(leaf, margin, search):
        return quiet
    raise SweeplessError("No passive common-pole model was found. Try the rational family.")


def _violations(leaf: CommonPoleLeaf, margin: Margin) -> Probes:
    def ceiling(omega: Real) -> Real:
        return 1 - margin(omega) / 4

    found = find_violations(leaf, leaf.indices.shape[1], ceiling)
    return (
        found if len(found.omega) else find_violations(leaf, leaf.indices.shape[1], ceiling, True)
    )
