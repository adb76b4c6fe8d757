"""The `rational` family under the contract of all fitters."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from sweepless._arrays import Integer, Real
from sweepless._errors import InputError
from sweepless.modeling.families._fitter import Certificate, Fit, StableFit, Validation
from sweepless.modeling.families._novelty import Smoothness
from sweepless.modeling.families.rational._finishing import finish
from sweepless.modeling.families.rational._leaf import RationalLeaf
from sweepless.modeling.families.rational._observations import Observations, observe
from sweepless.modeling.families.rational._progress import plain_search, restored_search
from sweepless.modeling.families.rational._proof import CHECK_BUDGET, prove, stability
from sweepless.modeling.families.rational._search import Candidate, Search
from sweepless.modeling.families.rational._tuning import (
    HIGHEST_DEGREE,
    MANY_PARAMETERS,
    MOST_UNKNOWNS,
)
from sweepless.modeling.families.rational._uncertainty import (
    error_beyond_the_band,
    error_of_warp,
    uncertainty,
)
from sweepless.modeling.model._leaf import Leaf
from sweepless.modeling.model._tree import Tree
from sweepless.samples._goal import Goal
from sweepless.samples._samples import Sample
from sweepless.space._allowed import positions_to_judge


@dataclass(frozen=True, eq=False)
class RationalFit(Fit):
    """The search goes on from an `earlier` one, unless it is `found` already.

    Finishing may have `chosen` another candidate.
    """

    earlier: Search | None = None
    chosen: Candidate | None = None
    found: Search | None = None

    @property
    def best(self) -> Candidate:
        return self.chosen or self._search.best

    @property
    def tree(self) -> RationalLeaf:
        return self.best.leaf

    def finish(self) -> StableFit | None:
        if (done := finish(self.best)) is None:
            return None
        is_same = done.candidate is self.best
        fit = self if is_same else replace(self, chosen=done.candidate, found=self._search)
        return StableFit(done.leaf, done.passivity, fit, done.gain)

    @property
    def is_slow(self) -> bool:
        return len(self.dataset.box) >= MANY_PARAMETERS

    @staticmethod
    def certify(leaf: Leaf) -> Certificate:
        assert isinstance(leaf, RationalLeaf)
        proved, violations = prove(leaf, CHECK_BUDGET)
        return Certificate("proved" if proved else stability(leaf), proved, violations)

    @staticmethod
    def check_goal(goal: Goal, dimensions: int, points: float = np.inf) -> None:
        degree = max(goal.degree or 0, goal.denominator_degree or 0)
        terms = math.comb(dimensions + degree, degree)
        unknowns = max(terms, dimensions + 1) * ((goal.poles or 10) + 1)
        if degree > HIGHEST_DEGREE or unknowns > 4 * MOST_UNKNOWNS:  # hours, and all memory
            raise InputError(
                f"The rational family takes degrees up to {HIGHEST_DEGREE} and "
                f"{4 * MOST_UNKNOWNS} coefficients for each entry, but degree {max(degree, 1)} "
                f"here needs {unknowns}. Lower the orders, or leave them to be chosen."
            )
        if terms > points:
            raise InputError(
                f"Degree {degree} has {terms} terms, more than the {points} points can decide. "
                "Lower it, or leave it to be chosen."
            )

    def refit(self, samples: Sequence[Sample]) -> Self:
        earlier = vars(self).get("_search", self.found or self.earlier)
        return replace(super().refit(samples), earlier=earlier, chosen=None, found=None)

    @property
    def progress(self) -> Any:
        return plain_search(self._search) if "_search" in vars(self) else None

    def resumed(self, progress: Any) -> Self:
        return replace(self, found=restored_search(progress, self.goal, self._observed))

    def without(self, rows: Integer) -> RationalLeaf:
        return self.best.without(rows).leaf

    def validate(self, finished: Tree) -> Validation:
        """Single points are held out, and on a grid whole planes too.

        Without a plane the gaps are twice as wide, so its errors only calibrate the fit's own
        uncertainty. That tells what to expect between the planes, where no point can be held out.
        """
        if not self.scattered_folds:
            return Validation([])
        singles = [each for fold in self.scattered_folds for each in self._held_out(finished, fold)]
        errors, fitted, single_ratios = zip(*singles, strict=True)
        ratios = [max(r for *_, r in self._held_out(finished, plane)) for plane in self.planes]
        worst = self.uncertainty(positions_to_judge(self.dataset.box, self.cell)).max()
        between = np.hypot(np.median(fitted), worst * max([np.median(single_ratios), *ratios]))
        expected = max(between, error_beyond_the_band(self.best), error_of_warp(self.best))
        return Validation(list(errors), float(expected))

    @cached_property
    def score(self) -> float:
        return self.best.score

    @cached_property
    def training_error(self) -> float:
        return self.best.training_error

    def uncertainty(self, x: Real) -> Real:
        return uncertainty(self.best.step, x)

    @property
    def smoothness(self) -> Smoothness:
        return Smoothness(self.best.estimate.numerator.decay.rates, self.best.estimate.warp)

    @property
    def degrees(self) -> Integer:
        return self.tree.numerator_indices.max(axis=0) + self.tree.denominator_indices.max(axis=0)

    @property
    def is_saturated(self) -> bool:
        indices = self.tree.numerator_indices
        return bool(indices.max() >= HIGHEST_DEGREE and len(self.x) > len(indices))

    @cached_property
    def _search(self) -> Search:
        start = self.earlier or Search(self.goal, self.thorough)
        return self.found or start.advance(self._observed(len(self.dataset.samples)))

    def _observed(self, count: int) -> Observations:
        return observe(self.dataset.box, self.cell, self.dataset.samples[:count], self.goal)

    def _held_out(self, finished: Tree, rows: Integer) -> Iterator[tuple[Real, float, float]]:
        """At each point: the errors e without these, e₀ with them, and the loss in uncertainties.

        The loss is √(e² - e₀²), or how far the response moved if that is more. Only it grows with
        the uncertainty: noise and the cost of passivity are the same everywhere. What enforcement
        changed at a point is added to its prediction.
        """
        without = self.best.without(rows)
        for k, spread in zip(rows, uncertainty(without.step, self.x[rows]), strict=True):
            sample = self.dataset.samples[k]
            moved = self.response(without.leaf, sample) - self.response(self.tree, sample)
            errors = self.goal.errors(sample, self.response(finished, sample) + moved)
            fitted = self.error(finished, [sample])
            shift = self.goal.errors(sample, sample.s + moved)
            loss = np.sqrt(max(errors.max() ** 2 - fitted**2, shift.max() ** 2))
            yield errors, fitted, loss / spread
