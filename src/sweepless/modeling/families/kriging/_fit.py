"""The `kriging` family under the contract of all fitters."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Literal

import numpy as np

from sweepless._arrays import Complex, Integer, Real
from sweepless.modeling import _pace
from sweepless.modeling.families._fitter import Certificate, Fit, StableFit, Validation
from sweepless.modeling.families._novelty import Smoothness
from sweepless.modeling.families.kriging._aids import Aids
from sweepless.modeling.families.kriging._leaf import KrigingLeaf
from sweepless.modeling.families.kriging._modes import Modes, modes
from sweepless.modeling.families.kriging._ratio import Ratio
from sweepless.modeling.families.kriging._table import TableFit
from sweepless.modeling.families.kriging._windows import RatioFit, Runs
from sweepless.modeling.model._leaf import Leaf
from sweepless.modeling.model._process import Process
from sweepless.modeling.model._tree import Tree
from sweepless.samples._goal import Goal, decibels
from sweepless.samples._samples import Sample
from sweepless.space._allowed import positions_to_judge
from sweepless.space._spread import spread_points

_ASYMMETRY = 0.2  # of the goal
_REALISED = 0.5  # of the goal, or of the typical error if that is more
_QUICK_FOLDS = 3
_CLOSE = 0.25, 0.12, 0.06  # of the largest distance from the runs
_CERTIFIED = 4  # positions
_FEWEST_FREQUENCIES = 5  # for a ratio
_FREQUENCIES = 100  # at which the uncertainty is taken
_DEGREES = 6  # that a polynomial would need for a rate of 1
_NONE = np.empty(0, dtype=int)

Form = Literal["table", "ratios", "aided"]
"""The last is of ratios too, with a coarse model's runs among the data."""


