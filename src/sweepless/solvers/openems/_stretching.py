"""From a script's own mesh at one point, a mesh of fixed topology for all points, axis by axis.

With edges e(p) of the geometry, the nominal lines x go to φ(x), where φ is piecewise linear and
φ(e(p₀) + d) = e(p) + d. The offset d is 0 for each edge, and also that of any neighbouring line
which the script keeps at a fixed distance from it, as the rule of thirds does. Needs only NumPy.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sweepless.modeling.core._arrays import Real

_SAME = 1e-9  # of the domain: positions closer than this differ only by rounding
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
    def topology(self) -> tuple[int, ...]:
        """The number of lines, and the half cell that each edge is in."""
        halves = 2 * np.interp(self.edges, self.lines, np.arange(len(self.lines)))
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
        return np.interp(self.lines, old[first], new[first])


def remeshes(axes: list[Axis]) -> bool:
    return len({axis.topology for axis in axes}) > 1


def stretch_for(axes: list[Axis]) -> Stretch | None:
    """The one that distorts the script's meshes least. The first of `axes` is the centre's."""
    plain = Stretch(*axes[0], np.empty((0, 2)))
    if any(plain.lines_for(axis.edges) is None for axis in axes):
        return None
    counts = np.array([axis.counts for axis in axes])
    coarser = (counts / counts[:, None]).max(axis=(1, 2))
    distortion = np.maximum(coarser, (counts[:, None] / counts).max(axis=(1, 2)))
    distortion[0] /= _CENTRE_BONUS
    best = int(np.argmin(np.where(coarser <= _COARSEST, distortion, np.inf)))
    return _with_riders(axes[best], axes) if coarser[best] <= _COARSEST else None


def _with_riders(nominal: Axis, axes: list[Axis]) -> Stretch:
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
