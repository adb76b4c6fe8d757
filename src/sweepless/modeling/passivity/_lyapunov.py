"""Stability over a box by one Lyapunov function (Triverio, Grivet-Talocia and Nakhla, SPI 2008).

The poles are the eigenvalues of A(x) = A - A e c(x)ᵀ/d(x). If c and d are of degree one in each
parameter and d keeps its sign, A(x) lies between its values A_k at the corners. All are stable if

    P ≻ 0,    A_kᵀ P + P A_k ≺ 0    for every k.

That is sufficient, and not necessary. A frequency scale moves no pole across the axis.
"""

import warnings
from itertools import product
from typing import Literal

import numpy as np

from sweepless._arrays import Real
from sweepless._errors import InputError
from sweepless.modeling.model import _fractions
from sweepless.modeling.model._leaf import Leaf
from sweepless.modeling.model._terms import TermLeaf, denominators

Lyapunov = Literal["proved", "undecided", "no"]

_MOST_WORK = 30_000  # corners times the square of the order
_ROUNDING = 1e-11


def lyapunov(leaf: Leaf, dimensions: int) -> Lyapunov:
    """Raises `InputError` if the leaf is of no form that the test is for."""
    corners = np.array([*product((-1.0, 1.0), repeat=min(dimensions, 15))])
    if not isinstance(leaf, TermLeaf) or dimensions > corners.shape[1]:
        raise InputError(f"The Lyapunov test is not for the {leaf.family} family.")
    found: list[Lyapunov] = ["proved"]
    degree = np.max(getattr(leaf, "denominator_indices", 2 * bool(dimensions)), initial=0)
    for term, weights in zip(leaf.terms, leaf.weights(corners), strict=True):
        below = denominators(term, weights)
        if below is not None and (degree > 1 or below.size * below.shape[1] > _MOST_WORK):
            raise InputError(
                "The Lyapunov test needs a denominator of degree one, as from "
                "--denominator-degree 1, and few poles and parameters."
            )
        if below is None:
            found.append("no" if (term.poles.real >= 0).any() else "proved")
        elif np.ptp(np.sign(below @ _fractions.at_infinity(term.poles))):
            found.append("no")  # a pole passes through infinity
        elif len(term.poles):
            found.append(_common(_fractions.closed_loop(term.poles, below)))
    return weakest(found)


def weakest(found: list[Lyapunov]) -> Lyapunov:
    return min(found, key=["no", "undecided", "proved"].index)


def _common(matrices: Real) -> Lyapunov:
    """For (K, n, n). The solver only suggests P, which is then tested here."""
    try:
        import cvxpy as cp
    except ImportError:
        raise InputError("The Lyapunov test needs cvxpy: pip install cvxpy.") from None
    if np.linalg.eigvals(matrices).real.max() >= 0:
        return "no"
    size, rates = matrices.shape[1], np.linalg.norm(matrices, axis=(0, 2))
    matrices, even = matrices / rates.max(), np.diag(np.sqrt(rates.max() / rates))
    p, margin = cp.Variable((size, size), symmetric=True), cp.Variable()
    limits = [even @ (a.T @ p + p @ a) @ even << -margin * np.eye(size) for a in matrices]
    with warnings.catch_warnings(action="ignore"):
        try:
            cp.Problem(
                cp.Maximize(margin), [*limits, p >> 0, p[np.diag_indices(size)].sum() <= size]
            ).solve("CLARABEL")
        except cp.SolverError:
            return "undecided"
    if p.value is None:
        return "undecided"
    found = np.asarray(p.value)
    half = even @ found @ matrices @ even
    room = min(np.linalg.eigvalsh(found).min(), -np.linalg.eigvalsh(half + half.mT).max())
    return "proved" if room > _ROUNDING * size else "undecided"