class KrigingFit(Fit):
    """It takes the form that predicts left-out runs best."""

    optimism = 1.9  # its trials keep the whole kernel

    @cached_property
    def tree(self) -> KrigingLeaf:
        return self.without(_NONE)

    def without(self, rows: Integer) -> KrigingLeaf:
        return self._leaf(self._form, rows)

    def finish(self) -> StableFit:
        typical = np.median(self._left_out(self._form))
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
            return np.array(self._errors(self._form, fold)) / spreads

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

        gap = cdist(judged, self.x).min(axis=1).max()
        for close in _CLOSE:
            labels = fclusterdata(self.x, close * gap, "distance")
            groups: list[Integer] = [np.flatnonzero(labels == k) for k in np.unique(labels)]
            if 2 < len(groups) < len(labels) / 2:
                groups.sort(key=lambda rows: float(np.linalg.norm(self.x[rows].mean(axis=0))))
                return groups[: min(_QUICK_FOLDS, len(groups) - 2)]
        return []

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

    @property
    def notes(self) -> list[str]:
        if not self._usual_errors:
            return []
        if self._form != "aided":
            return ["The coarse model did not help at runs that were left out, and is not used."]
        said = "from {:.0f} to {:.0f} dB".format(*self._usual_errors)
        return [f"The coarse model lowered the usual error at runs that were left out {said}."]

    @cached_property
    def _form(self) -> Form:
        usual = self._usual_errors
        return "aided" if usual and usual[1] < usual[0] else self._own_form

    @cached_property
    def _own_form(self) -> Form:
        if self._has_curves:
            with _pace.within("fitting ratios", _pace.LATE, whole=True):
                ratios, table = (np.mean(np.square(self._left_out(k))) for k in ("ratios", "table"))
                return "ratios" if ratios < table else "table"
        return "table"

    @cached_property
    def _usual_errors(self) -> list[float]:
        """In dB, without the coarse runs and with them. The runs are too few to rank the worst."""
        if self._has_curves and any(sample.coarse for sample in self.dataset.samples):
            with _pace.within("mapping the coarse model", _pace.LATE, whole=True):
                each = self._left_out(self._own_form), self._left_out("aided")
                return [float(np.mean([*map(decibels, errors)])) for errors in each]
        return []

    @property
    def _has_curves(self) -> bool:
        return min(len(sample.f) for sample in self.dataset.samples) >= _FEWEST_FREQUENCIES

    def _left_out(self, form: Form) -> list[float]:
        """The errors at some runs. If all are corners, any has to do."""
        folds = self.folds or [np.array([k]) for k in range(len(self.x))]
        tried = folds if self.thorough else folds[:_QUICK_FOLDS]
        return [error for fold in tried for error in self._errors(form, fold)]

    def _errors(self, form: Form, rows: Integer) -> list[float]:
        leaf = self._leaf(form, rows)
        return [self.error(leaf, [self.dataset.samples[k]]) for k in rows]

    def _leaf(self, form: Form, rows: Integer) -> KrigingLeaf:
        if (key := (form, *rows.tolist())) not in self._leaves:
            self._leaves[key] = KrigingLeaf(
                self._ratios_without(form, rows),
                self._table.without(rows) if form == "table" else None,
                (self._aided[0] if form == "aided" else self._modes).assembly,
                np.array(self.dataset.band),
                self.goal.passive,
                self.goal.error,
                self.goal.poles or 0,
            )
        return self._leaves[key]

    @cached_property
    def _leaves(self) -> dict[tuple[object, ...], KrigingLeaf]:
        return {}

    @cached_property
    def _modes(self) -> Modes:
        return self._modes_of(self.dataset.samples)

    def _modes_of(self, samples: Sequence[Sample]) -> Modes:
        return modes(samples, _ASYMMETRY * self.goal.finest(self.dataset.samples))

    @cached_property
    def _values(self) -> list[Complex]:
        return [sample.s for sample in self.dataset.samples]

    def _ratios_of(self, form: Form) -> list[RatioFit]:
        return self._aided[1] if form == "aided" else self._ratios if form == "ratios" else []

    def _ratios_without(self, form: Form, rows: Integer) -> tuple[Ratio, ...]:
        if form != "aided" or not len(rows):
            return tuple(fit.without(rows) for fit in self._ratios_of(form))
        (found, fits), aids = self._aided, self._aids.at(self._coarse.x, rows)
        parts = found.parts([*self._values, *(run.s for run in aids)])
        return tuple(fit.without(rows, s) for fit, s in zip(fits, parts, strict=True))

    @cached_property
    def _ratios(self) -> list[RatioFit]:
        f = [sample.f for sample in self.dataset.samples]
        return [RatioFit(Runs(self.x, f, s, self.warp)) for s in self._modes.parts(self._values)]

    @cached_property
    def _coarse(self) -> "KrigingFit":
        runs = {run.point: run for sample in self.dataset.samples for run in sample.coarse}
        goal = Goal(self.goal.error_db, passive=False)
        return KrigingFit(replace(self.dataset, samples=(*runs.values(),)), goal, self.cell)

    @cached_property
    def _aids(self) -> Aids:
        return Aids(self.dataset.samples, self.x, self._coarse._leaf("ratios", _NONE))

    @cached_property
    def _aided(self) -> tuple[Modes, list[RatioFit]]:
        aids, x = self._aids.at(self._coarse.x, _NONE), np.r_[self.x, self._coarse.x]
        found = self._modes_of(runs := [*self.dataset.samples, *aids])
        f, parts = [run.f for run in runs], found.parts([run.s for run in runs])
        return found, [RatioFit(Runs(x, f, s, self.warp, len(aids))) for s in parts]

    @cached_property
    def _table(self) -> TableFit:
        runs = zip(*self._modes.parts(self._values), strict=True)
        values = [np.hstack([part.reshape(len(part), -1) for part in run]) for run in runs]
        return TableFit(self.x, [s.f for s in self.dataset.samples], values, self.warp)

    @cached_property
    def process(self) -> Process:
        x, processes = spread_points(len(self.warp), 64), self._ratios_of(self._form)
        found = max(processes, key=lambda fit: fit.process.spread(x).mean(), default=None)
        return (found or self._table).process
