"""Coordinates in which the cost of changing a numerator is the length of the change."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from sweepless.modeling._arrays import Complex, Mask, Real
from sweepless.modeling.roots._vector_fit import stacked, unstacked

_RIDGE = 1e-13


class Group(NamedTuple):
    """Entries (a mask over P²) that may change the same coefficients (a mask over L (n + 1))."""

    entries: Mask
    coefficients: Mask
    factor: Real

    def whitened(self, rows: Complex) -> Complex:
        """rows (V, L (n + 1)) times the inverse of the Gram matrix's Cholesky factor."""
        parts = stacked(rows[:, self.coefficients]).T
        return unstacked(solve_triangular(self.factor, parts, trans="T", check_finite=False).T)


class Numerator:
    """An `original` (L, n + 1, P, P), whose symmetry and zeros every change keeps."""

    def __init__(self, original: Real, gram: Real) -> None:
        self.original = original
        self.reciprocal = np.array_equal(original, original.swapaxes(-1, -2))
        gram = gram + np.diag(_RIDGE * (np.diag(gram) + np.diag(gram).mean() * 1e-6))
        used = original.any(axis=0).reshape(original.shape[1], -1).T
        self.groups = []
        for pattern in np.unique(used[used.any(axis=1)], axis=0):
            free = np.tile(pattern, len(original))
            factor = cholesky(gram[np.ix_(free, free)], check_finite=False)
            self.groups.append(Group((used == pattern).all(axis=1), free, factor))

    def changed(self, steps: list[Real]) -> Real:
        """The numerator after one step (coefficients, entries) of each group's coordinates."""
        change = np.zeros((self.original[..., 0, 0].size, self.original[0, 0].size))
        for (entries, free, factor), step in zip(self.groups, steps, strict=True):
            change[np.ix_(free, entries)] = solve_triangular(factor, step, check_finite=False)
        change = change.reshape(self.original.shape)
        return self.original + (
            (change + change.swapaxes(-1, -2)) / 2 if self.reciprocal else change
        )


def values_at(rows: Complex, numerator: Real) -> Complex:
    """H (V, P, P) for design rows (V, L (n + 1))."""
    flat = numerator.reshape(rows.shape[1], -1)
    return unstacked(stacked(rows) @ flat).reshape(-1, *numerator.shape[2:])
