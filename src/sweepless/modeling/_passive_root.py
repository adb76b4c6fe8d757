"""Passivity enforcement for a model without parameters."""

from dataclasses import replace

import numpy as np

from sweepless.modeling import _leaf
from sweepless.modeling._arrays import Complex, Real
from sweepless.modeling._enforcement import Margin, Probes, enforce, gram_matrix
from sweepless.modeling._hamiltonian import violations
from sweepless.modeling._leaf import FixedLeaf

_ACROSS_A_RESONANCE = np.array([-3, -1.5, -0.8, -0.35, 0, 0.35, 0.8, 1.5, 3])
_A_DECADE = 12


def made_passive(leaf: FixedLeaf, omega: Real, weights: Real, margin: Margin) -> FixedLeaf:
    """The passive leaf that differs least from a one-term leaf at `omega` (F,), with `weights`.

    The result has passed the Hamiltonian test. If the cutting planes do not get there, the last
    of their attempts is scaled down until it does.
    """
    grid, latest = telling_frequencies(leaf.terms[0].poles), leaf

    def search(attempt: FixedLeaf) -> Probes:
        nonlocal latest
        latest = attempt
        return _probes(_active_frequencies(attempt, grid))

    gram = gram_matrix(leaf, _probes(omega), weights)
    return enforce(leaf, gram, margin, search) or _scaled_down(latest)


def is_passive(leaf: FixedLeaf) -> bool:
    return not len(_active_frequencies(leaf, telling_frequencies(leaf.terms[0].poles)))


def fixed_response(leaf: FixedLeaf, omega: Real) -> Complex:
    """S (F, P, P) at `omega` in rad/s."""
    return _leaf.response(leaf, 1j * omega, np.empty((1, 0)))[0]


def _probes(omega: Real) -> Probes:
    return Probes(np.empty((len(omega), 0)), omega)


def telling_frequencies(poles: Complex) -> Real:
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
    gains = _gains(leaf, grid)
    padded = np.pad(gains, 1, mode="edge")
    peaks = np.flatnonzero((gains >= padded[:-2]) & (gains >= padded[2:]) & (gains > 0.95))
    around = np.clip(peaks[:, None] + np.linspace(-0.75, 0.75, 7), 0, len(grid) - 1)
    close = np.interp(np.unique(around), np.arange(len(grid)), grid)
    found = np.union1d(grid[gains > 1], close[_gains(leaf, close) > 1])
    if len(found):
        return found
    bands = [(b.low, b.peak, min(b.high, 4 * b.peak)) for b in violations(leaf)]
    return np.ravel([np.interp(np.linspace(0, 2, 7), [0, 1, 2], band) for band in bands])


def _gains(leaf: FixedLeaf, omega: Real) -> Real:
    if not len(omega):
        return omega
    s = fixed_response(leaf, omega)
    return np.sqrt(np.linalg.eigvalsh(s.conj().swapaxes(1, 2) @ s)[:, -1])


def _scaled_down(leaf: FixedLeaf) -> FixedLeaf:
    while bands := violations(leaf):
        (term,), gain = leaf.terms, max(band.gain for band in bands) * (1 + 1e-7)
        leaf = FixedLeaf((replace(term, numerator=term.numerator / gain),))
    return leaf
