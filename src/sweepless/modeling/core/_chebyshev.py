"""Products of Chebyshev polynomials in the parameters."""

import numpy as np

from sweepless.modeling.core._arrays import Integer, Real


def chebyshev(x: Real, indices: Integer) -> Real:
    """Π_i T_{indices[l, i]}(x[k, i]) for x (K, N) and indices (L, N): (K, L)."""
    values = np.ones((len(x), len(indices)), dtype=x.dtype)
    for column, degrees in zip(x.T, indices.T, strict=True):
        table = [np.ones_like(column), column]
        while len(table) <= degrees.max():
            table.append(2 * column * table[-1] - table[-2])
        values = values * np.stack(table, axis=1)[:, degrees]
    return values
