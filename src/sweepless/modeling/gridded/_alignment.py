"""Frequency and amplitude scales that make neighbouring root models agree."""

import numpy as np

from sweepless.modeling import _fractions
from sweepless.modeling._arrays import Complex, Real
from sweepless.modeling._leaf import Term

_WIDEST_RATIO = 3.0  # beyond it a root is used too far above the band that it was fitted in
_FREQUENCIES = 150
_FIRST_TRIALS, _LATER_TRIALS, _ZOOMS = 41, 9, 5
_RELUCTANCE = 1e-6  # keeps r at 1 where it makes no difference
_LEAST_AMPLITUDE = 0.5
_WORTHWHILE = 0.7


def probe_frequencies(f: Real) -> Complex:
    """s in rad/s at no more than `_FREQUENCIES` of the data's frequencies."""
    rows = np.unique(np.linspace(0, len(f) - 1, _FREQUENCIES).round().astype(int))
    return 2j * np.pi * f[rows]


def frequency_ratio(first: Term, second: Term, s: Complex) -> float:
    """The r with second(s) ∝ first(r s), judged where the two are blended in equal parts:

        min_r ‖a first(s (1 + r)/2) - b second(s (1 + 1/r)/2)‖

    The amplitudes a and b bring both to unit norm, so that a loss is not taken for a shift.
    Resonances give this many local minima, so it is searched on ever finer grids.
    """
    low, high = np.abs(s[[0, -1]])
    reach = np.log(_WIDEST_RATIO if low == 0 else min(_WIDEST_RATIO, np.sqrt(high / low)))
    best = 0.0
    for count in [_FIRST_TRIALS] + [_LATER_TRIALS] * _ZOOMS:
        trials = best + np.linspace(-reach, reach, count)
        r = np.exp(trials)[:, None]
        gaps = _shapes(first, s * (1 + r) / 2) - _shapes(second, s * (1 + 1 / r) / 2)
        costs = np.linalg.norm(gaps, axis=1) + _RELUCTANCE * np.abs(trials)
        best, reach = trials[np.argmin(costs)], 2 * reach / (count - 1)
    return float(np.exp(best))


def curvature(
    roots: tuple[Term, Term, Term], ratios: tuple[float, float], share: float, s: Complex
) -> tuple[float, float]:
    """How three roots in a line depart from a linear blend: (bow, sag) over their whole span.

    The middle root lies at `share` of the span; `ratios` lead from each root to the next. With
    b = 4 share (1 - share), the outer two blend best into it at a further frequency scale
    exp(b bow) and an amplitude exp(-b sag) ≤ 1.
    """
    first, middle, last = roots
    before, after = ratios
    bow = float(np.log(before / (1 - share + share * before * after)))
    s = s / max(before, 1, 1 / after)  # reads no root above its band
    blend = (1 - share) * _values(first, s * before) + share * _values(last, s / after)
    bubble = 4 * share * (1 - share)
    return bow / bubble, -float(np.log(_amplitude(blend, _values(middle, s)))) / bubble


def _amplitude(blend: Complex, truth: Complex) -> float:
    """The a ≤ 1 with a · blend ≈ truth, as when a loss grows exponentially along a line."""
    best = np.vdot(blend, truth).real / (np.vdot(blend, blend).real or 1.0)
    amplitude = float(np.clip(best, _LEAST_AMPLITUDE, 1))
    # Less than 1 spoils an exact open or short at DC, so it has to earn its place.
    helps = np.linalg.norm(truth - amplitude * blend) < _WORTHWHILE * np.linalg.norm(truth - blend)
    return amplitude if helps else 1.0


def _shapes(root: Term, s: Complex) -> Complex:
    """The responses at each row of s (K, F), with unit norm: (K, F P²)."""
    values = _values(root, s).reshape(len(s), -1)
    return values / (np.linalg.norm(values, axis=1, keepdims=True) + 1e-12)


def _values(root: Term, s: Complex) -> Complex:
    """(*s.shape, P²)"""
    coefficients = root.numerator[0]
    return _fractions.basis(s, root.poles) @ coefficients.reshape(len(coefficients), -1)
