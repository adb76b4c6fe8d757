"""Products of Chebyshev polynomials in the parameters."""

import heapq
import math
from itertools import chain, combinations_with_replacement

import numpy as np

from sweepless._arrays import Integer, Real
from sweepless.modeling.model._leaf import require

_HIGHEST_STORED = 200


def chebyshev(x: Real, indices: Integer) -> Real:
    """Π_i T_{indices[l, i]}(x[k, i]) for x (K, N) and indices (L, N): (K, L)."""
    table, twice = np.ones((max(indices.max(initial=0), 1) + 1, *x.T.shape), x.dtype), 2 * x.T
    table[1] = x.T
    for degree in range(2, len(table)):
        table[degree] = twice * table[degree - 1] - table[degree - 2]
    values = np.ones((len(indices), len(x)), dtype=x.dtype)
    for axis, degrees in enumerate(indices.T):
        values = values * table[degrees, axis]
    return np.ascontiguousarray(values.T)


def check_degrees(indices: Integer, dimensions: int) -> None:
    """Of a leaf from a file."""
    if indices.size:
        is_table = indices.dtype.kind in "iu" and indices.shape[1:] == (dimensions,)
        is_low = 0 <= indices.min() <= indices.max() <= _HIGHEST_STORED
        require(is_table and is_low, f"has indices that are not degrees up to {_HIGHEST_STORED}")


def leading_indices(
    rates: Real, power: float, reach: float, count: int, degrees: Integer
) -> Integer:
    """Up to `count` indices l (L, N) within `degrees` (N,) that fall by no more than `reach`.

    They come in the order of their fall, Σ_i (rates_i l_i + power log l_i!). The constant and the
    linear terms are always among them.
    """
    origin = (0,) * len(degrees)
    queue, seen, chosen = [(0.0, origin)], {origin}, list[tuple[int, ...]]()
    while queue:
        fall, index = heapq.heappop(queue)
        if sum(index) > 1 and (len(chosen) >= count or fall > reach):
            continue
        chosen.append(index)
        for axis in np.flatnonzero(index < degrees):
            raised = (*index[:axis], index[axis] + 1, *index[axis + 1 :])
            if raised not in seen:
                seen.add(raised)
                heapq.heappush(
                    queue, (fall + (rates[axis] + power * math.log(raised[axis])), raised)
                )
    return np.array(chosen, dtype=int)


def total_degree(degree: int, dimensions: int) -> Integer:
    """All indices (L, N) whose sum is at most `degree`, by rising sum."""
    picks = chain(*(combinations_with_replacement(range(dimensions), k) for k in range(degree + 1)))
    return np.array([[pick.count(axis) for axis in range(dimensions)] for pick in picks])
