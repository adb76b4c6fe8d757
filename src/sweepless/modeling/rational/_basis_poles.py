"""Changes of an estimate's basis poles that keep its denominator."""

from dataclasses import replace

import numpy as np

from sweepless.modeling import _fractions
from sweepless.modeling._arrays import Complex, Real
from sweepless.modeling.rational._estimate import Estimate, Frame
from sweepless.modeling.rational._observations import Observations

_FARTHEST = 10  # times the top of the band
_OUTSIDE_DAMPING = 0.2  # times the distance from the band
_POINTS_FOR_TRAVEL = 40
_SPARE_POLES = np.array(
    [-0.2 + 0.3j, -0.3 + 0.6j, -0.5 + 1j, -1 + 2j]
)  # in bandwidths, from the top


def reference_point(data: Observations, scale: Real) -> int:
    """The most central of the points that reach nearly the highest scaled frequency."""
    reaching = np.flatnonzero(scale >= 0.8 * scale.max())
    return int(reaching[np.argmin(np.linalg.norm(data.x[reaching], axis=1))])


def tamed(poles: Complex, band: tuple[float, float]) -> Complex:
    """Stable poles, kept from the axis and from infinity where no data decides them."""
    low, high = band
    poles = poles / np.maximum(1, np.abs(poles) / (_FARTHEST * high))
    outside = np.maximum(np.maximum(poles.imag - high, low - poles.imag), 0)
    damping = np.maximum(np.abs(poles.real), _OUTSIDE_DAMPING * outside + 1e-9 * high)
    poles = 1j * poles.imag - damping
    # Coinciding poles would not span n dimensions.
    return poles * (1 + 1e-3 * damping / np.abs(poles) * np.arange(len(poles)))


def rebased(estimate: Estimate, data: Observations) -> Estimate:
    """On poles at D's zeros, damped by as much as these travel; D is made stable at the anchor."""
    scale = estimate.scale(data.x)
    band, k = data.band(scale), reference_point(data, scale)
    everywhere = estimate.poles_at(data.x[np.r_[k, : min(len(data), _POINTS_FOR_TRAVEL)]])
    central = tamed(_fractions.upper_half(everywhere[0]), band)
    travel = np.abs(central[:, None, None] - everywhere).min(axis=-1).mean(axis=-1)
    damping = np.hypot(central.real, np.minimum(travel, np.abs(central) / 2))
    frame = Frame(tamed(1j * central.imag - damping, band))
    axis = 1j * frame.omega
    above, below = (axis[:, None] - _fractions.both_halves(p) for p in (central, frame.poles))
    anchor = np.prod(above / below, axis=1)
    anchor /= np.sqrt(np.mean(np.abs(anchor) ** 2))
    old = estimate.frame(axis).T
    values = estimate.coefficients @ old * anchor / (estimate.denominator_at(data.x[[k]]) @ old)
    coefficients, anchor = frame.coordinates(values), frame.coordinates(anchor)
    return replace(estimate, frame=frame, coefficients=coefficients, anchor=anchor)


def widened(estimate: Estimate, data: Observations) -> Estimate:
    """With two more poles, at the first free place above the band."""
    (low, high), old = data.band(estimate.scale(data.x)), estimate.frame
    places = 1j * high + (high - low) * _SPARE_POLES
    room = np.abs(places[:, None] - old.poles).min(axis=1) / -places.real
    frame = Frame(_fractions.upper_half(np.r_[old.poles, places[np.argmax(np.minimum(room, 1))]]))
    values = old(1j * frame.omega).T
    coefficients = frame.coordinates(estimate.coefficients @ values)
    anchor = frame.coordinates(estimate.anchor @ values)
    return replace(estimate, frame=frame, coefficients=coefficients, anchor=anchor)
