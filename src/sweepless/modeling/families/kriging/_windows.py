"""From runs to a `Ratio`: the axis, the windows on it, their samples, and the fit of each."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sweepless._arrays import Complex, Integer, Mask, Real
from sweepless.modeling import _pace
from sweepless.modeling.families.kriging import _tuning as tuning
from sweepless.modeling.families.kriging._alignment import scaling
from sweepless.modeling.families.kriging._likelihood import Kernel, Samples, Solution, most_likely
from sweepless.modeling.families.kriging._ratio import Axis, Ratio, Window
from sweepless.modeling.model._process import Process
from sweepless.modeling.model._warp import warped

_GOLDEN = (np.sqrt(5) - 1) / 2


@dataclass(frozen=True, eq=False)
class Runs:
    """At `x` (K, N), each with its `f` (F,) in Hz and its `s` (F, R, C).

    S is square, or a column of entries. With the `warp` (N,), a position is a logarithm. The
    last `aids` runs are a coarse model's.
    """

    x: Real
    f: Sequence[Real]
    s: Sequence[Complex]
    warp: Real
    aids: int = 0

    @property
    def coarse(self) -> Mask:
        return np.arange(len(self.x)) >= len(self.x) - self.aids

    @cached_property
    def turns(self) -> Real:
        """(K,) in [0, 1): evenly spread, unrelated to x, and the same in any order of the runs."""
        power = [np.mean(np.abs(s) ** 2 * np.linspace(1, 2, len(s))[:, None, None]) for s in self.s]
        return np.argsort(np.argsort(power, kind="stable")) * _GOLDEN % 1

    @cached_property
    def feeds(self) -> Real:
        """(Q, E). A port's delay lies in its row and its column; a lone entry has its own."""
        height, columns = self.s[0].shape[1:]
        above = -np.eye(columns) if height == columns else np.zeros((columns, height))
        return np.r_[above, np.eye(height)]


