"""The search for places in a leaf's cell where its largest singular value is too large.

A grid finds the hills, a pattern search climbs them, and Hamiltonian tests at the positions of the
highest ones find what lies between the grid's frequencies. It is thorough but no proof.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sweepless._arrays import Real
from sweepless.modeling import _pace
from sweepless.modeling.model._leaf import Leaf, PoleLeaf
from sweepless.modeling.passivity import _hamiltonian
from sweepless.modeling.passivity._gain import largest_singular_values
from sweepless.space._spread import at_corner, spread_points

TOLERANCE = 1e-9  # passive means that no singular value exceeds 1 by more

Ceiling = Callable[[Real], Real]
"""The largest singular value allowed at frequencies in rad/s."""

_HILLS, _SLOPES, _CLIMBS, _HAMILTONIAN_POINTS = 120, 200, 7, 12
_DENSITY, _COARSE = 10, 0.3
_DEPTH = 3.0  # a low ceiling is a quarter of the margin down
_MOST_CORNERS = 32
_BATCH_VALUES = 400_000


class Probes(NamedTuple):
    """Places to look at: positions `x` (V, N) and frequencies `omega` (V,) in rad/s."""

    x: Real
    omega: Real


class Peaks(NamedTuple):
    """Local maxima of the largest singular value, `gain` (V,), the worst first.

    `slopes` are other places above the ceiling: held down too, they keep a peak from just moving.
    """

    probes: Probes
    gain: Real
    slopes: Probes


def find_violations(
    leaf: Leaf, dimensions: int, ceiling: Ceiling, dense: bool = False, low: bool = False
) -> Probes:
    """Places where the gain exceeds the ceiling. The Hamiltonian tests only ask for 1.

    A nearly lossless model has very many low hills. Where no proof follows, search it `dense`ly.
    A ceiling that is `low` leaves room for what is missed, so the search under it is coarser, and
    only a dense one is thorough enough to end on.
    """
    density = (_DENSITY if dense else 1) * (_COARSE if low else 1)
    peaks = find_peaks(leaf, dimensions, ceiling, density, _DEPTH if low else None)
    over = peaks.gain > ceiling(peaks.probes.omega)
    if over.any():
        return joined(Probes(peaks.probes.x[over], peaks.probes.omega[over]), peaks.slopes)
    x = np.r_[peaks.probes.x, np.zeros((1, dimensions))]
    first = np.sort(np.unique(x.round(2), axis=0, return_index=True)[1])
    if not dense:
        return _hamiltonian_violations(leaf, x[first[: 0 if low else _HAMILTONIAN_POINTS]])
    corners = spread_points(dimensions, _MOST_CORNERS)
    x = np.r_[x[first[:_HAMILTONIAN_POINTS]], corners[at_corner(corners)]]
    return _hamiltonian_violations(leaf, np.unique(x, axis=0))


def _hamiltonian_violations(leaf: Leaf, x: Real) -> Probes:
    """The peaks above 1, by the exact test, at the positions x."""
    found = [
        (position, violation.peak)
        for position in x
        if isinstance(frozen := leaf.frozen_at(position), PoleLeaf)
        for violation in _hamiltonian.violations(frozen)
    ]
    positions = np.reshape([position for position, _ in found], (len(found), x.shape[1]))
    return Probes(positions, np.array([peak for _, peak in found]))


def find_peaks(
    leaf: Leaf, dimensions: int, ceiling: Ceiling, density: float = 1, depth: float | None = None
) -> Peaks:
    """A hill that is further below 1 than `depth` times the ceiling is may be left out."""
    count, hills = int(density * min(20 * 2**dimensions, 400)), int(density * _HILLS)
    x = spread_points(dimensions, count) if dimensions else np.empty((1, 0))
    omega = leaf.search_frequencies(x)
    if density > 1:  # each position fills the gaps in its neighbours' frequencies
        omega[:, 1:-2] += np.diff(omega)[:, 1:-1] * (0.618 * np.arange(len(x))[:, None] % 1)
    floor = 1 - depth * (1 - ceiling(omega)) if depth else None
    gain = gains(leaf, x, omega, floor)
    excess = np.where(gain == floor, -np.inf, gain - ceiling(omega))
    padded = np.pad(excess, ((0, 0), (1, 1)), constant_values=-np.inf)
    point, column = np.nonzero((excess >= padded[:, :-2]) & (excess > padded[:, 2:]))
    if not len(point):
        nowhere = Probes(x[:0], omega[0, :0])
        return Peaks(nowhere, np.empty(0), nowhere)
    # A violation counts in margins, so that small ones in the band are not crowded out.
    highest = np.argsort(-excess[point, column] / (1 + 1e-6 - ceiling(omega[point, column])))
    chosen = np.r_[highest[: hills // 2], highest[hills // 2 :: 8][: hills // 2]]
    point, column = point[chosen], column[chosen]
    gaps = np.gradient(omega, axis=1)[point, column]
    reach = len(x) ** (-1 / max(dimensions, 1))
    tops, gain = _climbed(leaf, Probes(x[point], omega[point, column]), reach, gaps / 2, ceiling)
    above = np.argwhere(excess > 0)
    point, column = np.random.default_rng(0).permutation(above)[:_SLOPES].T
    return Peaks(tops, gain, Probes(x[point], omega[point, column]))


def gains(leaf: Leaf, x: Real, omega: Real, floor: Real | None = None) -> Real:
    """The largest singular value at x (K, N) and omega (K, F), or maybe its `floor`: (K, F)."""
    step, parts = max(1, _BATCH_VALUES // (max(omega.shape[1], 16) * leaf.width)), []
    for rows in (slice(start, start + step) for start in range(0, len(x), step)):
        _pace.checkpoint()
        s = leaf.response(1j * omega[rows], x[rows])
        parts.append(largest_singular_values(s, None if floor is None else floor[rows]))
    return np.concatenate(parts)


def _climbed(
    leaf: Leaf, start: Probes, reach: float, gaps: Real, ceiling: Ceiling
) -> tuple[Probes, Real]:
    """Try a step along each axis, and along all that climb at once; shorter ones every round."""
    (x, omega), dimensions = start, start.x.shape[1]
    rows, axes = np.arange(len(x)), np.eye(dimensions)
    for climb in range(_CLIMBS):
        step, shifts = reach * 0.6**climb, np.outer(gaps * 0.6**climb, [0, -1, 1])
        trial_omega = np.abs(omega[:, None] + shifts)
        trial_x = np.clip(x[:, None] + step * np.r_[np.zeros((1, dimensions)), axes, -axes], -1, 1)
        excess = _excess(leaf, trial_x, trial_omega, ceiling)
        rises = np.maximum(excess[:, 1:, 0] - excess[:, :1, 0], 0)
        uphill = np.sign(rises[:, :dimensions] - rises[:, dimensions:])
        together = np.clip(x + step * uphill, -1, 1)[:, None]
        trial_x = np.hstack([trial_x, together])
        excess = np.hstack([excess, _excess(leaf, together, trial_omega, ceiling)])
        move, shift = np.divmod(np.argmax(excess.reshape(len(x), -1), axis=1), 3)
        x, omega = trial_x[rows, move], trial_omega[rows, shift]
    heights = excess.max(axis=(1, 2))
    worst = np.argsort(-heights)
    return Probes(x[worst], omega[worst]), (heights + ceiling(omega))[worst]


def _excess(leaf: Leaf, x: Real, omega: Real, ceiling: Ceiling) -> Real:
    """The gain over the ceiling at x (V, C, N) and omega (V, F): (V, C, F)."""
    repeated = np.repeat(omega, x.shape[1], axis=0)
    gain = gains(leaf, x.reshape(len(repeated), x.shape[2]), repeated)
    return (gain - ceiling(repeated)).reshape(*x.shape[:2], -1)


def joined(*parts: Probes) -> Probes:
    filled = [part for part in parts if len(part.omega)] or parts[-1:]
    return Probes(*(np.concatenate(column) for column in zip(*filled, strict=True)))
