"""Mesh lines that keep their topology and stretch with the geometry.

A mesher that starts afresh at every point adds and drops lines as the geometry moves, and each such
step shows as noise in S that no parametric model can follow. This module needs only NumPy, so a
script can import it under the Python that has the openEMS bindings. `sweepless init mesh` copies it
beside a script, which then also runs alone.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sweepless._errors import InputError

__all__ = ["lines"]

Real = NDArray[np.float64]

_SAME = 1e-9  # of the span: edges closer than this are one edge
_QUADRATURE_POINTS = 2001


def lines(
    edges: ArrayLike,
    nominal: ArrayLike,
    largest: float,
    smallest: ArrayLike | None = None,
    growth: float = 1.4,
) -> Real:
    """Rising mesh lines along one axis, with a line exactly on each of `edges`.

    The mesh is graded for the `nominal` geometry, and then stretched between the edges. So the
    number of lines never changes, and each line moves linearly with the edges. Lengths are in any
    one unit.

    Parameters
    ----------
    edges : array_like, shape (E,)
        Where lines must lie at this parameter point, the ends of the domain included.
    nominal : array_like, shape (E,)
        The same edges, in the same order, at one fixed point such as the box's centre.
    largest : float
        The largest cell of the nominal mesh.
    smallest : float or array_like of shape (E,), optional
        The cell size at the edges: one value, or one for each edge. Default: `largest`.
    growth : float, default 1.4
        About how much larger a cell may be than its neighbour, as a ratio above 1.

    Returns
    -------
    ndarray, shape (N,)
        The positions of the lines.

    Raises
    ------
    InputError
        If edges meet, part or cross between `nominal` and `edges`, or an argument is wrong.

    Examples
    --------
    A stub whose end, nominally at 8 mm, moves in a domain of 15 mm:

    >>> from sweepless import mesh
    >>> short = mesh.lines([0, 6.5, 15], [0, 8, 15], largest=1, smallest=0.2)
    >>> long = mesh.lines([0, 9.5, 15], [0, 8, 15], largest=1, smallest=0.2)
    >>> len(short) == len(long), 6.5 in short, 9.5 in long
    (True, True, True)
    """
    actual, fixed, sizes = _ordered(edges, nominal, largest if smallest is None else smallest)
    if not (largest > 0 and np.all(sizes > 0) and growth > 1):
        raise InputError("mesh.lines: `largest` and `smallest` must be above 0, `growth` above 1.")
    gaps = np.diff(fixed)
    sizes = np.minimum.reduce([sizes, np.r_[gaps, np.inf], np.r_[np.inf, gaps]])
    pieces = [
        actual[k] + (actual[k + 1] - actual[k]) * _graded(k, fixed, sizes, largest, growth)
        for k in range(len(gaps))
    ]
    return np.concatenate([*pieces, actual[-1:]])


def _ordered(edges: ArrayLike, nominal: ArrayLike, smallest: ArrayLike) -> tuple[Real, Real, Real]:
    """Edges, nominal edges and cell sizes, rising and without repeats."""
    actual, fixed, sizes = (np.asarray(v, dtype=float) for v in (edges, nominal, smallest))
    if actual.ndim != 1 or actual.shape != fixed.shape or sizes.shape not in ((), fixed.shape):
        raise InputError(
            "mesh.lines: `edges`, `nominal` and any list of `smallest` must be equally long, "
            f"but have {actual.size}, {fixed.size} and {sizes.size} values."
        )
    if not (np.isfinite([actual, fixed]).all() and fixed.size and np.ptp(fixed) > 0):
        raise InputError("mesh.lines: give at least two different edges, all of them finite.")
    order = np.argsort(fixed, kind="stable")
    actual, fixed, sizes = actual[order], fixed[order], np.broadcast_to(sizes, fixed.shape)[order]
    tolerance = _SAME * np.ptp(fixed)
    apart, gaps = np.diff(fixed) > tolerance, np.diff(actual)
    for k in np.flatnonzero(np.where(apart, gaps <= tolerance, np.abs(gaps) > tolerance)):
        raise InputError(
            f"mesh.lines: the edges at {fixed[k]:g} and {fixed[k + 1]:g} in `nominal` are now at "
            f"{actual[k]:g} and {actual[k + 1]:g}. Edges may not meet, part or cross as the "
            "parameters change: drop one of them, or narrow the ranges."
        )
    first = np.flatnonzero(np.r_[True, apart])
    return actual[first], fixed[first], np.minimum.reduceat(sizes, first)


def _graded(k: int, edges: Real, sizes: Real, largest: float, growth: float) -> Real:
    """Lines from edge k up to but without edge k + 1, as shares of that distance.

    They split ∫ dx / h evenly, where h(x) = min(largest, min_i sizes_i + |x - edges_i| ln growth)
    is the wanted cell size. Cells that follow a slope of ln growth grow by that factor.
    """
    shares = (1 - np.cos(np.linspace(0, np.pi, _QUADRATURE_POINTS))) / 2
    x = edges[k] + (edges[k + 1] - edges[k]) * shares
    distances = np.abs((x[1:] + x[:-1])[:, None] / 2 - edges)
    wanted = np.minimum(largest, (sizes + np.log(growth) * distances).min(axis=1))
    cells = np.r_[0, np.cumsum(np.diff(x) / wanted)]
    count = max(1, int(np.ceil(cells[-1] - 1e-6)))
    return np.interp(np.arange(count) * cells[-1] / count, cells, shares)
