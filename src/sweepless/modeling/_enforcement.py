"""Passivity by the least change of the numerator, with the denominator held fixed.

    minimise Σ_ij ΔR_ijᵀ G ΔR_ij   subject to   Re(uᴴ H(jω, x) v) ≤ 1 - margin(ω)

The constraints are cutting planes of the convex set ‖H‖ ≤ 1: one for each singular pair (u, v)
found too large. Reciprocity, DC zeros and entries that are zero throughout are kept exactly.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from sweepless.modeling import _fractions
from sweepless.modeling._arrays import Complex, Mask, Real
from sweepless.modeling._leaf import Leaf
from sweepless.modeling._least_distance import multipliers

L = TypeVar("L", bound=Leaf)

_RIDGE = 1e-13
_CUTS_A_PASS = 300
_PASSES_A_SEARCH = 6
_IDLE_PASSES = 3


class Probes(NamedTuple):
    """Places to look at: positions `x` (V, N) and frequencies `omega` (V,) in rad/s."""

    x: Real
    omega: Real


@dataclass(frozen=True)
class Margin:
    """How far below 1 singular values are pushed: `size` at the top of the band, `edge` rad/s.

    It falls as ω² towards DC, where a margin would falsify small resistances, and it rises above
    the band, where it costs nothing and saves rounds.
    """

    size: float
    edge: float

    @classmethod
    def for_error(cls, error: float, edge: float) -> "Margin":
        return cls(float(np.clip(error / 8, 1e-6, 2e-3)), edge)

    def __call__(self, omega: Real) -> Real:
        ratio = np.minimum(omega / self.edge, 10)
        return np.minimum(self.size * (0.02 + ratio**2 + np.maximum(ratio - 1, 0) * 30), 0.01)


def enforce(
    leaf: L, gram: Real, margin: Margin, search: Callable[[L], Probes], rounds: int = 60
) -> L | None:
    """Change a one-term leaf until `search` finds no violation; None if `rounds` do not suffice.

    `gram` (L (n + 1), L (n + 1)) weighs a change of one entry's coefficients; see `gram_matrix`.
    Places that `search` has named stay watched, so it need only name the peaks.
    """
    planes, watched = _CuttingPlanes(leaf, gram), Probes(np.empty((0, 0)), np.empty(0))
    for _ in range(rounds):
        found = search(leaf)
        if not len(found.omega):
            return leaf
        watched = joined(watched, found)
        rows, margins = design_rows(leaf, watched), margin(watched.omega)
        for _ in range(_PASSES_A_SEARCH):
            if not planes.cut(rows, margins):
                break
        leaf = replace(leaf, terms=(replace(leaf.terms[0], numerator=planes.numerator),))  # type: ignore[type-var]
        watched = Probes(*(column[planes.near(rows, margins)] for column in watched))
    return None


def joined(*parts: Probes) -> Probes:
    filled = [part for part in parts if len(part.omega)] or parts[-1:]
    return Probes(*(np.concatenate(column) for column in zip(*filled, strict=True)))


def design_rows(leaf: Leaf, probes: Probes) -> Complex:
    """(V, L (n + 1)) rows that take the flattened numerator coefficients to H at the probes."""
    (term,), (weights,) = leaf.terms, leaf.weights(probes.x)
    scale = 1 if weights.scale is None else weights.scale
    psi = _fractions.basis(1j * probes.omega * scale, term.poles)
    if term.denominator is not None:
        psi /= np.sum(psi * (weights.denominator @ term.denominator), axis=1, keepdims=True)
    return (weights.numerator[:, :, None] * psi[:, None, :]).reshape(len(psi), -1)


def gram_matrix(leaf: Leaf, probes: Probes, weights: Real | float = 1.0) -> Real:
    """G with ΔRᵀ G ΔR = Σ |weights ΔH|² over the probes."""
    rows = design_rows(leaf, probes) * np.reshape(weights, (-1, 1))
    stacked = np.concatenate([rows.real, rows.imag])
    return stacked.T @ stacked


class _Group(NamedTuple):
    """Entries (a mask over P²) that may change the same coefficients (a mask over L (n + 1))."""

    entries: Mask
    coefficients: Mask
    factor: Real


class _CuttingPlanes:
    """The cuts made so far and the numerator that they lead to.

    A cut's normal is Re(row ⊗ ū vᵀ). Inner products of normals factor likewise, so the work grows
    with the number of cuts and hardly with the number of ports.
    """

    def __init__(self, leaf: Leaf, gram: Real) -> None:
        self.numerator = self._original = leaf.terms[0].numerator
        self._reciprocal = np.array_equal(self._original, self._original.swapaxes(-1, -2))
        self._groups = _groups(self._original, gram)
        self._whitened = [np.empty((0, len(g.factor)), dtype=complex) for g in self._groups]
        self._patterns = np.empty((0, self._original[0, 0].size), dtype=complex)
        self._kernel = np.empty((0, 0))
        self._excess, self._multipliers, self._idle = np.empty((3, 0))

    def near(self, rows: Complex, margins: Real) -> Mask:
        largest = np.linalg.svd(self._response(rows, self.numerator), compute_uv=False)[:, 0]
        return largest > 1 - 2 * margins

    def cut(self, rows: Complex, margins: Real) -> bool:
        """Cut off each singular value that has used up half its margin. False if there is none."""
        u, sigma, vh = np.linalg.svd(self._response(rows, self.numerator))
        over = sigma - (1 - margins[:, None] / 2)
        worst = np.argsort(-over, axis=None)[: min(_CUTS_A_PASS, np.count_nonzero(over > 0))]
        if not len(worst):
            return False
        probe, pair = np.unravel_index(worst, over.shape)
        patterns = (u[probe, :, pair][:, :, None] * vh[probe, pair][:, None, :]).conj()
        if self._reciprocal:
            patterns = (patterns + patterns.swapaxes(1, 2)) / 2
        values = np.sum(patterns * self._response(rows[probe], self._original), axis=(1, 2)).real
        self._add(rows[probe], patterns.reshape(len(probe), -1), values - 1 + margins[probe])
        self._multipliers = multipliers(self._kernel, self._excess, self._multipliers)
        self._forget_idle()
        self.numerator = self._original - self._change()
        return True

    @staticmethod
    def _response(rows: Complex, numerator: Real) -> Complex:
        flat = numerator.reshape(rows.shape[1], -1)
        return (rows.real @ flat + 1j * (rows.imag @ flat)).reshape(-1, *numerator.shape[2:])

    def _add(self, rows: Complex, patterns: Complex, excess: Real) -> None:
        self._patterns = np.concatenate([self._patterns, patterns])
        border = np.zeros((len(self._patterns), len(rows)))
        for index, (entries, coefficients, factor) in enumerate(self._groups):
            new = _divided(factor, rows[:, coefficients])
            whitened = self._whitened[index] = np.concatenate([self._whitened[index], new])
            left, right = self._patterns[:, entries], patterns[:, entries].T
            plain = (whitened @ new.T) * (left @ right)
            border += (plain + (whitened @ new.T.conj()) * (left @ right.conj())).real / 2
        self._kernel = np.block([[self._kernel, border[: -len(rows)]], [border.T]])
        self._excess = np.concatenate([self._excess, excess])
        self._multipliers = np.pad(self._multipliers, (0, len(rows)))
        self._idle = np.pad(self._idle, (0, len(rows)))

    def _forget_idle(self) -> None:
        self._idle = np.where(self._multipliers > 0, 0, self._idle + 1)
        kept = self._idle < _IDLE_PASSES
        self._whitened = [whitened[kept] for whitened in self._whitened]
        self._patterns, self._kernel = self._patterns[kept], self._kernel[np.ix_(kept, kept)]
        self._excess, self._multipliers = self._excess[kept], self._multipliers[kept]
        self._idle = self._idle[kept]

    def _change(self) -> Real:
        change = np.zeros((len(self._groups[0].coefficients), self._patterns.shape[1]))
        for group, whitened in zip(self._groups, self._whitened, strict=True):
            step = (
                whitened.T @ (self._multipliers[:, None] * self._patterns[:, group.entries])
            ).real
            step = solve_triangular(group.factor, step, check_finite=False)
            change[np.ix_(group.coefficients, group.entries)] = step
        change = change.reshape(self._original.shape)
        return (change + change.swapaxes(-1, -2)) / 2 if self._reciprocal else change


def _groups(numerator: Real, gram: Real) -> list[_Group]:
    used, at_dc = numerator.any(axis=(0, 1)).ravel(), numerator[:, 0].any(axis=0).ravel()
    high_pass = np.tile(np.arange(numerator.shape[1]) > 0, len(numerator))
    masks = [(at_dc, np.ones_like(high_pass)), (used & ~at_dc, high_pass)]
    gram = gram + np.diag(_RIDGE * (np.diag(gram) + np.diag(gram).mean() * 1e-6))
    return [
        _Group(entries, free, cholesky(gram[np.ix_(free, free)], check_finite=False))
        for entries, free in masks
        if entries.any()
    ]


def _divided(factor: Real, rows: Complex) -> Complex:
    """rows · factor⁻¹, in real arithmetic."""
    parts = np.concatenate([rows.real, rows.imag]).T
    solved = solve_triangular(factor, parts, trans="T", check_finite=False).T
    return solved[: len(rows)] + 1j * solved[len(rows) :]
