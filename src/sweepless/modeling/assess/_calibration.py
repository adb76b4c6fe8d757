"""The error bar of any family, from the runs that its trial fits had not seen.

Its shape along frequency is the mean of their errors. Its size is such that nine in ten of them
stay below it at every frequency: a conformal bound, and a log-normal one where they are few.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

from sweepless._arrays import Integer, Real
from sweepless.modeling.families._fitter import Fit
from sweepless.modeling.model._error_bar import ErrorBar, sensitivity
from sweepless.modeling.model._process import Process, most_likely_process
from sweepless.modeling.model._tree import Tree, locate
from sweepless.samples._goal import Goal, decibels
from sweepless.samples._samples import Dataset, Sample
from sweepless.space._allowed import even_positions
from sweepless.space._box import Box
from sweepless.space._cell import Cell, log_warp

_COVERED = 0.9
_BEYOND_CHECKS = 1.4
_USUAL_SPREAD, _USUAL_WEIGHT = 0.5, 2  # of log errors, and the runs that this guess counts for
_KNOTS, _BLUR, _LEAST = 100, 5.0, 0.003  # of the shape; the blur in knots, the least of its peak
_MOST_RUNS = 100  # at which the fit's own error is taken
_TINY = 1e-15
_LOPSIDED, _NAMED = 0.2, 3  # a mean position off the centre, and how many such are named


class Evidence(NamedTuple):
    """A fit over its `cell`, and runs there that it has not seen."""

    tree: Tree
    cell: Cell
    unseen: Sequence[Sample]


class _Miss(NamedTuple):
    """At one run: |ΔS| (G,) near each knot and `Goal.errors`, with the bar's two factors."""

    sizes: Real
    errors: Real
    sensitivity: Real
    spread: float


