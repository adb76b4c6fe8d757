"""The one form that all model families share.

    H(s, x) = Σ_terms N(α s, x) / D(α s, x),   N = Σ_l u_l(x) R_l · ψ,   D = Σ_l v_l(x) r_l · ψ

x in [-1, 1]^N is the position in the leaf's cell. A family only says how the weights u, v and the
frequency scale α depend on x; evaluation, storage, export and derivatives are then common.
"""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from sweepless.modeling import _fractions
from sweepless.modeling._arrays import Complex, Real
from sweepless.modeling._many_points import shared_response


@dataclass(frozen=True, eq=False)
class Term:
    """Basis `poles` in rad/s, `numerator` (L, n + 1, P, P) and `denominator` (L', n + 1).

    Without a denominator D = 1, and the basis poles are the poles of the term.
    """

    poles: Complex
    numerator: Real
    denominator: Real | None = None

    @property
    def ports(self) -> int:
        return self.numerator.shape[-1]


class Weights(NamedTuple):
    """u (K, L), v (K, L') and α (K,) of one term. None stands for D = 1, and for α = 1."""

    numerator: Real
    denominator: Real | None = None
    scale: Real | None = None


class Leaf(Protocol):
    """A frozen dataclass whose fields are `terms` and plain arrays."""

    family: ClassVar[str]

    @property
    def terms(self) -> tuple[Term, ...]: ...

    def weights(self, x: Real) -> tuple[Weights, ...]:
        """The weights of each term at x (K, N).

        Only +, -, *, /, `np.exp` and `np.log` may touch x, with no branch on its values, and its
        dtype is kept: exporters pass an object array of symbols to obtain the formulas, and
        derivatives a complex x.
        """
        ...


@dataclass(frozen=True, eq=False)
class FixedLeaf:
    """A model without parameters: a sum of terms with L = 1."""

    family: ClassVar[str] = "fixed"
    terms: tuple[Term, ...]

    def weights(self, x: Real) -> tuple[Weights, ...]:
        one = np.ones((len(x), 1))
        return tuple(Weights(one, None if t.denominator is None else one) for t in self.terms)


def response(leaf: Leaf, s: Complex, x: Real) -> Complex:
    """H at s (F,) or (K, F) in rad/s and x (K, N): (K, F, P, P)."""
    parts = zip(leaf.terms, leaf.weights(x), strict=True)
    first, *others = (_term_response(term, weights, s) for term, weights in parts)
    return sum(others, first)


def denominators(term: Term, weights: Weights) -> Real | None:
    """The coefficients (K, n + 1) of D, or None for D = 1."""
    if term.denominator is None or weights.denominator is None:
        return None
    return weights.denominator @ term.denominator


def _term_response(term: Term, weights: Weights, s: Complex) -> Complex:
    above, below = np.tensordot(weights.numerator, term.numerator, 1), denominators(term, weights)
    above, values = above.reshape(*above.shape[:2], -1), None
    if below is not None and s.ndim == 1 and min(len(s), len(above)) >= 2 * above.shape[1]:
        both = np.concatenate([below[..., None], above], axis=-1)
        values = shared_response(term.poles, s, both, weights.scale)
    if values is None:
        scaled = s if weights.scale is None else weights.scale[:, None] * s
        psi = _fractions.basis(scaled, term.poles)
        values = (psi if below is None else psi / (psi @ below[..., None])) @ above
    return values.reshape(*values.shape[:2], term.ports, term.ports)


def frozen_at(leaf: Leaf, x: Real) -> FixedLeaf:
    """The leaf at one position x (N,), with the frequency scale moved into the poles."""
    terms = []
    for term, weights in zip(leaf.terms, leaf.weights(x[None]), strict=True):
        poles = term.poles if weights.scale is None else term.poles / weights.scale[0]
        numerator = np.tensordot(weights.numerator, term.numerator, 1)
        terms.append(Term(poles, numerator, denominators(term, weights)))
    return FixedLeaf(tuple(terms))


def poles_of(leaf: FixedLeaf) -> Complex:
    """All poles in rad/s, conjugates included."""
    return np.concatenate(
        [
            _fractions.both_halves(term.poles)
            if term.denominator is None
            else _fractions.zeros(term.poles, term.denominator[0])
            for term in leaf.terms
        ]
    )
