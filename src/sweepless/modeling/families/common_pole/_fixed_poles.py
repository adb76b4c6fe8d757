"""One set of poles for all points, and the passivity of a model that has them."""

from abc import abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sweepless._arrays import Complex, Mask, Real, stacked
from sweepless.modeling.families._fitter import Certificate, Fit, StableFit
from sweepless.modeling.model._fractions import basis
from sweepless.modeling.model._leaf import Leaf
from sweepless.modeling.model._terms import TermLeaf
from sweepless.modeling.passivity._enforcement import Margin, enforce, lower_gain
from sweepless.modeling.passivity._fixed import stability_of_terms
from sweepless.modeling.passivity._violations import Probes, find_violations
from sweepless.modeling.vector_fit._iteration import PoleFit, Responses
from sweepless.modeling.vector_fit._order_search import fit_of_order, rising_fits
from sweepless.modeling.vector_fit._point import weighted_responses, with_spare_poles
from sweepless.samples._compression import Compression, compress, leading_vectors
from sweepless.samples._dc import dc_zeros
from sweepless.samples._goal import Goal
from sweepless.samples._samples import Sample

FREQUENCY_SHARE, DROPPED_SHARE = 0.3, 0.1  # of the target
_DC_EMPHASIS = 10.0  # small resistances need more than the target's accuracy
_MOST_UNKNOWNS = 5000  # of one entry
_ROUNDS = 40


class CommonPoles(NamedTuple):
    """The `residues` (K, n + 1, M) of all points in the `fit`, which has `reached` that error.

    `psi` (F, n + 1) is the basis at their frequencies, with more weight on DC.
    """

    fit: PoleFit
    compression: Compression
    residues: Real
    psi: Complex
    reached: float


class FixedPoleFit(Fit):
    """`goal.poles` fixes the order in frequency."""

    scattered = False

    @property
    @abstractmethod
    def tree(self) -> TermLeaf:
        """One term, whose weights are orthonormal on the points."""

    def finish(self) -> StableFit | None:
        """By the least change at the points or, if that is too large a problem or fails, less gain.

        It ends on a search, not on a proof.
        """
        leaf, data = self.tree, self._common.fit.data
        if not self.goal.passive:
            return StableFit(leaf, "no", self)
        excess = max(sample.gains.max() for sample in self.dataset.samples) - 1
        error = max(self.goal.error, self._common.reached, excess)
        margin = Margin.for_error(error, 2 * np.pi * self.dataset.band[1]).gentle()

        def search(attempt: TermLeaf) -> Probes:
            nonlocal leaf
            leaf = attempt
            return _violations(attempt, len(self.dataset.box), margin)

        count, size = leaf.terms[0].numerator.shape[:2]
        if count * size <= _MOST_UNKNOWNS:
            rows = stacked(basis(data.s, leaf.terms[0].poles) * data.weights[:, None])
            if enforce(leaf, np.kron(np.eye(count), rows.T @ rows), margin, search, _ROUNDS):
                return StableFit(leaf, "checked", self)
        if not (lowered := lower_gain(leaf, margin, search)):
            return None
        leaf, factor = lowered
        return StableFit(leaf, "checked", self, factor)

    @staticmethod
    def certify(leaf: Leaf) -> Certificate:
        assert isinstance(leaf, TermLeaf)
        return Certificate(stability_of_terms(leaf), passive=False)

    @cached_property
    def _common(self) -> CommonPoles:
        goal, samples = self.goal, self.dataset.samples
        s, f = np.array([sample.s for sample in samples]), samples[0].f
        compression = compress(
            s, DROPPED_SHARE * goal.finest(samples), dc_zeros(samples, goal.dc_zeros)
        )
        fit, reached = _in_frequency(
            samples[0], compression.project(s), compression.vanishing, goal
        )
        residues = fit.coefficients.reshape(fit.order + 1, len(s), -1).swapaxes(0, 1)
        psi = basis(2j * np.pi * f, fit.poles) * goal.emphasis(samples[0])[:, None]
        psi[f == 0] *= _DC_EMPHASIS
        return CommonPoles(fit, compression, residues, psi, reached)


def _in_frequency(
    sample: Sample, values: Complex, vanishing: Mask, goal: Goal
) -> tuple[PoleFit, float]:
    """The fit of values (..., F, M) as (F, ... · M) with common poles, and its largest error."""
    count, tolerance = len(sample.f), FREQUENCY_SHARE * goal.error
    columns = np.moveaxis(values, -2, 0).reshape(count, -1)
    data = weighted_responses(sample, columns, np.resize(vanishing, columns.shape[1]), goal)
    emphasis = goal.emphasis(sample)[:, None]
    few = _few_responses(data, tolerance / 10 / emphasis.max())
    fits = [fit_of_order(few, count, goal.poles)] if goal.poles else rising_fits(few, count)
    best, least = None, np.inf
    for fit in fits:
        whole = PoleFit(data, fit.poles)
        if (error := float(np.abs(whole.residual[:count] * emphasis).max())) < 0.8 * least:
            best, least = whole, error
        if least <= tolerance:
            break
    assert best is not None
    if goal.passive and not goal.poles:
        best = PoleFit(data, with_spare_poles(best.poles, sample))
    return best, least


def _few_responses(data: Responses, tolerance: float) -> Responses:
    """Real combinations of the responses that lead to the same poles."""
    parts = [data.values[:, data.vanishing == kind] for kind in (False, True)]
    parts = [part @ leading_vectors(part, tolerance).T if part.size else part for part in parts]
    vanishing = np.repeat([False, True], [part.shape[1] for part in parts])
    return replace(data, values=np.hstack(parts), vanishing=vanishing)


def _violations(leaf: TermLeaf, dimensions: int, margin: Margin) -> Probes:
    def ceiling(omega: Real) -> Real:
        return 1 - margin(omega) / 4

    found = find_violations(leaf, dimensions, ceiling)
    return found if len(found.omega) else find_violations(leaf, dimensions, ceiling, dense=True)
