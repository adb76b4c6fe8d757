"""From a nominal circuit to element values at every point: matching and regression, in turn.

Each point is matched from where the regression expects it. A point that was matched badly says
little, and is matched again once the others have taught where it must lie.
"""

from typing import NamedTuple

import numpy as np

from sweepless.modeling.circuit import _tuning as tuning
from sweepless.modeling.circuit._extraction import Circuit
from sweepless.modeling.circuit._matching import Match, Measured, match, match_from_afar
from sweepless.modeling.circuit._regression import Likelihood, Prior, Regression
from sweepless.modeling.core._arrays import Real


class Trained(NamedTuple):
    """The regression about `nominal`, and the rms `misfits` (K,) of each point's own network."""

    nominal: Circuit
    regression: Regression
    misfits: Real


def train(nominal: Circuit, data: Measured, z: Real) -> Trained:
    layout, scales = nominal.layout, nominal.scales
    prior = Prior.linear(nominal.spread, nominal.freedom, z.shape[1])
    expected = np.tile(nominal.elements, (len(data), 1))
    matched = match_from_afar(layout, data, expected, nominal.spread * scales)
    for number in range(tuning.ROUNDS):
        likelihood = _likelihood(nominal, matched, z)
        reach = tuning.REACH / 3 ** max(0, number - tuning.ROUNDS + 1 + tuning.LAST_ROUNDS)
        prior = Regression(likelihood, prior, reach).learned(_degree(number))
        regression = Regression(likelihood, prior, reach)
        if number < tuning.ROUNDS - 1:
            matched = _matched_again(nominal, data, regression)
    return Trained(nominal, regression, matched.misfit)


def regress_afresh(nominal: Circuit, likelihood: Likelihood) -> Regression:
    """With the terms chosen anew, for a test on points that the likelihood lacks."""
    prior = Prior.linear(nominal.spread, nominal.freedom, likelihood.z.shape[1])
    for number in range(tuning.ROUNDS):
        prior = Regression(likelihood, prior, tuning.LEAST_REACH).learned(_degree(number))
    return Regression(likelihood, prior, tuning.LEAST_REACH)


def _degree(number: int) -> int:
    """Terms of a degree must wait for those below it, whose part they would take."""
    return min(
        max(1, 2 + (number - tuning.LINEAR_ROUNDS) // tuning.ROUNDS_A_DEGREE), tuning.HIGHEST_DEGREE
    )


def _likelihood(nominal: Circuit, matched: Match, z: Real) -> Likelihood:
    scales = nominal.scales
    elements = (matched.elements - nominal.elements) / scales
    return Likelihood(
        z, elements, matched.information * np.outer(scales, scales), matched.pull * scales
    )


def _matched_again(nominal: Circuit, data: Measured, regression: Regression) -> Match:
    layout, scales = nominal.layout, nominal.scales
    expected = nominal.elements + regression.fitted * scales
    spread = np.maximum(regression.prior.scatter, tuning.LEAST_SPREAD) * scales
    matched = match(layout, data, expected + regression.deviations * scales, expected, spread, 2)
    astray = np.flatnonzero(
        matched.misfit > tuning.ASTRAY * np.quantile(matched.misfit, 0.25) + data.floor
    )
    if not len(astray):
        return matched
    wide = np.maximum(nominal.spread * scales / 2, spread)
    again = match_from_afar(layout, data.at(astray), expected[astray], wide)
    return matched.replaced(astray, again, again.misfit < matched.misfit[astray] / 2)
