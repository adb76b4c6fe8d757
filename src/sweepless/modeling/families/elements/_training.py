"""From a nominal circuit to element values at every point: matching and regression, in turn.

Each point is matched from where the regression expects it. A point that was matched badly says
little, and is matched again once the others have taught where it must lie.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from sweepless._arrays import Integer, Real
from sweepless.modeling import _pace
from sweepless.modeling.families.elements import _tuning as tuning
from sweepless.modeling.families.elements._form import Form
from sweepless.modeling.families.elements._matching import Match, Measured, match
from sweepless.modeling.families.elements._regression import Likelihood, Prior, Regression


class Nominal(Protocol):
    """A first guess of the network at every position, from which the regression counts."""

    @property
    def layout(self) -> Form: ...

    @property
    def scales(self) -> Real:
        """(E,): a large change of each element."""

    @property
    def spread(self) -> Real:
        """(E,): how much each may vary over the box, in its scale."""

    @property
    def freedom(self) -> Real:
        """(E,): how far each may be from its true mean, likewise."""

    @property
    def timing(self) -> Integer:
        """The elements that a new mesh shows in most: resonances, or delays."""

    def at(self, z: Real) -> Real:
        """The elements (K, E), which are linear in z (K, N)."""

    def match_from_afar(self, data: Measured, expected: Real, spread: Real) -> Match:
        """Of points whose elements (K, E) are only roughly those `expected`."""


class Trained(NamedTuple):
    """The regression about `nominal`, and the rms `misfits` (K,) of each point's own network."""

    nominal: Nominal
    regression: Regression
    misfits: Real


class Schedule(NamedTuple):
    """How a family picks its terms: `learned` gives the prior after the update of that number.

    There is a round for each of the `reaches` of `Regression`, with so many `updates`. `inertia`
    is information that holds each element where it was matched.
    """

    learned: Callable[[Regression, int], Prior]
    reaches: Sequence[float]
    updates: int = 1
    inertia: float = 0.0


def train(nominal: Nominal, data: Measured, z: Real, matched: Match, plan: Schedule) -> Trained:
    prior, scales = Prior.linear(nominal.spread, nominal.freedom, z.shape[1]), nominal.scales
    for number, reach in enumerate(plan.reaches):
        elements = (matched.elements - nominal.at(z)) / scales
        held = matched.information * np.outer(scales, scales) + plan.inertia * np.eye(len(scales))
        likelihood = Likelihood(z, elements, held, matched.pull * scales)
        for update in range(number * plan.updates, (number + 1) * plan.updates):
            prior = plan.learned(Regression(likelihood, prior, reach), update)
        regression = Regression(likelihood, prior, reach)
        _pace.stage(f"matching {len(z)} points, round {number + 1} of {len(plan.reaches)}")
        if number == len(plan.reaches) - 1 or _pace.is_late():
            break
        matched = _matched_again(nominal, data, regression)
    return Trained(nominal, regression, matched.misfit)


def regress_afresh(nominal: Nominal, likelihood: Likelihood, plan: Schedule) -> Regression:
    """With the terms chosen anew, for a test on points that the likelihood lacks."""
    prior = Prior.linear(nominal.spread, nominal.freedom, likelihood.z.shape[1])
    for update in range(len(plan.reaches) * plan.updates):
        prior = plan.learned(Regression(likelihood, prior, tuning.LEAST_REACH), update)
    return Regression(likelihood, prior, tuning.LEAST_REACH)


def _matched_again(nominal: Nominal, data: Measured, regression: Regression) -> Match:
    layout, scales = nominal.layout, nominal.scales
    expected = nominal.at(regression.data.z) + regression.fitted * scales
    spread = np.maximum(regression.prior.scatter, tuning.LEAST_SPREAD) * scales
    matched = match(layout, data, expected + regression.deviations * scales, expected, spread, 2)
    astray = np.flatnonzero(
        matched.misfit > tuning.ASTRAY * np.quantile(matched.misfit, 0.25) + data.floor
    )
    if not len(astray):
        return matched
    wide = np.maximum(nominal.spread * scales / 2, spread)
    again = nominal.match_from_afar(data.at(astray), expected[astray], wide)
    return matched.replaced(astray, again, again.misfit < matched.misfit[astray] / 2)
