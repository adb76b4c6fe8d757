"""The shortest vector that satisfies linear inequalities, found through the dual problem."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from sweepless._arrays import Mask, Real

_RIDGE = 1e-12
_SLACK = 1e-9


def multipliers(kernel: Real, excess: Real, start: Real | None = None) -> Real:
    """λ ≥ 0 that minimises λᵀ kernel λ / 2 - excessᵀ λ; kernel (C, C), the others (C,).

    With kernel = G Gᵀ, y = -Gᵀ λ is the shortest y with G y ≤ -excess. This is Lawson and Hanson's
    active-set method, except that it starts from a known λ and frees many constraints in a step:
    loops that add constraints solve a long series of nearly equal problems.
    """
    scale = 1 / np.sqrt(np.maximum(np.diag(kernel), np.finfo(float).tiny))
    matrix = kernel * scale * scale[:, None] + _RIDGE * np.eye(len(kernel))
    wanted = excess * scale
    current: Real = np.zeros(len(kernel)) if start is None else start / scale
    current, gain = _descend(matrix, wanted, current, current > 0), 0.0
    for _ in range(10 * len(kernel) + 1):
        unmet = np.where(current > 0, 0, wanted - matrix @ current)
        if (unmet / scale).max(initial=0) <= _SLACK or wanted @ current < gain:
            break
        gain = float(wanted @ current) * (1 + 1e-14)
        batch = _unlike_each_other(matrix, unmet, unmet / scale > _SLACK)
        current = _descend(matrix, wanted, current, (current > 0) | batch)
    return current * scale


def _unlike_each_other(matrix: Real, unmet: Real, candidates: Mask) -> Mask:
    """The most violated constraints, less those nearly parallel to a more violated one."""
    rows = np.flatnonzero(candidates)
    rows = rows[np.argsort(-unmet[rows])]
    shadowed = np.tril(matrix[np.ix_(rows, rows)] > 0.5, -1).any(axis=1)
    chosen = np.zeros(len(unmet), dtype=bool)
    chosen[rows[~shadowed]] = True
    return chosen


def _descend(matrix: Real, wanted: Real, current: Real, free: Mask) -> Real:
    """Move towards the optimum over the free multipliers, fixing each one that reaches zero."""
    rows = np.flatnonzero(free)
    if not len(rows):
        return current
    factor = cho_factor(matrix[np.ix_(rows, rows)], check_finite=False)
    optimum = cho_solve(factor, wanted[rows], check_finite=False)
    value, fixed = current[rows], np.zeros(len(rows), dtype=bool)
    removed = np.empty((len(rows), 0))
    while (falling := np.flatnonzero((optimum < 0) & ~fixed)).size:
        steps = value[falling] / (value[falling] - optimum[falling])
        first = falling[np.argmin(steps)]
        value = np.maximum(value + steps.min() * (optimum - value), 0)
        # Fixing one variable changes the inverse by rank one, which saves a factorisation.
        column = cho_solve(factor, np.arange(len(rows)) == first, check_finite=False)
        column -= removed @ removed[first]
        fixed[first] = True
        if column[first] <= 0:
            optimum = value
            break
        optimum = optimum - column * (optimum[first] / column[first])
        removed = np.column_stack([removed, column / np.sqrt(column[first])])
    result = np.zeros(len(current))
    result[rows] = np.where(fixed, 0, optimum)
    # The updates lose digits when constraints are nearly dependent, so end on a fresh factor.
    return _descend(matrix, wanted, result, result > 0) if fixed.any() else result
