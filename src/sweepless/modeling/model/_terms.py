"""Leaves that are a sum of ratios of partial fractions.

    H(s, x) = Σ_terms N(α s, x) / D(α s, x),   N = Σ_l u_l(x) R_l · ψ,   D = Σ_l v_l(x) r_l · ψ

A family of this form only says how the weights u, v and the frequency scale α depend on x;
evaluation, storage, export and derivatives are then common.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from sweepless._arrays import COMPLEX_STEP, Complex, Real
from sweepless.modeling.model import _fractions
from sweepless.modeling.model._leaf import StateSpace, require

_ACCURACY = 1e-11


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

    def check_stored(self) -> None:
        """Apart from its leaves, since many may share it."""
        shape = _fractions.order(self.poles) + 1, self.ports, self.ports
        suits = self.numerator.size and self.numerator.shape[1:] == shape
        require(suits, "has a numerator that does not suit its poles")


class Weights(NamedTuple):
    """u (K, L), v (K, L') and α (K,) of one term. None stands for D = 1, and for α = 1."""

    numerator: Real
    denominator: Real | None = None
    scale: Real | None = None


class TermLeaf(ABC):
    """A `Leaf` of this form: a frozen dataclass whose fields are `terms` and plain arrays."""

    family: ClassVar[str]
    terms: tuple[Term, ...]

    @abstractmethod
    def weights(self, x: Real) -> tuple[Weights, ...]:
        """The weights of each term at x (K, N).

        Only +, -, *, /, `np.exp` and `np.log` may touch x, with no branch on its values, and its
        dtype is kept: exporters pass an object array of symbols to obtain the formulas, and
        derivatives a complex x.
        """

    @property
    def width(self) -> int:
        return max(self.terms[0].ports ** 2, self.terms[0].numerator.shape[1])

    def response(self, s: Complex, x: Real) -> Complex:
        parts = zip(self.terms, self.weights(x), strict=True)
        first, *others = (_term_response(term, weights, s) for term, weights in parts)
        return sum(others, first)

    def position_slope(self, s: Complex, x: Real, direction: Real) -> Complex:
        slopes, moved = [], x + 1j * COMPLEX_STEP * direction
        for term, weights in zip(self.terms, self.weights(moved), strict=True):
            values = Weights._make(None if w is None else w.real for w in weights)
            rates = Weights._make(None if w is None else w.imag / COMPLEX_STEP for w in weights)
            slopes.append(_slope(term, values, rates, s, 0))
        return sum(slopes[1:], slopes[0])

    def frequency_slope(self, s: Complex, x: Real) -> Complex:
        slopes = []
        for term, weights in zip(self.terms, self.weights(x), strict=True):
            rates = Weights._make(None if w is None else 0 * w for w in weights)
            slopes.append(_slope(term, weights, rates, s, 1))
        return sum(slopes[1:], slopes[0])

    def search_frequencies(self, x: Real) -> Real:
        parts = []
        for term, weights in zip(self.terms, self.weights(x), strict=True):
            sizes = np.abs(term.poles)
            ends = np.r_[0, sizes.min() * np.r_[0.01, 0.03, 0.1], sizes.max() * np.r_[30, 1e6]]
            omega = np.tile(np.r_[_fractions.frequencies_near(term.poles, 8), ends], (len(x), 1))
            if (below := denominators(term, weights)) is not None:
                poles = _fractions.zeros(term.poles, below)
                omega = np.hstack([omega, *(abs(poles.imag + k * poles.real) for k in (0.4, 1.5))])
            parts.append(omega if weights.scale is None else omega / weights.scale[:, None])
        return np.sort(np.hstack(parts), axis=1)

    def frozen_at(self, x: Real) -> "FixedLeaf":
        """The frequency scale moves into the poles."""
        terms = []
        for term, weights in zip(self.terms, self.weights(x[None]), strict=True):
            poles = term.poles if weights.scale is None else term.poles / weights.scale[0]
            numerator = np.tensordot(weights.numerator, term.numerator, 1)
            terms.append(Term(poles, numerator, denominators(term, weights)))
        return FixedLeaf(tuple(terms))

    def check_stored(self, ports: int, dimensions: int) -> None:
        require({term.ports for term in self.terms} == {ports}, f"does not have {ports} ports")


@dataclass(frozen=True, eq=False)
class FixedLeaf(TermLeaf):
    """A model without parameters: a sum of terms with L = 1."""

    family: ClassVar[str] = "fixed"
    terms: tuple[Term, ...]

    def weights(self, x: Real) -> tuple[Weights, ...]:
        one = np.ones((len(x), 1))
        return tuple(Weights(one, None if t.denominator is None else one) for t in self.terms)

    def poles(self) -> Complex:
        return np.concatenate(
            [
                _fractions.both_halves(term.poles)
                if term.denominator is None
                else _fractions.zeros(term.poles, term.denominator[0])
                for term in self.terms
            ]
        )

    def state_space(self) -> StateSpace:
        """One block of n states for each term and each port that drives it."""
        blocks = [
            (port, *_driven_by(term, port))
            for term in self.terms
            for port in np.flatnonzero(term.numerator.any(axis=(0, 1, 2))).tolist()
        ]
        ports, size = self.terms[0].ports, sum(len(block[1]) for block in blocks)
        system = StateSpace(
            *map(np.zeros, [(size, size), (size, ports), (ports, size), (ports, ports)])
        )
        start = 0
        for port, a, b, c, d in blocks:
            states = slice(start, start := start + len(a))
            system.a[states, states], system.b[states, port], system.c[:, states] = a, b, c
            system.d[:, port] += d
        return system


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
        values = _shared_response(term.poles, s, both, weights.scale)
    if values is None:
        scaled = s if weights.scale is None else weights.scale[:, None] * s
        psi = _fractions.basis(scaled, term.poles)
        values = (psi if below is None else psi / (psi @ below[..., None])) @ above
    return values.reshape(*values.shape[:2], term.ports, term.ports)


def _shared_response(
    poles: Complex, s: Complex, coefficients: Real, scale: Real | None
) -> Complex | None:
    """(K, F, M) from `coefficients` (K, n + 1, 1 + M) of D and N, or None if digits are lost.

    One matrix product serves all points. Frequency scaling gives each its own basis ψ(α s), but
    multiplying N and D by Π (s - q/α)/(s - q) puts both back on ψ(s), through a matrix T(α) that is
    a polynomial of degree n in 1/α. So T is needed at n + 1 values of α only.
    """
    psi = np.ascontiguousarray(_fractions.basis(s, poles).T)
    unscaled = coefficients if scale is None else _unscaling(poles, scale) @ coefficients
    flat = unscaled.swapaxes(1, 2).reshape(-1, len(psi)) @ psi.view(float)
    values = flat.view(complex).reshape(len(coefficients), -1, len(s))
    values[:, 1:] *= 1 / values[:, :1]
    ratios = values[:, 1:].swapaxes(1, 2)
    if scale is None:
        return ratios
    ends = [np.argmin(scale), np.argmax(scale)]
    direct = _fractions.basis(scale[ends, None] * s, poles) @ coefficients[ends]
    lost = np.abs(direct[..., 1:] / direct[..., :1] - ratios[ends]).max()
    return ratios if lost < _ACCURACY else None


def _unscaling(poles: Complex, scale: Real) -> Real:
    """T (K, n + 1, n + 1), interpolated between Chebyshev points in 1/α."""
    order, inverse = _fractions.order(poles), 1 / scale
    centre, half = (inverse.max() + inverse.min()) / 2, np.ptp(inverse) / 2 + 1e-6 * inverse.max()
    nodes = chebpts1(order + 1)
    weights = chebvander((inverse - centre) / half, order) @ np.linalg.inv(chebvander(nodes, order))
    return np.tensordot(weights, _exact_unscaling(poles, 1 / (centre + half * nodes)), 1)


def _exact_unscaling(poles: Complex, scale: Real) -> Real:
    """By matching values at DC and at the poles' mirror images, where ψ interpolates well."""
    every, places = _fractions.both_halves(poles), np.r_[0, -poles.conj()]
    moved = places[:, None] - every / scale[:, None, None]
    factor = np.prod(moved / (places[:, None] - every), axis=-1)

    def real_rows(values: Complex) -> Real:
        return np.concatenate([values.real, values.imag[..., places.imag != 0, :]], axis=-2)

    scaled = _fractions.basis(scale[:, None] * places, poles) * factor[..., None]
    return np.linalg.inv(real_rows(_fractions.basis(places, poles))) @ real_rows(scaled)


def _slope(term: Term, weights: Weights, rates: Weights, s: Complex, s_rate: float) -> Complex:
    """(N/D)' = (N' - D' N/D)/D, where the weights change at `rates` and s at `s_rate`."""
    scaled, rate = s, np.full(s.shape, s_rate)
    if weights.scale is not None and rates.scale is not None:
        scaled = weights.scale[:, None] * s
        rate = rates.scale[:, None] * s + weights.scale[:, None] * s_rate
    psi = _fractions.basis(scaled, term.poles)
    psi_rate = _basis_slope(scaled, term.poles) * rate[..., None]

    def with_rate(coefficients: Real, w: Real, w_rate: Real) -> tuple[Complex, Complex]:
        flat = coefficients.reshape(*coefficients.shape[:2], -1)
        blend = np.tensordot(w, flat, 1)
        return psi @ blend, psi_rate @ blend + psi @ np.tensordot(w_rate, flat, 1)

    n, slope = with_rate(term.numerator, weights.numerator, rates.numerator)
    if term.denominator is not None:
        assert weights.denominator is not None and rates.denominator is not None
        d, d_rate = with_rate(term.denominator, weights.denominator, rates.denominator)
        slope = (slope - d_rate * n / d) / d
    return slope.reshape(*slope.shape[:2], term.ports, term.ports)


def _basis_slope(s: Complex, poles: Complex) -> Complex:
    """dψ/ds, of shape (*s.shape, n + 1), from (s/(s - q))' = -q/(s - q)²."""
    column, paired = 1 + _fractions.first_states(poles), poles.imag > 0
    upper, lower = (-q / (s[..., None] - q) ** 2 for q in (poles, poles.conj()))
    slope = np.zeros((*s.shape, _fractions.order(poles) + 1), dtype=complex)
    slope[..., column] = (upper + lower) / 2
    slope[..., column[paired] + 1] = (upper - lower)[..., paired] / 2j
    return slope


def _driven_by(term: Term, port: int) -> tuple[Real, Real, Real, Real]:
    """a (n, n), b (n,), c (P, n), d (P,) of one column of N/D: the basis is fed with input/D."""
    a, e = _fractions.realization(term.poles)
    infinity, column = _fractions.at_infinity(term.poles), term.numerator[0, :, :, port]
    if term.denominator is None:
        return a, a @ e, column[1:].T, infinity @ column
    denominator = term.denominator[0]
    direct = denominator @ infinity
    d = infinity @ column / direct
    c = column[1:].T - np.outer(d, denominator[1:])
    return _fractions.closed_loop(term.poles, denominator), a @ e / direct, c, d
