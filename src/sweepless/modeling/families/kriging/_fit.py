"""The `kriging` family under the contract of all fitters."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from sweepless._arrays import Integer, Real
from sweepless.modeling import _pace
from sweepless.modeling.families._fitter import Certificate, Fit, StableFit, Validation
from sweepless.modeling.families._novelty import Smoothness
from sweepless.modeling.families.kriging._leaf import KrigingLeaf
from sweepless.modeling.families.kriging._modes import Modes, modes
from sweepless.modeling.families.kriging._table import TableFit
from sweepless.modeling.families.kriging._windows import RatioFit, Runs
from sweepless.modeling.model._leaf import Leaf
from sweepless.modeling.model._process import Process
from sweepless.modeling.model._tree import Tree
from sweepless.space._allowed import positions_to_judge
from sweepless.space._spread import spread_points

_ASYMMETRY = 0.2  # of the goal
_REALISED = 0.5  # of the goal, or of the typical error if that is more
_QUICK_FOLDS = 3
_CLOSE = 0.25  # of the largest distance from the runs
_CERTIFIED = 4  # positions
_FEWEST_FREQUENCIES = 5  # for a ratio
_FREQUENCIES = 100  # at which the uncertainty is taken
_DEGREES = 6  # that a polynomial would need for a rate of 1
_NONE = np.empty(0, dtype=int)


class KrigingFit(Fit):
    """Of the two forms, ratios and a table, it takes the one that predicts left-out runs better."""

    optimism = 1.9  # its trials keep the whole kernel

    @cached_property
    def tree(self) -> KrigingLeaf:
        return self.without(_NONE)

    def without(self, rows: Integer) -> KrigingLeaf:
        return self._leaf(self._takes_ratios, rows)

    def finish(self) -> StableFit:
        typical = np.median(self._left_out(self._takes_ratios))
        leaf = replace(self.tree, tolerance=_REALISED * max(self.goal.error, float(typical)))
        return StableFit(leaf, "checked" if self.goal.passive else "no", self)

    @staticmethod
    def certify(leaf: Leaf) -> Certificate:
        """Nothing is proved: it has a network only at each point, and a few of those are tested."""
        assert isinstance(leaf, KrigingLeaf)
        x = spread_points(leaf.dimensions, _CERTIFIED)[:_CERTIFIED]
        networks = [leaf.frozen_at(position).expansion().leaf for position in x]
        is_stable = all(network.poles().real.max() < 0 for network in networks)
        return Certificate("checked" if is_stable else "no", False)

    def validate(self, finished: Tree) -> Validation:
        """The runs that are left out also tell what to expect where the fit is least determined."""

        def ratios(fold: Integer) -> Real:
            spreads = self._spread(self.without(fold), self.process.without(fold), self.x[fold])
            return np.array(self._errors(self._takes_ratios, fold)) / spreads

        judged = positions_to_judge(self.dataset.box, self.cell)
        kinds = (self.folds, 0.75), (self._clusters(judged), 1)
        usual = [
            np.quantile(np.concatenate([*map(ratios, folds)]), q) for folds, q in kinds if folds
        ]
        expected = self.optimism * self.uncertainty(judged).max() * max(usual, default=0)
        return Validation([*map(self.errors_without, self.folds)], float(expected))

    def _clusters(self, judged: Real) -> list[Integer]:
        """Some of them, if the runs huddle: a run's close neighbours say nothing of a wide gap."""
        from scipy.cluster.hierarchy import fclusterdata
        from scipy.spatial.distance import cdist

        labels = fclusterdata(self.x, _CLOSE * cdist(judged, self.x).min(axis=1).max(), "distance")
        groups: list[Integer] = [np.flatnonzero(labels == label) for label in np.unique(labels)]
        groups.sort(key=lambda rows: float(np.linalg.norm(self.x[rows].mean(axis=0))))
        return (
            groups[: min(_QUICK_FOLDS, len(groups) - 2)]
            if 2 < len(groups) < len(labels) / 2
            else []
        )

    def uncertainty(self, x: Real) -> Real:
        return self._spread(self.tree, self.process, x)

    @property
    def smoothness(self) -> Smoothness:
        return Smoothness(-np.log(self.process.correlation.rates), self.warp)

    @property
    def degrees(self) -> Integer:
        return np.ceil(_DEGREES * np.sqrt(self.process.correlation.rates)).astype(int)

    @cached_property
    def is_costly(self) -> bool:
        return False

    def _spread(self, leaf: KrigingLeaf, process: Process, x: Real) -> Real:
        f, batches = (
            np.linspace(*self.dataset.band, _FREQUENCIES),
            np.array_split(x, len(x) // 50 + 1),
        )
        return process.spread(x) * np.concatenate([leaf.sensitivity(f, b).max(1) for b in batches])

    @cached_property
    def _takes_ratios(self) -> bool:
        if min(len(sample.f) for sample in self.dataset.samples) < _FEWEST_FREQUENCIES:
            return False
        with _pace.within("fitting ratios", _pace.LATE, whole=True):
            ratios, table = (np.mean(np.square(self._left_out(form))) for form in (True, False))
            return bool(ratios < table)
        return False

    def _left_out(self, ratios: bool) -> list[float]:
        """The errors at some runs. If all are corners, any has to do."""
        folds = self.folds or [np.array([k]) for k in range(len(self.x))]
        tried = folds if self.thorough else folds[:_QUICK_FOLDS]
        return [error for fold in tried for error in self._errors(ratios, fold)]

    def _errors(self, ratios: bool, rows: Integer) -> list[float]:
        leaf = self._leaf(ratios, rows)
        return [self.error(leaf, [self.dataset.samples[k]]) for k in rows]

    def _leaf(self, ratios: bool, rows: Integer) -> KrigingLeaf:
        if (key := (ratios, *rows.tolist())) not in self._leaves:
            band = np.array(self.dataset.band)
            self._leaves[key] = KrigingLeaf(
                tuple(fit.without(rows) for fit in self._ratios) if ratios else (),
                None if ratios else self._table.without(rows),
                self._modes.assembly,
                band,
                self.goal.passive,
                self.goal.error,
                self.goal.poles or 0,
            )
        return self._leaves[key]

    @cached_property
    def _leaves(self) -> dict[tuple[int, ...], KrigingLeaf]:
        return {}

    @cached_property
    def _modes(self) -> Modes:
        return modes(self.dataset.samples, _ASYMMETRY * self.goal.finest(self.dataset.samples))

    @cached_property
    def _ratios(self) -> list[RatioFit]:
        f = [sample.f for sample in self.dataset.samples]
        return [RatioFit(Runs(self.x, f, part, self.warp)) for part in self._modes.parts]

    @cached_property
    def _table(self) -> TableFit:
        runs = zip(*self._modes.parts, strict=True)
        values = [np.hstack([part.reshape(len(part), -1) for part in run]) for run in runs]
        return TableFit(self.x, [s.f for s in self.dataset.samples], values, self.warp)

    @cached_property
    def process(self) -> Process:
        if not self._takes_ratios:
            return self._table.process
        x = spread_points(len(self.warp), 64)
        return max((fit.process for fit in self._ratios), key=lambda each: each.spread(x).mean())
