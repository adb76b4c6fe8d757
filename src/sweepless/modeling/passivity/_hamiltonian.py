"""Where a model at one point is not passive, found without a frequency grid.

A singular value of S(jω) equals γ exactly where jω is a zero of γ² I - S(-s)ᵀ S(s), that is, an
eigenvalue of a Hamiltonian pencil. Rounding moves such eigenvalues off the axis, so all that lie
near it are kept as candidates, and S itself decides what happens between them. Frequencies are
in rad/s.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from sweepless._arrays import Complex, Real
from sweepless.modeling.model._leaf import PoleLeaf, StateSpace, fixed_response

_NEAR_AXIS = 0.05  # |Re λ| / |λ|
_HALF_SIZE_SPREAD = 1e11  # the half-size test must resolve each |p| Re p beside the largest p²
_HALF_SIZE_GAP = 1e-6  # and inverts γ ± D
_WELL_RESOLVED = 1e5  # eigenvalues are accurate within this factor of the shift
_BEYOND = 1e6  # times the largest pole, S has its value at infinity


class Violation(NamedTuple):
    """From `low` to `high` (maybe inf), the largest singular value peaks at `gain`, at `peak`."""

    low: float
    high: float
    peak: float
    gain: float


class _System(NamedTuple):
    matrices: StateSpace
    poles: Complex
    response: Callable[[Real], Complex]

    def singular_values(self, omega: Real) -> Real:
        return np.linalg.svd(self.response(omega), compute_uv=False)


def crossings(leaf: PoleLeaf, level: float = 1.0) -> Real:
    """The rising frequencies at which any singular value passes through `level`."""
    system = _system(leaf)
    edges = _candidates(system, level)
    above = np.sum(system.singular_values(_between(edges, system)) > level, axis=1)
    return edges[np.diff(above) != 0]


def violations(leaf: PoleLeaf, level: float = 1.0) -> list[Violation]:
    """The bands in which the largest singular value exceeds `level`; none if it is passive."""
    system = _system(leaf)
    edges = _candidates(system, level)
    probes = _between(edges, system)
    outside = system.singular_values(probes)[:, 0] > level
    changes = np.flatnonzero(np.diff(np.r_[False, outside, False]))
    bounds = np.r_[0, edges, np.inf]
    return [
        _violation(system, bounds[first], bounds[last], probes[first:last])
        for first, last in changes.reshape(-1, 2)
    ]


def _system(leaf: PoleLeaf) -> _System:
    return _System(leaf.state_space(), leaf.poles(), partial(fixed_response, leaf))


def _candidates(system: _System, level: float) -> Real:
    """Rising frequencies above 0, among which are all crossings."""
    if not len(system.matrices.a):
        return np.empty(0)
    sizes = np.abs(system.poles)
    low, high = max(sizes.min(), 1e-16 * sizes.max()), sizes.max()
    gap = np.abs(np.linalg.svd(system.matrices.d, compute_uv=False) / level - 1).min()
    resolved = high**2 < _HALF_SIZE_SPREAD * np.min(sizes * np.abs(system.poles.real))
    if resolved and gap > _HALF_SIZE_GAP and _is_reciprocal(system):
        eigenvalues = high * _half_size(_scaled(system.matrices, high, level))
    else:
        shifts = int(np.log(high / low) / np.log(_WELL_RESOLVED**2)) + 1
        units = np.geomspace(low, high, 2 * shifts + 1)[1::2]
        eigenvalues = np.concatenate(
            [unit * _full_size(_scaled(system.matrices, unit, level)) for unit in units]
        )
    near = np.abs(eigenvalues.real) < _NEAR_AXIS * np.abs(eigenvalues)
    return np.unique(np.abs(eigenvalues[near].imag))


def _is_reciprocal(system: _System) -> bool:
    s = system.response(np.unique(np.r_[0, np.abs(system.poles), np.abs(system.poles.imag)]))
    return bool(np.abs(s - s.transpose(0, 2, 1)).max() < 1e-12)


def _scaled(system: StateSpace, unit: float, level: float) -> StateSpace:
    """S(unit · s) / level, with b and c of equal size in each block of coupled states."""
    a, b, c = system.a / unit, system.b / unit, system.c / level
    fed, seen = ((a != 0) @ np.linalg.norm(side, axis=1) for side in (b, c.T))
    t = np.sqrt(np.divide(seen, fed, out=np.ones(len(a)), where=seen * fed > 0))
    return StateSpace(a * t[:, None] / t, b * t[:, None], c / t, system.d / level)


def _half_size(system: StateSpace) -> Complex:
    """For symmetric S, λ² are the eigenvalues of (A - B (D - I)⁻¹ C)(A - B (D + I)⁻¹ C)."""
    a, b, c, d = system
    minus, plus = (a - b @ np.linalg.solve(d + sign * np.eye(len(d)), c) for sign in (-1, 1))
    return np.sqrt(np.linalg.eigvals(minus @ plus).astype(complex))


def _full_size(system: StateSpace) -> Complex:
    """The finite eigenvalues of the pencil, by shift and inversion: I - DᵀD is never inverted.

    λx = Ax + Bu,   λz = -Aᵀz - Cᵀy,   y = Cx + Du,   u = Bᵀz + Dᵀy
    """
    a, b, c, d = system
    shift, states = 0.7390851, 2 * len(a)  # any real number that is no eigenvalue
    one, ports, o = np.eye(len(a)), np.eye(len(d)), np.zeros_like(b)
    pencil = np.block(
        [
            [a - shift * one, 0 * one, b, o],
            [0 * one, -a.T - shift * one, o, -c.T],
            [c, o.T, d, -ports],
            [o.T, b.T, -ports, d.T],
        ]
    )
    try:
        inverse = np.linalg.inv(pencil)
    except np.linalg.LinAlgError:
        # A singular value is 1 at all frequencies. The others cross a level just beside it.
        return _full_size(StateSpace(a, b, c * (1 - 1e-12), d * (1 - 1e-12)))
    inverted = np.linalg.eigvals(inverse[:states, :states]).astype(complex)
    return shift + 1 / inverted[np.abs(inverted) > 1e-15]


def _far(system: _System) -> float:
    return _BEYOND * float(np.abs(system.poles).max(initial=0) or 1)


def _between(edges: Real, system: _System) -> Real:
    """A frequency inside each of the intervals into which `edges` cut the axis."""
    if not len(edges):
        return np.array([_far(system) / _BEYOND])
    return np.r_[edges[0] / 2, np.sqrt(edges[1:] * edges[:-1]), 2 * edges[-1]]


def _violation(system: _System, low: float, high: float, probes: Real) -> Violation:
    """Locate the band's peak: sample it, resonances included, and close in on the highest."""
    top = high if np.isfinite(high) else max(_far(system), 2 * probes[-1])
    bottom = low or min(probes[0], np.abs(system.poles).min(initial=top)) / 100
    resonances = np.abs(system.poles.imag) + np.outer([-1, 0, 1], system.poles.real)
    omega = np.r_[low, np.geomspace(bottom or top, top, 33), probes, resonances.ravel()]
    omega = np.unique(omega[(omega >= low) & (omega <= top)])
    for _ in range(5):
        gains = system.singular_values(omega)[:, 0]
        best = int(np.argmax(gains))
        peak, around = omega[best], omega[max(best - 1, 0) : best + 2]
        omega = np.unique(np.r_[np.linspace(around[0], peak, 5), np.linspace(peak, around[-1], 5)])
    return Violation(float(low), float(high), float(peak), float(gains[best]))