class RatioFit:
    """The kernel is sought in the middle window first. Each other one starts from its neighbour."""

    def __init__(self, runs: Runs) -> None:
        top, w = max(f[-1] for f in runs.f), warped(runs.x, runs.warp)
        self._runs, self._axis = runs, Axis(scaling(w, runs.f, runs.s), runs.warp, top)
        self._u = [self._axis.at(f, x[None])[0] for f, x in zip(runs.f, runs.x, strict=True)]
        self._edges, self._solved = _edges(self._u, runs.s), dict[int, Solution]()
        count, columns = len(self._edges) - 2, runs.s[0].shape[2]
        searched = max(tuning.SEARCH_SIZE // (tuning.PER_RUN * columns), tuning.FEWEST_SEARCHED)
        each = int(np.clip(tuning.MOST_SIZE // (len(runs.x) * columns), 1, tuning.PER_RUN))
        kernels = dict[int, Kernel]()
        for index in sorted(range(count), key=lambda index: abs(index - count // 2)):
            _pace.stage(f"window {len(kernels) + 1} of {count}")
            samples = self._samples(index, tuning.PER_RUN, searched)
            start = kernels.get(index - 1) or kernels.get(index + 1)
            found = Solution(samples, start) if start else _first_solution(samples, runs)
            found = most_likely(found, tuning.EVALUATIONS)
            kernels[index] = found.kernel
            if len(runs.x) > searched:
                everyone = self._samples(index, each, tuning.MOST_SIZE // columns)
                found = Solution(everyone, found.kernel)
            self._solved[index] = found

    @property
    def process(self) -> Process:
        """That of the window in which the runs leave most open."""
        kernel = max(self._solved.values(), key=lambda solution: solution.left_open).kernel
        noise = float(np.exp(kernel.run_noise) + np.exp(kernel.nugget))
        real = self._runs.x[~self._runs.coarse]
        return Process(kernel.correlation(self._runs.warp), real, noise)

    def without(self, rows: Integer, s: Sequence[Complex] = ()) -> Ratio:
        """With the same kernels. A window that only these runs reach is left to its neighbours.

        The runs may have other values `s` by then.
        """
        kept, windows = ~np.isin(np.arange(len(self._runs.x)), rows), dict[int, Window]()
        for index, whole in sorted(self._solved.items()):
            _pace.checkpoint()
            if (used := kept[whole.samples.members]).all() and not s:
                windows[index] = whole.window
            elif used.any():
                rest = whole.samples.of(kept)
                windows[index] = Solution(self._with(s, rest) if s else rest, whole.kernel).window
        return Ratio(self._axis, self._edges[1:-1][[*windows]], self._runs.x, (*windows.values(),))

    def _with(self, s: Sequence[Complex], samples: Samples) -> Samples:
        pairs = zip(samples.members, samples.u, strict=True)
        return replace(samples, s=np.array([s[k][self._u[k].searchsorted(u)] for k, u in pairs]))

    def _samples(self, index: int, each: int, most_runs: int) -> Samples:
        """`each` frequencies of a run, at other places in every run, and the ends of its band.

        The ends say most about a resonance just outside, which another point may bring in.
        """
        runs, edges, picked = self._runs, self._edges[index : index + 3], []
        for k in np.argsort(runs.turns).tolist():
            if len(near := np.flatnonzero((edges[0] <= self._u[k]) & (self._u[k] <= edges[2]))):
                place = np.interp(self._u[k][near], edges, [0, 1, 2])
                shares = (np.arange(each) + runs.turns[k] * len(runs.x) * _GOLDEN % 1) / each
                rows = np.interp(place[0] + shares * np.ptp(place), place, near).round().astype(int)
                ends = np.intersect1d(near, [0, len(self._u[k]) - 1])
                picked.append((k, near if len(near) <= each else np.union1d(rows, ends)))
        members = np.concatenate([[k] * len(rows) for k, rows in picked[:most_runs]])
        u, f, s = (
            np.concatenate([values[k][rows] for k, rows in picked[:most_runs]])
            for values in (self._u, runs.f, runs.s)
        )
        half, nu = (edges[2] - edges[0]) / 2, f / self._axis.top
        return Samples(runs.x, runs.coarse, runs.warp, runs.feeds, half, members, u, nu, s)


def _edges(u: Sequence[Real], s: Sequence[Complex]) -> Real:
    """The J centres between both ends, (J + 2,), in equal steps of u and of the path of S.

    Each run adds its own steps, so a window that few runs reach is wide.
    """
    steps = [
        np.diff(places, prepend=places[0]) / tuning.HALF_WIDTH
        + np.linalg.norm(np.diff(h, axis=0, prepend=h[:1]), axis=(1, 2))
        / (np.linalg.norm(h, axis=(1, 2)).max().clip(np.sqrt(h.shape[2])) * tuning.PATH)
        for places, h in zip(u, s, strict=True)
    ]
    pooled, rising = np.sort(np.concatenate(u)), np.argsort(np.concatenate(u))
    # A gap between two frequencies counts for half a window at most, so that none is empty.
    progress = np.cumsum(np.minimum(np.concatenate(steps), 0.5)[rising]) / len(u)
    most = np.clip(len(pooled) // (tuning.PER_RUN // 2 * len(u)), 2, tuning.MOST_WINDOWS)
    count = int(np.clip(np.ceil(progress[-1]), 2, most))
    marks = np.r_[0, (np.arange(count) + 0.5) / count, 1] * progress[-1]
    return np.interp(marks, progress, pooled)


def _first_solution(samples: Samples, runs: Runs) -> Solution:
    """From the likelier of two starts: no delays, or those that the phases show."""
    plain = Kernel.filled(tuning.KERNEL[0], runs.x.shape[1], runs.feeds.shape[1])
    starts = [Solution(samples, kernel) for kernel in (plain, plain._replace(delays=_delays(runs)))]
    found = (most_likely(start, tuning.FIRST_EVALUATIONS) for start in starts)
    return min(found, key=lambda solution: solution.cost)


def _delays(runs: Runs) -> Real:
    """(E, N + 1), by least squares on each entry's group delay, weighted by its size."""
    top, columns = max(f[-1] for f in runs.f), runs.s[0].shape[2]
    delays, sizes = [], []
    for f, s in zip(runs.f, runs.s, strict=True):
        turns, steps = s[1:] * s[:-1].conj(), np.diff(f)[:, None, None] / top
        weight = np.sum(np.abs(turns) * steps, axis=0) + 1e-300
        delays.append(-np.sum(np.abs(turns) * np.angle(turns), axis=0) / weight)
        sizes.append(weight)
    laws = np.linalg.lstsq(
        np.c_[np.ones(len(runs.x)), runs.x], np.reshape(delays, (len(runs.x), -1))
    )
    entries = (runs.feeds[columns:, None] - runs.feeds[:columns]).reshape(-1, runs.feeds.shape[1])
    size = np.sqrt(np.mean(sizes, axis=0)).reshape(-1, 1)
    return np.linalg.lstsq(size * entries, size * laws[0].T, rcond=1e-3)[0]
