"""A model of many ports in which each column of S has poles of its own.

A column costs one state for each of its poles. Where a port sees only the resonances near it, as a
package's pin does, that is far fewer than common poles would take.
"""

from dataclasses import replace

import numpy as np

from sweepless.modeling._dc import dc_zeros
from sweepless.modeling._goal import Goal, decibels, measure
from sweepless.modeling._leaf import FixedLeaf, Term
from sweepless.modeling._samples import Sample
from sweepless.modeling.passivity._enforcement import Margin
from sweepless.modeling.passivity._passive_root import fixed_response, is_passive, made_passive
from sweepless.modeling.roots._order_search import most_poles, rising_fits
from sweepless.modeling.roots._root import Root, fit_root
from sweepless.modeling.roots._vector_fit import PoleFit
from sweepless.modeling.roots._weighting import weighted_responses, with_spare_poles

_ROOM = 0.4  # of the target goes to the columns' fits, and the rest to enforcement
_WORTH_SHARING = 1.2  # times a column's mean order


def fit_many_ports(sample: Sample, goal: Goal) -> Root:
    """Partitioned, unless common poles, which keep reciprocity exact, need hardly more states."""
    fits = fit_columns(sample, goal)
    order = int(_WORTH_SHARING * np.mean([fit.order for fit in fits])) + 1
    trial = replace(goal, poles=min(order, most_poles(len(sample.f))), passive=False)
    if goal.poles is not None or fit_root(sample, trial).error <= _ROOM * goal.error:
        return fit_root(sample, goal)
    return assembled(fits, sample, goal)


def fit_columns(sample: Sample, goal: Goal) -> list[PoleFit]:
    vanishing, count = dc_zeros([sample], goal.dc_zeros), len(sample.f)
    aim, fits = replace(goal, error_db=decibels(_ROOM * goal.error)), []
    for column in range(len(sample.z0)):
        data = weighted_responses(sample, sample.s[:, :, column], vanishing[:, column], aim)
        tried = {}
        for fit in rising_fits(data, count):
            tried[fit] = measure(fit.residual[:count], goal.metric)
            if tried[fit] <= aim.error:
                break
        poles = min(tried, key=tried.__getitem__).poles
        # Each column is bounded outside the band, but not their sum: enforcement needs room there.
        fits.append(PoleFit(data, with_spare_poles(poles, sample) if goal.passive else poles))
    return fits


def assembled(fits: list[PoleFit], sample: Sample, goal: Goal) -> Root:
    """One term for each column's fit, made passive together if the goal asks for it."""
    omega, data = 2 * np.pi * sample.f, fits[0].data
    leaf = FixedLeaf(
        tuple(
            Term(fit.poles, fit.coefficients[None, :, :, None] * column)
            for fit, column in zip(fits, np.eye(len(fits)), strict=True)
        )
    )
    free_error = measure(fixed_response(leaf, omega) - sample.s, goal.metric)
    if not goal.passive:
        return Root(leaf, free_error, free_error, is_passive(leaf))
    assert data.weights is not None
    margin = Margin.for_error(goal.error, omega[-1])
    leaf = made_passive(leaf, data.s.imag, data.weights, margin, goal.enforcement)
    return Root(
        leaf, measure(fixed_response(leaf, omega) - sample.s, goal.metric), free_error, True
    )
