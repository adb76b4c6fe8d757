"""Passivity by the least change of the numerator, with the denominator held fixed.

    minimise Σ_ij ΔR_ijᵀ G ΔR_ij   subject to   ‖H(jω, x)‖ ≤ 1 - margin(ω)

The problem is convex. It is solved on a growing list of places, which a search for violations
supplies. Reciprocity, DC zeros and coefficients that are zero throughout are kept exactly.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

import numpy as np

from sweepless.modeling import _fractions
from sweepless.modeling._arrays import Complex, Real
from sweepless.modeling._leaf import Leaf, denominators
from sweepless.modeling.passivity._projections import Projections
from sweepless.modeling.roots._vector_fit import stacked

L = TypeVar("L", bound=Leaf)


class Probes(NamedTuple):
    """Places to look at: positions `x` (V, N) and frequencies `omega` (V,) in rad/s."""

    x: Real
    omega: Real


@dataclass(frozen=True)
class Margin:
    """How far below 1 singular values are pushed: `size` at the top of the band, `edge` rad/s.

    It falls as ω² towards DC, where a margin would falsify small resistances, and it rises above
    the band, where it saves rounds, to at `most`.
    """

    size: float
    edge: float
    most: float = 0.01

    @classmethod
    def for_error(cls, error: float, edge: float) -> "Margin":
        return cls(float(np.clip(error / 8, 1e-6, 2e-3)), edge)

    def gentle(self) -> "Margin":
        """For fits with few poles, in which a change above the band shows inside it."""
        return replace(self, most=4 * self.size)

    def __call__(self, omega: Real) -> Real:
        ratio = np.minimum(omega / self.edge, 10)
        return np.minimum(self.size * (0.02 + ratio**2 + np.maximum(ratio - 1, 0) * 30), self.most)


def enforce(
    leaf: L, gram: Real, margin: Margin, search: Callable[[L], Probes], rounds: int = 60
) -> L | None:
    """Change a one-term leaf until `search` finds no violation; None if `rounds` do not suffice.

    `gram` (L (n + 1), L (n + 1)) weighs a change of one entry's coefficients; see `gram_matrix`.
    Places that `search` has named stay watched, so it need only name the peaks.
    """
    solver = Projections(leaf.terms[0].numerator, gram)
    watched = Probes(np.empty((0, 0)), np.empty(0))
    for _ in range(rounds):
        found = search(leaf)
        if not len(found.omega):
            return leaf
        watched = joined(watched, found)
        near = solver.improve(design_rows(leaf, watched), margin(watched.omega))
        watched = Probes(watched.x[near], watched.omega[near])
        leaf = with_numerator(leaf, solver.numerator)
    return None


def with_numerator(leaf: L, numerator: Real) -> L:
    return replace(leaf, terms=(replace(leaf.terms[0], numerator=numerator),))  # type: ignore[type-var]


def joined(*parts: Probes) -> Probes:
    filled = [part for part in parts if len(part.omega)] or parts[-1:]
    return Probes(*(np.concatenate(column) for column in zip(*filled, strict=True)))


def design_rows(leaf: Leaf, probes: Probes) -> Complex:
    """(V, L (n + 1)) rows that take the flattened numerator coefficients to H at the probes."""
    (term,), (weights,) = leaf.terms, leaf.weights(probes.x)
    scale = 1 if weights.scale is None else weights.scale
    psi = _fractions.basis(1j * probes.omega * scale, term.poles)
    if (below := denominators(term, weights)) is not None:
        psi /= np.sum(psi * below, axis=1, keepdims=True)
    return (weights.numerator[:, :, None] * psi[:, None, :]).reshape(len(psi), -1)


def gram_matrix(leaf: Leaf, probes: Probes, weights: Real | float = 1.0) -> Real:
    """G with ΔRᵀ G ΔR = Σ |weights ΔH|² over the probes."""
    rows = design_rows(leaf, probes) * np.reshape(weights, (-1, 1))
    parts = stacked(rows)
    return parts.T @ parts