class Calibration:
    """Of the `model`, which was fitted to the `dataset` but for its own unseen runs.

    Unless the model is one `fit` with a process of its own, the likeliest one for S stands in.
    """

    def __init__(
        self,
        dataset: Dataset,
        goal: Goal,
        model: Evidence,
        trials: Sequence[Evidence],
        fit: Fit | None = None,
    ) -> None:
        self._dataset, self._goal = dataset, goal
        self._tree, self._cell, checks = model
        pooled = np.unique(np.concatenate([sample.f for sample in dataset.samples]))
        self._f = pooled[np.unique(np.linspace(0, len(pooled) - 1, _KNOTS).round().astype(int))]
        values = [np.nan_to_num(s.s[self._nearest(s.f, self._f)]).ravel() for s in dataset.samples]
        x = self._cell.to_local(dataset.box.to_unit(dataset.points))
        self._process = (fit and fit.process) or most_likely_process(
            x, np.array(values), log_warp(dataset.box, self._cell)
        )
        if fit and fit.planes and not fit.process:
            # Planes that are left out double a gap. Another family gains less from closing it.
            rough = replace(self._process.correlation, roughness=1.0)
            self._process = replace(self._process, correlation=rough)
        self._unseen = [m for trial in trials for m in self._misses(trial, trial.unseen)]
        fitted = [sample for sample in dataset.samples if sample not in checks]
        own = self._misses(model._replace(unseen=fitted[:: -(-len(fitted) // _MOST_RUNS)]), ())
        self._at_runs = np.array([miss.errors for miss in own])
        at_runs = _bound(np.array([miss.sizes for miss in own]))
        self._optimism = (fit or Fit).optimism
        between = self._optimism * _bound(np.array([m.sizes / m.spread for m in self._unseen]))
        largest = max(np.max(miss.sizes * miss.sensitivity) for miss in [*own, *self._unseen])
        # A campaign's checks lie where its model is weakest. No other runs bound the error.
        reach = 1 + max(float(np.nanmax(np.abs(sample.s))) for sample in dataset.samples)
        ceiling = _BEYOND_CHECKS * float(largest) if checks else reach
        self.bar = ErrorBar(self._without(checks), self._f, at_runs, between, ceiling)

    def errors_on(self, share: float) -> Real:
        """The `Goal.errors` that hold on this share of the box.

        At x they are the bar's peak there times a ratio, which is spread as at the unseen runs:
        as a log-normal one, or as those very ratios where their tail is heavier.
        """
        _, _, factors, spreads = map(np.array, zip(*self._unseen, strict=True))
        peaks = self.bar.at(self._f, spreads, factors).max(axis=1)
        logs = np.log([miss.errors + _TINY for miss in self._unseen]) - np.log(peaks)[:, None]
        there = np.log(self._optimism * self._peaks)

        def quantile(ratios: Real) -> float:
            mean, spread = _normal(ratios)
            ends = there.min() + mean - 9 * spread, there.max() + mean + 9 * spread
            smooth = brentq(lambda t: ndtr((t - there - mean) / spread).mean() - share, *ends)
            return max(smooth, np.quantile(np.add.outer(there, ratios), share))

        # A trial fit is not made passive, so it lacks what that has cost the model.
        least = np.quantile(self._at_runs, share, axis=0)
        return np.maximum(np.exp([quantile(column) for column in logs.T]), least)

    def notes(self, stated: float) -> list[str]:
        """The part of the box that a share leaves out, or else what the worst place hides."""
        box, goal = self._dataset.box, self._goal
        share, x = _COVERED if goal.share == 1 else goal.share, even_positions(box, self._cell)
        worst = x[np.argsort(-self._peaks)[: max(1, round((1 - share) * len(x)))]]
        rest = f"The rest lies {_whereabouts(box, worst, x)}"
        if goal.share < 1:
            return [
                f"The stated error holds on {share:.0%} of the box. {rest}, where the error "
                f"may reach {decibels(self._peaks.max()):.0f} dB. The report's map shows it."
            ]
        if stated <= goal.error or (most := self.errors_on(share)[0]) > stated / 2:
            return []
        return [
            f"The error is below {decibels(most):.0f} dB on {share:.0%} of the box, and below "
            f"{decibels(self.errors_on(0.5)[0]):.0f} dB on half of it. {rest}. If that is "
            f"enough, ask for a share of {share}."
        ]

    @cached_property
    def _peaks(self) -> Real:
        """The bar at its worst frequency, at positions that fill the box evenly."""
        x = even_positions(self._dataset.box, self._cell)
        factors, unit = np.empty((len(x), len(self._f))), self._cell.from_local(x)
        for leaf, cell, rows in locate(self._tree, self._cell, unit):
            for part in np.array_split(rows, len(rows) // 50 + 1):
                factors[part] = sensitivity(leaf, self._f, cell.to_local(unit[part]))
        return self.bar.at(self._f, self.bar.process.spread(x), factors).max(axis=1)

    def _misses(self, trial: Evidence, absent: Sequence[Sample]) -> list[_Miss]:
        misses, process = [], self._without(absent)
        for sample in trial.unseen:
            unit = self._dataset.box.to_unit([sample.point])
            leaf, cell, _ = next(locate(trial.tree, trial.cell, unit))
            response = leaf.response(2j * np.pi * sample.f, cell.to_local(unit))[0]
            factors = sensitivity(leaf, sample.f, cell.to_local(unit))[0]
            each = np.nanmax(np.abs(response - sample.s), axis=(1, 2)) / factors
            sizes = each[rows := self._nearest(sample.f, self._f)] + _TINY
            np.maximum.at(sizes, self._nearest(self._f, sample.f), each)
            spread = float(process.spread(self._cell.to_local(unit))[0])
            misses.append(_Miss(sizes, self._goal.errors(sample, response), factors[rows], spread))
        return misses

    def _without(self, samples: Sequence[Sample]) -> Process:
        return self._process.without(np.flatnonzero([s in samples for s in self._dataset.samples]))

    @staticmethod
    def _nearest(among: Real, f: Real) -> Integer:
        return np.interp(f, among, np.arange(len(among))).round().astype(int)


def _bound(sizes: Real) -> Real:
    """(G,) that nine in ten of such rows (K, G) stay below. Each is held against the others."""
    blurred, count = (
        gaussian_filter1d(sizes, _BLUR * sizes.shape[1] / _KNOTS, mode="nearest"),
        len(sizes),
    )
    blurred += _LEAST * blurred.max(axis=1, keepdims=True)
    shape = blurred.mean(axis=0)
    others = (count * shape - blurred) / (count - 1) if count > 1 else blurred
    # Few rows differ mostly in size, which the mean of the others would count twice.
    others *= shape.sum() / others.sum(axis=1, keepdims=True)
    logs = np.log(sizes / np.maximum(others, _TINY * shape)).max(axis=1)
    mean, spread = _normal(logs)
    conformal = np.quantile(logs, min(1, _COVERED * (count + 1) / count))
    return shape * np.exp(
        conformal if count > 20 else max(conformal, mean + ndtri(_COVERED) * spread)
    )


def _normal(values: Real) -> tuple[float, float]:
    """The mean and the spread with which to foretell one more."""
    count, squares = len(values), np.sum((values - values.mean()) ** 2)
    variance = (squares + _USUAL_WEIGHT * _USUAL_SPREAD**2) / (count - 1 + _USUAL_WEIGHT)
    return float(values.mean()), float(np.sqrt(variance * (1 + 1 / count)))


def _whereabouts(box: Box, worst: Real, everywhere: Real) -> str:
    """Of the `worst` positions, by the parameters that set them apart."""
    shifts = worst.mean(axis=0) - everywhere.mean(axis=0)
    axes = [a for a in np.argsort(-np.abs(shifts))[:_NAMED] if abs(shifts[a]) > _LOPSIDED]
    if not axes:
        return "furthest from the runs, with no parameter to tell it by"
    low, high = np.quantile(worst, [0.2, 0.8], axis=0)
    bounds = box.from_unit((np.where(shifts > 0, low, high) + 1) / 2)
    sides = [
        f"{box.names[a]} is {'above' if shifts[a] > 0 else 'below'} {bounds[a]:.3g}" for a in axes
    ]
    return f"mostly where {' and '.join(sides)}"
