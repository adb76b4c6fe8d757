"""Passivity by the least change of the numerator, with the denominator held fixed.

    minimise Σ_ij ΔR_ijᵀ G ΔR_ij   subject to   ‖H(jω, x)‖ ≤ 1 - margin(ω)

The problem is convex. It is solved on a growing list of places, which a search for violations
supplies. Reciprocity, DC zeros and coefficients that are zero throughout are kept exactly.

At V places it is solved by alternating directions (ADMM):

    U = the part of T outside the ball
    H = argmin cost + Σ_k ρ_k ‖H_k - (T - 2U)_k‖² / ℓ_k
    T = H + U

ℓ_k is the squared length of place k's whitened row. All singular values of a place are clipped in
one step, so a nearly lossless multiport, which would take thousands of cuts, is no harder than any
other. ρ_k rises while a place is violated, which ends the iteration at a feasible point close to
the optimum, and falls while the place is slack, until it is forgotten.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.linalg import cho_factor, cho_solve, cholesky, solve_triangular

from sweepless._arrays import Complex, Mask, Real, stacked, unstacked
from sweepless.modeling import _pace
from sweepless.modeling.model import _fractions
from sweepless.modeling.model._terms import FixedLeaf, Term, TermLeaf, denominators
from sweepless.modeling.passivity._gain import largest_singular_values, may_exceed
from sweepless.modeling.passivity._violations import Probes, gains, joined
from sweepless.space._spread import spread_points

L = TypeVar("L", bound=TermLeaf)

_LEAST_STIFFNESS, _FIRST_STIFFNESS, _MOST_STIFFNESS = 0.1, 3.0, 1e9
_STIFFENING, _SLACKENING = 2.0, 0.3
_STAGES, _STEPS = 3, 10
_LOWERINGS = 30
_RIDGE = 1e-13
_FEW = 0.25  # new places over watched ones
_NOWHERE = Probes(np.empty((0, 0)), np.empty(0))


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
    leaf: L,
    gram: Real,
    margin: Margin,
    search: Callable[[L], Probes],
    rounds: int = 60,
    bold: bool = False,
) -> L | None:
    """Change a one-term leaf until `search` finds no violation; None if `rounds` do not suffice.

    `gram` (L (n + 1), L (n + 1)) weighs a change of one entry's coefficients; see `gram_matrix`.
    Places that `search` has named stay watched, so it need only name the peaks.

    A `bold` start needs a wide margin, and gives up the least change for speed. It is stiff, seeks
    new places often, and forgets the old ones once the rest is a small correction.
    """
    solver = Projections(leaf.terms[0].numerator, gram, bold)
    watched = _NOWHERE
    for number in range(1, rounds + 1):
        _pace.stage(f"making the model passive, round {number}")
        found = search(leaf)
        if not len(found.omega):
            return leaf
        if _pace.is_up():
            break
        if bold and len(found.omega) < _FEW * len(watched.omega):
            solver = Projections(solver.numerator, _room_gram(leaf, found.x.shape[1], margin), bold)
            watched, bold = _NOWHERE, False
        watched = joined(watched, found)
        near = solver.improve(design_rows(leaf, watched), margin(watched.omega))
        watched = Probes(watched.x[near], watched.omega[near])
        leaf = with_numerator(leaf, solver.numerator)
    return None


def _room_gram(leaf: TermLeaf, dimensions: int, margin: Margin) -> Real:
    """Weighs a change everywhere by the room that the margin leaves for it.

    In the fit's own measure, a change outside the band is nearly free. Mending one place then moves
    many others, and the last violations take most of the rounds.
    """
    x = spread_points(dimensions, 4 * len(leaf.terms[0].numerator))
    omega = leaf.search_frequencies(x)[:, ::3]
    probes = Probes(np.repeat(x, omega.shape[1], axis=0), omega.ravel())
    return gram_matrix(leaf, probes, 1 / margin(probes.omega))


def lower_gain(
    leaf: L, margin: Callable[[Real], Real | float], search: Callable[[L], Probes]
) -> tuple[L, float] | None:
    """The last resort: the leaf times a factor at which `search` finds nothing, and that factor.

    None if its gain has no bound.
    """
    factor = 1.0
    for _ in range(_LOWERINGS):
        found = search(leaf)
        if not len(found.omega):
            return leaf, factor
        excess = max(gains(leaf, found.x, found.omega[:, None])[:, 0] / (1 - margin(found.omega)))
        terms = tuple(replace(term, numerator=term.numerator / excess) for term in leaf.terms)
        leaf, factor = replace(leaf, terms=terms), factor / float(excess)  # type: ignore[type-var]
    return None


def with_numerator(leaf: L, numerator: Real) -> L:
    return replace(leaf, terms=(replace(leaf.terms[0], numerator=numerator),))  # type: ignore[type-var]


def design_rows(leaf: TermLeaf, probes: Probes) -> Complex:
    """(V, L (n + 1)) rows that take the flattened numerator coefficients to H at the probes."""
    (term,), (weights,) = leaf.terms, leaf.weights(probes.x)
    scale = 1 if weights.scale is None else weights.scale
    psi = _fractions.basis(1j * probes.omega * scale, term.poles)
    if (below := denominators(term, weights)) is not None:
        psi /= np.sum(psi * below, axis=1, keepdims=True)
    return (weights.numerator[:, :, None] * psi[:, None, :]).reshape(len(psi), -1)


def gram_matrix(leaf: TermLeaf, probes: Probes, weights: Real | float = 1.0) -> Real:
    """G with ΔRᵀ G ΔR = Σ |weights ΔH|² over the probes."""
    rows = design_rows(leaf, probes) * np.reshape(weights, (-1, 1))
    parts = stacked(rows)
    return parts.T @ parts


def merged(leaf: FixedLeaf) -> FixedLeaf:
    """The same response as one term with all the poles, whose numerator is sparse."""
    numerators = [term.numerator for term in leaf.terms]
    at_dc = np.sum([numerator[:, :1] for numerator in numerators], axis=0)
    numerator = np.concatenate([at_dc, *(numerator[:, 1:] for numerator in numerators)], axis=1)
    return FixedLeaf((Term(np.concatenate([term.poles for term in leaf.terms]), numerator),))


def split_like(whole: FixedLeaf, leaf: FixedLeaf) -> FixedLeaf:
    """Undo `merged(leaf)`, whose non-zero coefficients may have been changed since."""
    numerator, terms, start = whole.terms[0].numerator, [], 1
    for term in leaf.terms:
        own = numerator[:, np.r_[0, start : (start := start + term.numerator.shape[1] - 1)]]
        terms.append(Term(term.poles, own * term.numerator.any(axis=(0, 1))))
    return FixedLeaf(tuple(terms))


class Projections:
    """The multipliers U and stiffnesses ρ of the watched places, and the numerator they lead to."""

    def __init__(self, numerator: Real, gram: Real, bold: bool = False) -> None:
        self._stages, self._first = 1 if bold else _STAGES, _FIRST_STIFFNESS * (10 if bold else 1)
        self.numerator, self._space = numerator, Numerator(numerator, gram)
        self._stiffness = np.empty(0)
        self._pushes = np.empty((0, *numerator.shape[2:]), dtype=complex)

    def improve(self, rows: Complex, margins: Real) -> Mask:
        """Iterate until each place keeps a third of its margin, or for a few stages."""
        pull, new = _Pull(self._space, rows), len(rows) - len(self._pushes)
        pushes = np.pad(self._pushes, ((0, new), (0, 0), (0, 0)))
        usual = np.quantile(self._stiffness, 0.75) if len(self._stiffness) else 0
        stiffness = np.r_[self._stiffness, [max(usual, self._first)] * new]
        values = values_at(rows, self.numerator)
        for _ in range(self._stages):
            pull.stiffen(stiffness)
            values, pushes = _stage(pull, values + pushes, margins)
            unmet = largest_singular_values(values, 1 - margins / 2) > 1 - margins / 3
            factor = np.select([unmet, pushes.any(axis=(1, 2))], [_STIFFENING, 1], _SLACKENING)
            factor = np.minimum(factor, _MOST_STIFFNESS / stiffness)
            stiffness, pushes = stiffness * factor, pushes / factor[:, None, None]
            if not unmet.any():
                break
        self.numerator, kept = pull.numerator(), stiffness > _LEAST_STIFFNESS
        self._stiffness, self._pushes = stiffness[kept], pushes[kept]
        return kept


class Numerator:
    """Coordinates in which the cost of changing `original` (L, n + 1, P, P) is a length.

    Every change keeps its symmetry and its zeros.
    """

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
        change = (change + change.swapaxes(-1, -2)) / 2 if self.reciprocal else change
        return self.original + change


class _Pull:
    """The least-squares step towards targets for H. Of a symmetric H, one triangle is enough."""

    def __init__(self, space: Numerator, rows: Complex) -> None:
        self._space, self._start = space, values_at(rows, space.original)
        self._rows = [group.whitened(rows) for group in space.groups]
        lengths = np.max([np.linalg.norm(part, axis=1) for part in self._rows], axis=0)
        self._lengths = np.maximum(lengths, 1e-100)
        entries = np.arange(self._start[0].size).reshape(self._start.shape[1:])
        twins = np.minimum(entries, entries.T) if space.reciprocal else entries
        self._own, self._twins = np.unique(twins.ravel(), return_inverse=True)

    def stiffen(self, stiffness: Real) -> None:
        self.weights = (np.sqrt(stiffness) / self._lengths)[:, None]
        self._systems = []
        for rows in self._rows:
            weighted = stacked(rows * self.weights)
            normal = weighted.T @ weighted + np.eye(rows.shape[1])
            self._systems.append((weighted, cho_factor(normal, check_finite=False)))

    def towards(self, targets: Complex) -> Complex:
        wanted = (targets - self._start).reshape(len(targets), -1).take(self._own, axis=1)
        wanted_parts = stacked(wanted * self.weights)
        moved, self._steps = np.zeros_like(wanted_parts), []
        for group, (rows, factor) in zip(self._space.groups, self._systems, strict=True):
            entries = slice(None) if group.entries.all() else group.entries[self._own]
            step = cho_solve(factor, rows.T @ wanted_parts[:, entries], check_finite=False)
            moved[:, entries] = rows @ step
            self._steps.append(step)
        change = (unstacked(moved) / self.weights).take(self._twins, axis=1)
        return self._start + change.reshape(targets.shape)

    def numerator(self) -> Real:
        """After the latest step."""
        columns = (
            np.unique(self._twins[g.entries], return_inverse=True)[1] for g in self._space.groups
        )
        return self._space.changed([s[:, k] for s, k in zip(self._steps, columns, strict=True)])


def _stage(pull: _Pull, state: Complex, margins: Real) -> tuple[Complex, Complex]:
    """H and U after some steps at fixed ρ, with Anderson's extrapolation over all of them."""
    images, residuals = np.empty((2, _STEPS, state.size), dtype=complex)
    for count in range(1, _STEPS + 1):
        pushes = _outside(state, 1 - margins)
        values = pull.towards(state - 2 * pushes)
        image = np.add(values.ravel(), pushes.ravel(), out=images[count - 1])
        residual = (image - state.ravel()).reshape(len(state), -1)
        if (np.linalg.norm(residual, axis=1) < margins / 2).all():
            break
        residuals[count - 1] = (residual * pull.weights).ravel()
        mixed = _least_mix(residuals[:count].view(float)) @ images[:count].view(float)
        state = mixed.view(complex).reshape(state.shape)
    return values, pushes


