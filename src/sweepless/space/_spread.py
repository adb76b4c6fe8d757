"""Fixed sets of positions in [-1, 1]^N to look at."""

import itertools
from functools import cache

import numpy as np

from sweepless._arrays import Mask, Real


def even_points(dimensions: int, count: int) -> Real:
    """(count, N) that fill [0, 1]^N evenly: steps of the generalised golden ratio."""
    root = 2.0
    for _ in range(60):
        root = (1 + root) ** (1 / (dimensions + 1))
    return (0.5 + np.outer(np.arange(count), root ** -np.arange(1.0, dimensions + 1))) % 1


@cache
def spread_points(dimensions: int, count: int) -> Real:
    """About `count` positions: corners, then an even sequence that is denser towards the faces.

    Polynomials go wrong at the boundary first, so a share of the coordinates lies exactly on it.
    """
    inside = np.clip(-1.04 * np.cos(np.pi * even_points(dimensions, count)), -1, 1)
    few_corners = 2**dimensions <= count
    corners = list(itertools.product([-1.0, 1.0], repeat=dimensions)) if few_corners else []
    points = np.concatenate([np.reshape(corners, (len(corners), dimensions)), inside.round(12)])
    points = points[np.sort(np.unique(points, axis=0, return_index=True)[1])]
    points.flags.writeable = False
    return points


def candidate_positions(dimensions: int) -> Real:
    """The positions (C, N) that new points are chosen from, the centre first.

    They are whole thousandths of each range, which are easy to type into a solver.
    """
    spread = spread_points(dimensions, 300 * min(dimensions, 6))
    if 2**dimensions > len(spread):  # too many to list them all, yet the worst errors are there
        spread = np.r_[spread, np.unique(np.where(spread[::3] < 0, -1, 1), axis=0)]
    return np.r_[np.zeros((1, dimensions)), np.round(spread * 500) / 500]


def at_corner(x: Real) -> Mask:
    """(K,). Leaving out a corner tests extrapolation, which no model in the box has to do."""
    return np.all(np.abs(x) > 0.999, axis=1)
