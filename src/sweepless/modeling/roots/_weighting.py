"""What a root fit minimises: the misfit, above all at DC, and weakly the gain outside the band."""

import numpy as np

from sweepless.modeling._arrays import Complex, Mask, Real
from sweepless.modeling._dc import reaches_dc
from sweepless.modeling._fractions import upper_half
from sweepless.modeling._goal import Goal
from sweepless.modeling._samples import Sample
from sweepless.modeling.roots._vector_fit import Responses

# A winding's resistance is a change of 1e-4 in S, which an even weight would give away.
_DC_WEIGHT, _NEAR_DC_WEIGHT = 1e3, 30.0
_PULL = 0.1  # a gain of 1 outside the band costs as much as this part of the target inside
_NEAREST, _FARTHEST = 0.02, 300  # of the band's width, and times its top


def weighted_responses(sample: Sample, values: Complex, vanishing: Mask, goal: Goal) -> Responses:
    """`values` (F, M) at the sample's frequencies, followed by weak zeros outside its band.

    The zeros steer the poles away from fits that would be costly to make passive.
    """
    omega, weights = 2 * np.pi * sample.f, np.ones(len(sample.f))
    if reaches_dc(sample):
        weights[0] = _NEAR_DC_WEIGHT if sample.f[0] else _DC_WEIGHT
    values = np.where(omega[:, None] == 0, values.real, values)
    outside = _outside(omega[0], omega[-1]) if goal.passive else np.empty(0)
    pull = _PULL * goal.error * np.sqrt(len(omega) / max(len(outside), 1))
    return Responses(
        1j * np.r_[omega, outside],
        np.pad(values, ((0, len(outside)), (0, 0))),
        np.r_[weights, np.full(len(outside), pull)],
        vanishing,
    )


def with_spare_poles(poles: Complex, sample: Sample) -> Complex:
    """Broad resonances beside the band and a real pole far above it, for enforcement to use."""
    low, high = 2 * np.pi * sample.f[[0, -1]]
    width = high - low
    offsets = np.array([0.1, 0.5, *([-min(0.2, low / width / 2)] if low > width / 10 else [])])
    centres = np.where(offsets > 0, high, low) + width * offsets
    return upper_half(np.r_[poles, 1j * centres - 0.6 * width * np.abs(offsets), -6 * high])


def _outside(low: float, high: float) -> Real:
    """Frequencies above and below the band, closer together near its edges."""
    nearest = _NEAREST * (high - low)
    above = high + np.geomspace(nearest, _FARTHEST * high, 40)
    return np.r_[low - np.geomspace(low, nearest, 20), above] if low > nearest else above
