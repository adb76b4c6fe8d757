"""Polynomials in Bernstein form, whose values lie in the convex hull of their coefficients."""

from functools import cache
from math import comb
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweepless.modeling.core._arrays import Real


def nodes(degree: int) -> Real:
    """The degree + 1 Chebyshev extreme points, rising from -1 to 1."""
    return -np.cos(np.pi * np.arange(degree + 1) / max(degree, 1))


@cache
def from_values(degree: int) -> Real:
    """The matrix that takes values at `nodes(degree)` to Bernstein coefficients on [-1, 1]."""
    t, powers = (1 + nodes(degree)[:, None]) / 2, np.arange(degree + 1)
    binomials = np.array([comb(degree, k) for k in powers], dtype=float)
    return np.linalg.inv(binomials * t**powers * (1 - t) ** (degree - powers))


@cache
def halving(degree: int) -> tuple[Real, Real]:
    """The matrices that give the coefficients on the lower and the upper half (de Casteljau)."""
    span = range(degree + 1)
    lower = np.array([[comb(row, k) / 2**row for k in span] for row in span])
    return lower, lower[::-1, ::-1].copy()


def along(matrix: Real, array: NDArray[Any], axis: int) -> NDArray[Any]:
    """Apply a real square matrix along one axis of a real or complex array."""
    parts = np.ascontiguousarray(array).view(float)
    stacks = parts.reshape(int(np.prod(array.shape[:axis])), len(matrix), -1)
    return (matrix @ stacks).reshape(parts.shape).view(array.dtype)
