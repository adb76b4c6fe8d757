"""Passivity by moving the imaginary eigenvalues of the Hamiltonian matrix off the axis.

Each eigenvalue jω marks an edge of a band in which a singular value σ exceeds 1. To first order a
change ΔC of the output matrix moves it by

    Δω = -Re(uᴴ ΔC (jωI - A)⁻¹ B v) / σ'(ω)

Every edge is moved into its band, with the least energy tr(ΔC W ΔCᵀ) of the change of the impulse
responses, W being the controllability Gramian, until the edges meet and vanish. After
Grivet-Talocia et al., "Circuit extraction via time-domain vector fitting", 2004.
"""

import numpy as np
from scipy.linalg import solve_continuous_lyapunov

from sweepless._arrays import Complex, Integer, Mask, Real
from sweepless.modeling import _pace
from sweepless.modeling.model import _fractions
from sweepless.modeling.model._leaf import fixed_response
from sweepless.modeling.model._terms import FixedLeaf
from sweepless.modeling.passivity._enforcement import (
    Margin,
    Numerator,
    design_rows,
    merged,
    split_like,
    with_numerator,
)
from sweepless.modeling.passivity._hamiltonian import crossings
from sweepless.modeling.passivity._least_distance import multipliers
from sweepless.modeling.passivity._violations import Probes

_ROUNDS = 100
_HOLD_D = 1e6  # the weight of a change of D, which has no finite energy
_DIFFERENCE = 1e-3  # of a band's width, for the slope at its edge


def perturb_eigenvalues(
    leaf: FixedLeaf, gram: Real, margin: Margin, rounds: int = _ROUNDS
) -> FixedLeaf:
    """The leaf once its Hamiltonian has no imaginary eigenvalue, or else after `rounds` rounds.

    The method needs ‖D‖ < 1. That is brought about first, by the least change in the norm `gram`,
    which goes with `merged(leaf)`.
    """
    leaf = _passive_at_infinity(leaf, gram, margin)
    energy = impulse_energy(merged(leaf).terms[0].poles)
    for _ in range(rounds):
        if _pace.is_up() or not len(edges := crossings(leaf)):
            break
        ranks, falls = _moves(leaf, edges)
        leaf = _lowered(leaf, energy, edges, ranks, falls + margin(edges))
    return leaf


def impulse_energy(poles: Complex) -> Real:
    """G (n + 1, n + 1) such that cᵀ G c is proportional to ∫ h² dt for h = c · ψ with h(∞) = 0."""
    a, e = _fractions.realization(poles / np.abs(poles).max())
    gramian = np.pad(solve_continuous_lyapunov(a, -np.outer(a @ e, a @ e)), (1, 0))
    infinity = _fractions.at_infinity(poles)
    return gramian + _HOLD_D * np.median(np.diag(gramian)[1:]) * np.outer(infinity, infinity)


def _passive_at_infinity(leaf: FixedLeaf, gram: Real, margin: Margin) -> FixedLeaf:
    far = np.array([1e9 * np.abs(leaf.poles()).max()])
    for _ in range(_ROUNDS):
        excess = _singular_values(leaf, far)[0] - 1
        if not len(ranks := np.flatnonzero(excess > -margin(far) / 2)):
            break
        leaf = _lowered(leaf, gram, far.repeat(len(ranks)), ranks, excess[ranks] + margin(far))
    return leaf


def _moves(leaf: FixedLeaf, edges: Real) -> tuple[Integer, Real]:
    """For each edge, which singular value crosses there, and how far that is to fall.

    An edge goes to where its tangent reaches the height of the band's peak, but not beyond the
    band's middle.
    """
    bounds = np.r_[0, edges, 2 * edges[-1]]
    inside = bounds[:-1, None] + np.diff(bounds)[:, None] * np.linspace(0.1, 0.9, 5)
    heights = _singular_values(leaf, inside.ravel()).reshape(*inside.shape, -1) - 1
    above = np.sum(heights[:, 2] > 0, axis=1)
    above[-1] = 0
    ranks = np.maximum(np.maximum(above[:-1], above[1:]) - 1, 0)
    widths, peaks = np.empty((2, len(edges)))
    for edge, rank in enumerate(ranks):
        first, last = _band(above > rank, edge)
        widths[edge] = bounds[last] - (bounds[first] if first else -bounds[last])
        peaks[edge] = heights[first:last, :, rank].max(initial=0)
    step, index = _DIFFERENCE * widths, (np.arange(len(edges)), ranks)
    rises = _singular_values(leaf, edges + step) - _singular_values(leaf, edges - step)
    return ranks, np.minimum(peaks, np.abs(rises[index]) / (4 * _DIFFERENCE))


def _band(violating: Mask, edge: int) -> tuple[int, int]:
    """The run of violating intervals that ends or starts between `edge` and `edge + 1`."""
    first = last = edge + 1
    while first > 0 and violating[first - 1]:
        first -= 1
    while last < len(violating) and violating[last]:
        last += 1
    return first, last


def _lowered(leaf: FixedLeaf, gram: Real, omega: Real, ranks: Integer, falls: Real) -> FixedLeaf:
    whole, index = merged(leaf), np.arange(len(omega))
    u, _, vh = np.linalg.svd(fixed_response(merged(leaf), omega))
    rows = design_rows(whole, Probes(np.empty((len(omega), 0)), omega))
    pairs = u[index, :, ranks], vh[index, ranks].conj()
    numerator = lowered(whole.terms[0].numerator, gram, rows, *pairs, falls)
    return split_like(with_numerator(whole, numerator), leaf)


def _singular_values(leaf: FixedLeaf, omega: Real) -> Real:
    return np.linalg.svd(fixed_response(merged(leaf), omega), compute_uv=False)


def lowered(numerator: Real, gram: Real, rows: Complex, u: Complex, v: Complex, fall: Real) -> Real:
    """With Re(uᴴ H v) lower by `fall` (C,) or more, for rows (C, L (n + 1)) and u, v (C, P).

    A cut's normal is Re(row ⊗ ū vᵀ). Inner products of normals factor likewise, so the work grows
    with the number of cuts and hardly with the number of ports.
    """
    space, patterns = Numerator(numerator, gram), u.conj()[:, :, None] * v[:, None, :]
    if space.reciprocal:
        patterns = (patterns + patterns.swapaxes(1, 2)) / 2
    flat = patterns.reshape(len(rows), -1)
    parts = [(group.whitened(rows), flat[:, group.entries]) for group in space.groups]
    products = [(w @ w.T) * (p @ p.T) + (w @ w.T.conj()) * (p @ p.T.conj()) for w, p in parts]
    pushes = multipliers(np.sum(products, axis=0).real / 2, fall)[:, None]
    return space.changed([-(w.T @ (pushes * p)).real for w, p in parts])
