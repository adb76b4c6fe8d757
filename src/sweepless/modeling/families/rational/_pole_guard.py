"""Linear limits on a step in D that keep the poles in the left half plane.

At a pole's own frequency, D_new/D ≈ (jω - p_new)/(jω - p), whose real part is Re p_new / Re p
however far the pole moves along the axis. So a bound on that real part bounds the damping and
leaves resonances free to travel. A bound on D(∞) keeps real poles from returning through infinity.
"""

from typing import NamedTuple

import numpy as np

from sweepless._arrays import Real
from sweepless.modeling.families.rational import _tuning as tuning
from sweepless.modeling.families.rational._estimate import Estimate
from sweepless.modeling.families.rational._observations import Observations
from sweepless.modeling.model import _fractions
from sweepless.space._spread import spread_points


class Limits(NamedTuple):
    """Σ_ln terms[c, l] values[c, n] δr_ln ≥ least[c] for each of C limits."""

    terms: Real
    values: Real
    least: Real


class PoleGuard:
    """The poles of an estimate across its cell."""

    def __init__(self, estimate: Estimate, data: Observations) -> None:
        self._estimate = estimate
        self._x = spread_points(data.x.shape[1], tuning.GUARDED_POSITIONS * min(data.x.shape[1], 4))
        self._x = np.r_[self._x, data.barred]
        self._poles = estimate.poles_at(self._x)
        (low, self._high), frequency = data.band(estimate.scale(data.x)), np.abs(self._poles.imag)
        outside = np.maximum(np.maximum(frequency - self._high, low - frequency), 0)
        self._clearance = tuning.CLEARANCE * outside
        if count := len(data.barred):  # a far sharper resonance there would defeat enforcement
            poles = estimate.poles_at(data.x)
            tops = tuning.SEEN_UP_TO * data.s.imag.max(axis=1) * estimate.scale(data.x)
            seen = poles[np.abs(poles.imag) <= tops[:, None]]
            least = tuning.BARRED_DAMPING * np.min(np.abs(seen.real) / np.abs(seen), initial=1)
            self._clearance[-count:] = np.maximum(self._clearance, least * frequency)[-count:]
        self.unstable = np.any(self._poles.real >= 0, axis=1)

    @property
    def shortfall(self) -> float:
        """1 for each unstable position, and less for one with a pole near the axis outside."""
        clear = np.clip(-self._poles.real / (self._clearance + 1e-100), 0, 1)
        return float(self.unstable.sum() + np.sum((1 - clear.min(axis=1)) ** 2) / 4)

    def limits(self) -> Limits:
        parts = zip(self._damping_limits(), self._infinity_limits(), strict=True)
        return Limits(*map(np.concatenate, parts))

    def _damping_limits(self) -> Limits:
        estimate, poles = self._estimate, self._poles
        damping, frequency = -poles.real, poles.imag
        clear = self._clearance
        wanted = np.where(
            damping > 0,
            np.maximum(np.minimum(clear, tuning.MOST_GAIN * damping), tuning.MOST_LOSS * damping),
            np.maximum(clear, np.abs(damping) / 2),
        )
        # A pole far from the axis is not what makes D small there.
        point, pole = np.nonzero((frequency >= 0) & (np.abs(damping) < 3 * self._high + frequency))
        damping, wanted, x = damping[point, pole], wanted[point, pole], self._x[point]
        values = estimate.frame(1j * frequency[point, pole])
        values /= np.sum(values * estimate.denominator_at(x), axis=1, keepdims=True)
        size = np.maximum(np.abs(damping), wanted)
        terms = estimate.terms(estimate.denominator, x)
        return Limits(terms, values.real * (damping / size)[:, None], (wanted - damping) / size)

    def _infinity_limits(self) -> Limits:
        estimate = self._estimate
        values = _fractions.at_infinity(estimate.frame.poles) @ estimate.frame.transform
        values /= values @ estimate.anchor
        now = estimate.denominator_at(self._x) @ values
        least = tuning.LEAST_AT_INFINITY
        wanted = np.where(now > 0, np.clip(least, now / 4, now), least)
        terms = estimate.terms(estimate.denominator, self._x)
        return Limits(terms, np.tile(values, (len(terms), 1)), wanted - now)
