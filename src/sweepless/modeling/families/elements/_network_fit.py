"""What the fits of resonators and of lines share, under the contract of all fitters."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sweepless._arrays import Complex, Integer, Real
from sweepless._errors import InputError
from sweepless.modeling import _pace
from sweepless.modeling.families._fitter import Fit, StableFit, Validation
from sweepless.modeling.families.elements import _training
from sweepless.modeling.families.elements import _tuning as tuning
from sweepless.modeling.families.elements._form import Form
from sweepless.modeling.families.elements._matching import Match, Measured
from sweepless.modeling.families.elements._regression import Regression
from sweepless.modeling.families.elements._training import Nominal, Schedule, Trained
from sweepless.modeling.model._chebyshev import chebyshev
from sweepless.modeling.model._leaf import Leaf
from sweepless.modeling.model._tree import Tree
from sweepless.samples._goal import Goal, measure
from sweepless.space._allowed import positions_to_judge

_ORDERS = ("poles", "degree", "denominator_degree", "dc_zeros", "dc")
_BATCH = 200


class Scored(NamedTuple):
    trained: Trained
    score: float
    noise: float | None


@dataclass(frozen=True, eq=False)
class NetworkFit(Fit):
    """Every fit starts afresh, so that a poor choice of terms does not outlive its points."""

    @property
    @abstractmethod
    def _best(self) -> Scored: ...

    @property
    @abstractmethod
    def _measured(self) -> Measured: ...

    @abstractmethod
    def _leaf_of(self, layout: Form, indices: Integer, coefficients: Real) -> Leaf: ...

    @abstractmethod
    def _schedule(self, nominal: Nominal) -> Schedule: ...

    def _warped(self, x: Real) -> Real:
        """The variables of the elements' polynomials."""
        return x

    @cached_property
    def tree(self) -> Leaf:
        return self._leaf(self._trained.regression)

    def finish(self) -> StableFit | None:
        """Noise decides which weak terms are picked, so several picks are averaged (bagging)."""
        folds = self.scattered_folds if self.noise and not _pace.is_late() else []
        others = [self._regression_without(fold) for fold in folds]
        leaf = self._leaf(self._trained.regression, *others) if others else self.tree
        return StableFit(leaf, "proved", self) if self.certify(leaf).passive else None

    @staticmethod
    def check_goal(goal: Goal, dimensions: int, points: float = np.inf) -> None:
        for name in _ORDERS:
            if getattr(goal, name) is not None:
                raise InputError(f"The {goal.family} family finds its own form. Leave out {name}.")

    def is_worth_trying(self) -> bool:
        """For passive, reciprocal data, if no order is fixed."""
        goal, sample = self.goal, self.dataset.samples[self._central[0]]
        if not goal.passive or any(getattr(goal, name) is not None for name in _ORDERS):
            return False
        return measure(sample.s - sample.s.swapaxes(1, 2), "max") <= tuning.FAR_OFF

    def without(self, rows: Integer) -> Leaf:
        return self._leaf(self._regression_without(rows))

    def validate(self, finished: Tree) -> Validation:
        """The fit's own uncertainty at its worst place, calibrated on held-out points."""
        errors, ratios = [], []
        for fold in self.scattered_folds:
            regression = self._regression_without(fold)
            leaf, spreads = self._leaf(regression), self._spread(regression, self.x[fold])
            for k, spread in zip(fold, spreads, strict=True):
                errors.append(self.errors(leaf, [self.dataset.samples[k]]))
                ratios.append(errors[-1].max() / spread)
        if not errors:
            return Validation([])
        worst = self.uncertainty(positions_to_judge(self.dataset.box, self.cell)).max()
        return Validation(errors, float(worst * np.median(ratios)))

    @cached_property
    def score(self) -> float:
        return self._best.score

    @cached_property
    def noise(self) -> float | None:
        return self._best.noise

    def uncertainty(self, x: Real) -> Real:
        return self._spread(self._trained.regression, x)

    @property
    def degrees(self) -> Integer:
        return self._trained.regression.prior.indices.max(axis=0)

    @cached_property
    def _unit(self) -> float:
        return float(np.pi * sum(self.dataset.band))

    @property
    def _central(self) -> Integer:
        return np.argsort(np.linalg.norm(self.x, axis=1), kind="stable")

    @property
    def _trained(self) -> Trained:
        return self._best.trained

    def _trained_from(self, nominal: Nominal, matched: Match) -> Scored:
        z = self._warped(self.x)
        plan = self._schedule(nominal)
        return self._scored(_training.train(nominal, self._measured, z, matched, plan))

    def _scored(self, trained: Trained) -> Scored:
        left_out = self._errors(trained.nominal, trained.regression.left_out())
        return Scored(trained, float(np.sqrt(np.mean(left_out**2))), self._noise(trained, left_out))

    def _noise(self, trained: Trained, left_out: Real) -> float | None:
        """The typical error that the scatter causes, given points enough to tell it from terms.

        A new mesh moves all resonances or delays, at all points. Scatter in a few elements alone,
        or large errors at a few points, are a failure to follow them, and do not count.
        """
        nominal, regression, misfits = trained
        if len(self.x) < tuning.POINTS_FOR_NOISE * (self.x.shape[1] + 1) + tuning.SPARE_POINTS:
            return None
        scatter, fitted = regression.prior.scatter, regression.fitted
        typical = np.median(scatter[nominal.timing])
        jumps = np.random.default_rng(0).normal(size=fitted.shape)
        jumps *= np.minimum(scatter, tuning.NOISY_RESONATOR * typical)
        caused, shares = self._errors(nominal, fitted + jumps, fitted), [0.5, 0.95]
        explains = np.all(np.quantile(left_out, shares) < 2 * np.quantile(caused, shares))
        noise = float(np.median(caused))
        return noise if explains and 3 * np.median(misfits) < noise < tuning.FAR_OFF else None

    def _regression_without(self, rows: Integer) -> Regression:
        key = tuple(rows.tolist())
        _pace.stage(f"leaving out {len(rows)} of {len(self.x)} points")
        if key not in self._held_out:
            self._held_out[key] = self._regression_on(np.setdiff1d(np.arange(len(self.x)), rows))
        return self._held_out[key]

    def _regression_on(self, rows: Integer) -> Regression:
        nominal, regression, _ = self._trained
        return _training.regress_afresh(nominal, regression.data.at(rows), self._schedule(nominal))

    @cached_property
    def _held_out(self) -> dict[tuple[int, ...], Regression]:
        return {}

    def _leaf(self, *regressions: Regression) -> Leaf:
        """Of their mean."""
        nominal, dimensions = self._trained.nominal, self.x.shape[1]
        linear = np.eye(dimensions + 1, dimensions, -1, dtype=int)
        parts = [(each.prior.owner, each.prior.indices, each.mean) for each in regressions]
        owner, terms, means = map(np.concatenate, zip(*parts, strict=True))
        indices, rows = np.unique(np.r_[linear, terms], axis=0, return_inverse=True)
        coefficients, baseline = np.zeros((len(indices), nominal.layout.size)), nominal.at(linear)
        baseline[1:] -= baseline[0]
        shares = means * nominal.scales[owner] / len(regressions)
        np.add.at(coefficients, (rows[len(linear) :], owner), shares)
        coefficients[rows[: len(linear)]] += baseline
        return self._leaf_of(nominal.layout, indices, coefficients)

    def _errors(self, nominal: Nominal, changes: Real, others: Real | None = None) -> Real:
        """(K,), of the networks `changes` (K, E) off `nominal`, against the data or `others`."""

        def responses(changes: Real) -> Iterator[Complex]:
            every = nominal.at(self._warped(self.x)) + changes * nominal.scales
            for elements, sample in zip(every, samples, strict=True):
                s = 2j * np.pi * sample.f / self._unit
                yield nominal.layout.response(elements[None], s).values[0]

        samples = self.dataset.samples
        truths = [each.s for each in samples] if others is None else responses(others)
        pairs = zip(samples, truths, responses(changes), strict=True)
        return np.array([self.goal.errors(replace(at, s=s), own).max() for at, s, own in pairs])

    def _spread(self, regression: Regression, x: Real) -> Real:
        """The rms change of S at its worst frequency, by the posterior and the scatter: (K,)."""
        nominal, prior = self._trained.nominal, regression.prior
        layout, scales = nominal.layout, nominal.scales
        every = self._measured.s[0]
        s = every[np.linspace(0, len(every) - 1, tuning.UNCERTAINTY_FREQUENCIES).astype(int)]
        draws, spreads = regression.draws(tuning.DRAWS), []
        scatter = np.random.default_rng(1).normal(size=(len(draws), layout.size)) * prior.scatter
        for z in np.array_split(self._warped(x), -(-len(x) // _BATCH)):
            terms = chebyshev(z, prior.indices)
            response = layout.response(nominal.at(z) + regression.predict(z) * scales, s)
            changes = [prior.by_element(terms * draw) for draw in draws] + scatter[:, None]
            squares = sum(np.abs(response.slope(change * scales)) ** 2 for change in changes)
            spreads.append(np.sqrt(np.max(squares, axis=(1, 2, 3)) / len(draws)))
        return np.concatenate(spreads) + np.median(self._trained.misfits)