def _outside(matrices: Complex, radii: Real) -> Complex:
    """Each matrix (V, P, P) less the nearest one whose singular values are at most its radius."""
    outside, high = np.zeros_like(matrices), may_exceed(matrices, radii)
    matrices, radii = matrices[high], radii[high]
    squares, v = np.linalg.eigh(matrices.conj().swapaxes(1, 2) @ matrices)
    shares = 1 - radii[:, None] / np.sqrt(np.maximum(squares, radii[:, None] ** 2))
    outside[high] = matrices @ (v * shares[:, None, :]) @ v.conj().swapaxes(1, 2)
    return outside


def _least_mix(vectors: Real) -> Real:
    """The weights, of sum 1, that give the shortest combination of the rows."""
    gram = vectors @ vectors.T
    weights = np.linalg.solve(gram + 1e-8 * np.trace(gram) * np.eye(len(gram)), np.ones(len(gram)))
    return weights / weights.sum()


class Group(NamedTuple):
    """Entries (a mask over P²) that may change the same coefficients (a mask over L (n + 1))."""

    entries: Mask
    coefficients: Mask
    factor: Real

    def whitened(self, rows: Complex) -> Complex:
        """rows (V, L (n + 1)) times the inverse of the Gram matrix's Cholesky factor."""
        parts = stacked(rows[:, self.coefficients]).T
        return unstacked(solve_triangular(self.factor, parts, trans="T", check_finite=False).T)


def values_at(rows: Complex, numerator: Real) -> Complex:
    """H (V, P, P) for design rows (V, L (n + 1))."""
    flat = numerator.reshape(rows.shape[1], -1)
    return unstacked(stacked(rows) @ flat).reshape(-1, *numerator.shape[2:])
