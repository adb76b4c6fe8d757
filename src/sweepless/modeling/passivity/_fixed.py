"""Passivity enforcement for a model without parameters."""

import numpy as np

from sweepless._arrays import Complex, Real
from sweepless.modeling.model._leaf import PoleLeaf
from sweepless.modeling.model._model import Passivity
from sweepless.modeling.model._terms import FixedLeaf, TermLeaf
from sweepless.modeling.passivity._enforcement import (
    Margin,
    enforce,
    gram_matrix,
    lower_gain,
    merged,
    split_like,
)
from sweepless.modeling.passivity._hamiltonian import violations
from sweepless.modeling.passivity._perturbation import perturb_eigenvalues
from sweepless.modeling.passivity._violations import Probes, gains
from sweepless.samples._goal import Enforcement

_ACROSS_A_RESONANCE = np.array([-3, -1.5, -0.8, -0.35, 0, 0.35, 0.8, 1.5, 3])
_A_DECADE = 12


def make_passive(
    leaf: FixedLeaf, omega: Real, weights: Real, margin: Margin, method: Enforcement | None = None
) -> FixedLeaf:
    """The passive leaf that differs least from `leaf` at `omega` (F,), with `weights` (F,).

    Terms have no denominator and no entry in common. The result has passed the Hamiltonian test:
    if the method does not get there, its last attempt is scaled down until it does.
    """
    whole, latest = merged(leaf), leaf
    grid = frequency_grid(whole.terms[0].poles)
    gram = gram_matrix(whole, _probes(omega), weights)
    if method == "hamiltonian":
        return _with_less_gain(perturb_eigenvalues(leaf, gram, margin))

    def search(attempt: FixedLeaf) -> Probes:
        nonlocal latest
        latest = split_like(attempt, leaf)
        return _probes(_active_frequencies(latest, grid))

    passed = enforce(whole, gram, margin.gentle(), search)
    return latest if passed else _with_less_gain(latest)


def is_passive(leaf: FixedLeaf) -> bool:
    return not len(_active_frequencies(leaf, frequency_grid(merged(leaf).terms[0].poles)))


def _probes(omega: Real) -> Probes:
    return Probes(np.empty((len(omega), 0)), omega)


def frequency_grid(poles: Complex) -> Real:
    """A grid from DC to infinity that is fine wherever a model with these poles can vary fast."""
    low, high = np.abs(poles).min() / 30, np.abs(poles).max() * 30
    broad = np.geomspace(low, high, int(_A_DECADE * np.log10(high / low)))
    local = np.abs(poles.imag + np.outer(_ACROSS_A_RESONANCE, poles.real)).ravel()
    omega = np.unique(np.r_[0, broad, local, 1e4 * high])
    # Overlapping resonances would crowd the grid: count steps in distances to the nearest pole.
    reach = np.abs(1j * omega[:, None] - poles).min(axis=1)
    travelled = np.r_[0, np.cumsum(np.diff(omega) / np.minimum(reach[1:], reach[:-1]))]
    return omega[np.unique(np.floor(travelled * 6), return_index=True)[1]]


def _active_frequencies(leaf: FixedLeaf, grid: Real) -> Real:
    """Frequencies around the violations. The costly exact test waits until the grid shows none."""
    heights = _gains(leaf, grid)
    padded = np.pad(heights, 1, mode="edge")
    peaks = np.flatnonzero((heights >= padded[:-2]) & (heights >= padded[2:]) & (heights > 0.95))
    around = np.clip(peaks[:, None] + np.linspace(-0.75, 0.75, 7), 0, len(grid) - 1)
    close = np.interp(np.unique(around), np.arange(len(grid)), grid)
    found = np.union1d(grid[heights > 1], close[_gains(leaf, close) > 1])
    if len(found):
        return found
    bands = [(b.low, b.peak, min(b.high, 4 * b.peak)) for b in violations(leaf)]
    return np.ravel([np.interp(np.linspace(0, 2, 7), [0, 1, 2], band) for band in bands])


def _gains(leaf: FixedLeaf, omega: Real) -> Real:
    if not len(omega):
        return omega
    return gains(leaf, np.empty((1, 0)), omega[None])[0]


def peaks_above(leaf: PoleLeaf, level: float = 1.0) -> Probes:
    """By the Hamiltonian test."""
    return _probes(np.array([band.peak for band in violations(leaf, level)]))


def _with_less_gain(leaf: FixedLeaf) -> FixedLeaf:
    lowered = lower_gain(leaf, lambda _: 1e-7, peaks_above)
    assert lowered, "a stable leaf without parameters has a bounded gain"
    return lowered[0]


def stability_of_terms(leaf: TermLeaf) -> Passivity:
    """For leaves whose poles the parameters can only scale."""
    return "proved" if FixedLeaf(leaf.terms).poles().real.max() < 0 else "no"
