"""One sample's fitting problem: from S to compressed responses, and from their fit to a model."""

from dataclasses import dataclass, replace

import numpy as np

from sweepless.modeling._arrays import Complex, Real
from sweepless.modeling._compression import compress
from sweepless.modeling._dc import dc_zeros
from sweepless.modeling._goal import Goal, decibels, measure
from sweepless.modeling._leaf import FixedLeaf, Term
from sweepless.modeling._samples import Sample
from sweepless.modeling.passivity._enforcement import Margin
from sweepless.modeling.passivity._passive_root import fixed_response, is_passive, made_passive
from sweepless.modeling.roots._vector_fit import PoleFit, Responses, refined
from sweepless.modeling.roots._weighting import weighted_responses, with_spare_poles

_POLISHES, _SETBACKS = 8, 3
_WORTHWHILE = 0.9
_LEAST_EMPHASIS = 1 / 6  # keeps one glitch from spoiling the rest of the band
_ANCHOR = 0.3
_MISFITS_A_GOAL = 10


@dataclass(frozen=True, eq=False)
class Root:
    """A one-term `leaf`. Errors are against the sample, in the goal's metric and not in dB.

    `free_error` is the error before passivity was enforced. `passive` is the verdict of the
    Hamiltonian test.
    """

    leaf: FixedLeaf
    error: float
    free_error: float
    passive: bool

    @property
    def poles(self) -> Complex:
        return self.leaf.terms[0].poles


class RootProblem:
    def __init__(self, sample: Sample, goal: Goal) -> None:
        self._sample, self._goal, self._omega = sample, goal, 2 * np.pi * sample.f
        self._compression = compress(sample.s, goal.error / 10, dc_zeros([sample], goal.dc_zeros))
        values = self._compression.project(sample.s)
        self.data = weighted_responses(sample, values, self._compression.vanishing, goal)

    def free_error(self, fit: PoleFit) -> float:
        return self._error(self._leaf(fit))

    def root(self, fit: PoleFit) -> Root:
        leaf, goal = self._leaf(fit), self._goal
        free_error = self._error(leaf)
        if not goal.passive:
            return Root(leaf, free_error, free_error, is_passive(leaf))
        margin = Margin.for_error(goal.error, self._omega[-1])
        assert fit.data.weights is not None
        leaf = made_passive(leaf, fit.data.s.imag, fit.data.weights, margin, goal.enforcement)
        return Root(leaf, self._error(leaf), free_error, True)

    def tamed(self, fit: PoleFit) -> PoleFit:
        """A fit that missed the goal, with its gain outside the band held down to match."""
        if not self._goal.passive:
            return fit
        count = len(self._omega)
        misfit = _MISFITS_A_GOAL * np.sqrt(np.mean(np.abs(fit.residual[:count]) ** 2))
        goal = replace(self._goal, error_db=max(self._goal.error_db, decibels(misfit)))
        data = weighted_responses(
            self._sample, self.data.values[:count], self._compression.vanishing, goal
        )
        return refined(PoleFit(data, fit.poles), 4)

    def polished(self, root: Root) -> Root:
        """The root if it meets the goal; if not, refitted a few times with what its error teaches.

        Spare poles outside the band make enforcement cheaper. Then the weights rise where the
        error is largest (Lawson's iteration), and the poles move, for as long as that helps.
        """
        if root.error <= self._goal.error:
            return root
        best = root
        emphasis: Real = np.ones(len(self._omega))
        if self._goal.passive and self._goal.poles is None:
            poles = with_spare_poles(root.poles, self._sample)
            data, _ = self._emphasised(root, emphasis, 0)
            best = min(root, self.root(PoleFit(data, poles)), key=lambda one: one.error)
        latest, setbacks = best, 0
        for _ in range(_POLISHES):
            if best.error <= _WORTHWHILE * self._goal.error or setbacks == _SETBACKS:
                break
            data, emphasis = self._emphasised(latest, emphasis, 0.4 * (self._goal.metric == "max"))
            fit = PoleFit(data, best.poles)
            latest = self.root(fit if setbacks else refined(fit, 2))
            setbacks += latest.error > 0.98 * best.error
            best = min(best, latest, key=lambda one: one.error)
        return best if best.error <= max(_WORTHWHILE * root.error, self._goal.error) else root

    def _emphasised(self, root: Root, emphasis: Real, power: float) -> tuple[Responses, Real]:
        """The next problem. Outside the band it leans towards the root, which is passive there."""
        count, data = len(self._omega), self.data
        response = fixed_response(root.leaf, data.s.imag)
        errors = np.abs(response[:count] - self._sample.s)
        emphasis = emphasis * errors.max(axis=(1, 2)) ** power
        emphasis = np.maximum(emphasis / emphasis.max(), _LEAST_EMPHASIS)
        outside = len(data.s) - count
        anchor = _ANCHOR * np.linalg.norm(errors) / np.sqrt(max(outside, 1) * errors.shape[-1])
        assert data.weights is not None
        inside = data.weights[:count] * emphasis / np.sqrt(np.mean(emphasis**2))
        values = np.r_[data.values[:count], self._compression.project(response[count:])]
        return replace(data, values=values, weights=np.r_[inside, [anchor] * outside]), emphasis

    def _leaf(self, fit: PoleFit) -> FixedLeaf:
        return FixedLeaf((Term(fit.poles, self._compression.expand(fit.coefficients)[None]),))

    def _error(self, leaf: FixedLeaf) -> float:
        return measure(fixed_response(leaf, self._omega) - self._sample.s, self._goal.metric)
