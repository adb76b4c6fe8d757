"""How fast a polynomial's coefficients fall with degree. This sets the degrees and their penalty.

The Chebyshev coefficients with index l (N,) are taken to have the variance

    log v(l) = θ₀ - Σ_i θ_i l_i - θ_{N+1} Σ_i log l_i!

which covers both geometric decay and the factorial decay of delays. θ is learned from each fit by
maximising the evidence (MacKay's rule), so that the degree in each parameter follows the data.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from sweepless._arrays import Integer, Real
from sweepless.modeling.families.rational import _tuning as tuning
from sweepless.modeling.model._chebyshev import leading_indices


@dataclass(frozen=True, eq=False)
class Decay:
    theta: Real

    @classmethod
    def expected(cls, dimensions: int) -> "Decay":
        return cls(np.r_[0.0, np.full(dimensions, tuning.EXPECTED_RATE), 1.0])

    @property
    def rates(self) -> Real:
        return self.theta[1:-1]

    def variances(self, indices: Integer) -> Real:
        return np.exp(_features(indices) @ self.theta)

    def indices(self, least: float, count: int, degrees: Integer) -> Integer:
        """Up to `count` indices (L, N) within `degrees` (N,) whose variance exceeds `least`."""
        reach = self.theta[0] - math.log(least)
        return leading_indices(self.rates, self.theta[-1], reach, count, degrees)

    def learned(self, indices: Integer, energy: Real, determined: Real) -> "Decay":
        """The θ that minimises Σ_l (determined_l log v_l + energy_l / v_l), lightly regularised.

        `energy` (L,) is each term's squared norm and `determined` (L,) the share of its
        coefficients that the data, and not the penalty, has decided.
        """
        expected = self.expected(len(self.rates)).theta
        stiffness = np.repeat(tuning.DECAY_SPREADS, [1, len(self.rates), 1]) ** -2.0
        features, theta, share = _features(indices), self.theta, tuning.OBSERVATIONS_A_TERM / 2
        shared, held = share * features.T, np.diag(stiffness)
        low, high = np.full(len(theta), tuning.LEAST_RATE), np.full(len(theta), np.inf)
        low[0], low[-1], high[-1] = -np.inf, 0, 2
        for _ in range(25):
            ratio = energy / np.exp(features @ theta)
            gradient = shared @ (determined - ratio) + stiffness * (theta - expected)
            curvature = (shared * np.maximum(ratio, determined)) @ features
            step = np.linalg.solve(curvature + held, gradient)
            theta = np.minimum(np.maximum(theta - step / max(1, abs(step).max()), low), high)
        return Decay(theta)


def _features(indices: Integer) -> Real:
    return np.column_stack([np.ones(len(indices)), -indices, -gammaln(indices + 1).sum(axis=1)])
