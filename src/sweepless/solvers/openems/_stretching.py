"""From a script's own mesh at one point, a mesh of fixed topology for all points, axis by axis.

With edges e(p) of the geometry, the nominal lines x go to φ(x), where φ is piecewise linear and
φ(e(p₀) + d) = e(p) + d. The offset d is 0 for each edge, and also that of any neighbouring line
which the script keeps at a fixed distance from it, as the rule of thirds does. Needs only NumPy.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sweepless._arrays import Real

_SAME = 1e-9  # of the domain: positions closer than this differ only by rounding
_NUDGE = 1e-5  # of a cell: so far an edge is kept from where rounding would decide its side
_SLIDING = 0.1  # of a cell
_COARSEST = 2.0  # times the script's own cells, between any two edges
_CENTRE_BONUS = 1.25  # another point becomes the nominal one only if it distorts so much less


class Axis(NamedTuple):
    """The rising `lines`, and the `edges` in the order in which the script made them."""

    lines: Real
    edges: Real

    @property
    def tolerance(self) -> float:
        return _SAME * float(np.ptp(self.lines))

    @property
    def places(self) -> Real:
        """Of the edges, counted in cells: a whole number on a line."""
        places = np.interp(self.edges, self.lines, np.arange(len(self.lines)))
        return np.where(np.abs(places - np.round(places)) < _NUDGE / 10, np.round(places), places)

    @property
    def topology(self) -> tuple[int, ...]:
        """The number of lines, and the half cell that each edge is in."""
        halves = 2 * self.places
        return len(self.lines), *map(int, np.r_[np.floor(halves + 1e-6), np.ceil(halves - 1e-6)])

    @property
    def counts(self) -> Real:
        """Of the lines from each edge to the next, plus one."""
        edges, slack = np.sort(self.edges), self.tolerance
        last = np.searchsorted(self.lines, edges[1:] + slack)
        return 1.0 + last - np.searchsorted(self.lines, edges[:-1] - slack)


class Stretch(NamedTuple):
    """The nominal `lines` and `edges`, and `riders` (R, 2): an edge's index and an offset d."""

    lines: Real
    edges: Real
    riders: Real

    def lines_for(self, edges: Real) -> Real | None:
        """None if edges have come, gone, met, parted or crossed."""
        if len(edges) != len(self.edges):
            return None
        index, offset = self.riders.reshape(-1, 2).T
        old, new = (np.r_[e, e[index.astype(int)] + offset] for e in (self.edges, edges))
        order, slack = np.argsort(old, kind="stable"), Axis(self.lines, edges).tolerance
        old, new = old[order], new[order]
        apart, gaps = np.diff(old) > slack, np.diff(new)
        if np.where(apart, gaps <= slack, np.abs(gaps) > slack).any():
            return None
        first = np.r_[True, apart]
        return self._in_their_cells(np.interp(self.lines, old[first], new[first]), edges)

    def _in_their_cells(self, lines: Real, edges: Real) -> Real | None:
        """The least shift of `lines` after which each edge divides its cell as it did.

        openEMS samples a cell at its quarters, so an edge that passed one would make S jump.
        """
        places = Axis(self.lines, self.edges).places
        is_tied = (np.abs(4 * places - np.round(4 * places)) < _NUDGE / 2) & (places % 1 != 0)
        places = places + _NUDGE * is_tied
        shares = np.maximum(1 - np.abs(places[:, None] - np.arange(len(lines))), 0)
        lines = lines + np.linalg.lstsq(shares, edges - shares @ lines, rcond=None)[0]
        if np.diff(lines).min() <= 0:
            return None
        now = Axis(lines, edges).places
        kept = np.array_equal(np.floor(4 * now), np.floor(4 * places))
        return lines if kept and not (now % 1)[places % 1 == 0].any() else None


def remeshes(axes: list[Axis]) -> bool:
    return len({axis.topology for axis in axes}) > 1


def lacks_lines(axes: list[Axis]) -> bool:
    """Whether an edge moves, and the script's lines do not move with it."""
    if len({len(axis.edges) for axis in axes}) > 1:
        return False
    moves = np.ptp([axis.edges for axis in axes], axis=0) > axes[0].tolerance
    return bool((np.ptp([axis.places % 1 for axis in axes], axis=0)[moves] > _SLIDING).any())


def stretch_for(axes: list[Axis]) -> Stretch | None:
    """The one that distorts the script's meshes least. The first of `axes` is the centre's."""
    if len({len(axis.edges) for axis in axes}) > 1:
        return None
    counts = np.array([axis.counts for axis in axes])
    coarser = (counts / counts[:, None]).max(axis=(1, 2))
    distortion = np.maximum(coarser, (counts[:, None] / counts).max(axis=(1, 2)))
    distortion[0] /= _CENTRE_BONUS
    for best in np.argsort(distortion, kind="stable"):
        plain = Stretch(axes[best].lines, axes[best].edges, np.empty((0, 2)))
        if coarser[best] <= _COARSEST and all(plain.lines_for(a.edges) is not None for a in axes):
            return with_riders(axes[best], axes)
    return None


def with_riders(nominal: Axis, axes: list[Axis]) -> Stretch:
    stretch, slack = Stretch(*nominal, np.empty((0, 2))), nominal.tolerance
    for index in np.unique(nominal.edges, return_index=True)[1]:
        offsets = nominal.lines - nominal.edges[index]
        for offset in (*offsets[offsets < -slack][-1:], *offsets[offsets > slack][:1]):
            more = stretch._replace(riders=np.vstack([stretch.riders, [index, offset]]))
            if all(
                np.abs(axis.lines - axis.edges[index] - offset).min() <= slack
                and more.lines_for(axis.edges) is not None
                for axis in axes
            ):
                stretch = more
    return stretch


def snapped(lines: Real, edges: Real) -> Real:
    """Lines that miss an edge or each other only by rounding come to meet it. Later edges win."""
    slack = Axis(lines, edges).tolerance
    lines = lines[np.r_[True, np.diff(lines) > slack]]
    for edge in edges:
        lines[np.abs(lines - edge) <= slack] = edge
    return lines
