"""Root models: stable, passive rational fits of the S-parameters at one point."""

from dataclasses import dataclass

import numpy as np

from sweepless._errors import InputError
from sweepless.modeling import _dc
from sweepless.modeling._arrays import Complex
from sweepless.modeling._compression import compress
from sweepless.modeling._enforcement import Margin
from sweepless.modeling._goal import Goal, measure
from sweepless.modeling._leaf import FixedLeaf, Term
from sweepless.modeling._order_search import most_poles, rising_fits
from sweepless.modeling._passive_root import fixed_response, is_passive, made_passive
from sweepless.modeling._samples import Sample
from sweepless.modeling._vector_fit import PoleFit, refined, resized, starting_poles
from sweepless.modeling._weighting import weighted_responses

FEWEST_FREQUENCIES = 5

_ROOM = 0.7  # of the target goes to the fit, and the rest to enforcement
_ATTEMPTS = 3


@dataclass(frozen=True, eq=False)
class Root:
    """A one-term `leaf`. Errors are against the sample, in the goal's metric and not in dB.

    `free_error` is the least that any fit reached before passivity was enforced. `passive` is the
    verdict of the Hamiltonian test.
    """

    leaf: FixedLeaf
    error: float
    free_error: float
    passive: bool


def fit_root(sample: Sample, goal: Goal, start: Complex | None = None) -> Root:
    """The first model, by rising order, that meets the goal; failing that, the best one found.

    `start` holds poles to begin from, such as those of a neighbouring point.
    """
    _check(sample, goal)
    problem = _Problem(sample, goal)
    if goal.poles is not None:
        poles = starting_poles(1j * problem.omega, goal.poles)
        if start is not None:
            poles = resized(PoleFit(problem.data, start), goal.poles)
        return problem.root(refined(PoleFit(problem.data, poles), 30, patience=4))
    fits, roots = [], []
    for fit in rising_fits(problem.data, len(sample.f), start):
        fits.append((problem.error(problem.leaf(fit)), fit))
        if fits[-1][0] <= _ROOM * goal.error:
            roots.append(problem.root(fit))
            if roots[-1].error <= goal.error or len(roots) >= _ATTEMPTS:
                break
    if not roots:
        least = min(error for error, _ in fits)
        roots = [problem.root(next(fit for error, fit in fits if error <= 1.12 * least))]
    return min(roots, key=lambda root: root.error)


def _check(sample: Sample, goal: Goal) -> None:
    count = len(sample.f)
    if count < FEWEST_FREQUENCIES:
        raise InputError(
            f"The data has only {count} frequenc{'y' if count == 1 else 'ies'}, too few to say "
            f"what happens between them. A model needs at least {FEWEST_FREQUENCIES}, and several "
            "for each resonance: export a finer sweep."
        )
    if goal.poles is not None and not 1 <= goal.poles <= most_poles(count):
        raise InputError(
            f"A model of {count} frequencies can have 1 to {most_poles(count)} poles, "
            f"not {goal.poles}."
        )


class _Problem:
    """A sample as compressed, weighted responses, and the way from their fit back to S."""

    def __init__(self, sample: Sample, goal: Goal) -> None:
        self.sample, self.goal, self.omega = sample, goal, 2 * np.pi * sample.f
        self.compression = compress(
            sample.s, goal.error / 10, _dc.dc_zeros([sample], goal.dc_zeros)
        )
        values = self.compression.project(sample.s)
        self.data = weighted_responses(sample, values, self.compression.vanishing, goal)

    def leaf(self, fit: PoleFit) -> FixedLeaf:
        return FixedLeaf((Term(fit.poles, self.compression.expand(fit.coefficients)[None]),))

    def error(self, leaf: FixedLeaf) -> float:
        return measure(fixed_response(leaf, self.omega) - self.sample.s, self.goal.metric)

    def root(self, fit: PoleFit) -> Root:
        leaf = self.leaf(fit)
        free_error = self.error(leaf)
        if not self.goal.passive:
            return Root(leaf, free_error, free_error, is_passive(leaf))
        margin = Margin.for_error(self.goal.error, self.omega[-1])
        leaf = made_passive(leaf, fit.data.s.imag, fit.data.weights, margin, self.goal.enforcement)
        return Root(leaf, self.error(leaf), free_error, True)
