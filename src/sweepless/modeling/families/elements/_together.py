"""Elements that are linear in the parameters, fitted to all points at once.

    minimise  K ν/2 log(mean |S - data|² + floor²) + ½ Σ c_i² / γ_i

by Levenberg-Marquardt, each step a `Regression` without scatter. Matched one by one, a few noisy
points each find a valley of their own, and no polynomial joins those. Here they share one. For the
largest error, the weights then rise at the frequencies that keep it high (Lawson).
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sweepless._arrays import Real
from sweepless.modeling import _pace
from sweepless.modeling.families.elements import _tuning as tuning
from sweepless.modeling.families.elements._matching import Match, Measured, match
from sweepless.modeling.families.elements._regression import Likelihood, Prior, Regression
from sweepless.modeling.families.elements._training import Nominal, Trained


class _Iterate(NamedTuple):
    """The elements' `changes` (K, E) from the nominal ones, and the misfit about them."""

    changes: Real
    about: Match
    cost: float


def train_together(nominal: Nominal, data: Measured, z: Real, for_largest: bool) -> Trained:
    scales, layout = nominal.scales, nominal.layout
    prior = Prior.linear(nominal.spread, nominal.freedom, z.shape[1])
    prior = replace(prior, scatter=np.full(layout.size, tuning.LEAST_SCATTER))

    def iterate(regression: Regression | None) -> _Iterate:
        changes = regression.fitted if regression else np.zeros((len(z), layout.size))
        elements = nominal.at(z) + changes * scales
        about = match(layout, data, elements, elements, scales, 0)
        misfit = tuning.SHARED * len(z) * np.log(np.mean(about.misfit**2) + data.floor**2)
        distance = np.sum(regression.mean**2 / prior.variances) if regression else 0
        return _Iterate(changes, about, float(misfit + distance) / 2)

    def stepped(now: _Iterate, damping: float) -> Regression:
        squares = now.about.misfit**2 + data.floor**2
        shares = tuning.SHARED / tuning.OBSERVATIONS * squares[:, None] / squares.mean()
        information = shares[..., None] * now.about.information * np.outer(scales, scales)
        held = information + damping * np.eye(layout.size)
        return Regression(Likelihood(z, now.changes, held, shares * now.about.pull * scales), prior)

    best, damping = stepped(iterate(None), tuning.RIGID), tuning.FIRST_DAMPING
    for number, steps in enumerate(tuning.STEPS_TOGETHER):
        _pace.stage(f"matching {len(z)} points at once")
        if number and for_largest:
            found = layout.response(nominal.at(z) + best.fitted * scales, data.s).entries
            worst = (np.abs(found - data.entries) * (data.weights[:, None] > 0)).max(axis=(0, 1))
            data = replace(data, weights=data.weights * np.sqrt(worst / worst.mean()))
        now = iterate(best)
        for _ in range(0 if _pace.is_late() else steps):
            trial = iterate(regression := stepped(now, damping))
            gains = trial.cost < now.cost
            best, now = (regression, trial) if gains else (best, now)
            damping *= 1 / 3 if gains else 5
    return Trained(nominal, best, now.about.misfit)
