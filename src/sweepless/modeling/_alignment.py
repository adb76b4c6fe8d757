"""Frequency and amplitude scales that make neighbouring root models agree."""

import numpy as np

from sweepless.modeling import _fractions
from sweepless.modeling._arrays import Complex, Real
from sweepless.modeling._leaf import Term

_WIDEST_RATIO = 3.0  # beyond it a root is used too far above the band that it was fitted in
_FREQUENCIES = 150
_FIRST_TRIALS, _LATER_TRIALS, _ZOOMS = 41, 9, 5


def probe_frequencies(f: Real) -> Complex:
    """s in rad/s at no more than `_FREQUENCIES` of the data's frequencies."""
    rows = np.unique(np.linspace(0, len(f) - 1, _FREQUENCIES).round().astype(int))
    return 2j * np.pi * f[rows]


def frequency_ratio(first: Term, second: Term, s: Complex) -> float:
    """The r with second(s) ≈ first(r s), judged where the two are blended in equal parts:

        min_r ‖first(s (1 + r)/2) - second(s (1 + 1/r)/2)‖

    Resonances give this many local minima, so it is searched on ever finer grids.
    """
    low, high = np.abs(s[[0, -1]])
    reach = np.log(_WIDEST_RATIO if low == 0 else min(_WIDEST_RATIO, np.sqrt(high / low)))
    best = 0.0
    for count in [_FIRST_TRIALS] + [_LATER_TRIALS] * _ZOOMS:
        trials = best + np.linspace(-reach, reach, count)
        r = np.exp(trials)[:, None]
        gaps = _values(first, s * (1 + r) / 2) - _values(second, s * (1 + 1 / r) / 2)
        costs = np.linalg.norm(gaps.reshape(count, -1), axis=1) + 1e-9 * np.abs(trials)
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
    bubble = 4 * share * (1 - share)
    bow = np.log(before / (1 - share + share * before * after))
    # Each root is read only inside its own band, where it can be trusted.
    scales = np.array([before, 1, 1 / after])
    s = s / scales.max()
    blend = (1 - share) * _values(first, before * s) + share * _values(last, s / after)
    power = np.vdot(blend, blend).real
    amplitude = np.vdot(blend, _values(middle, s)).real / power if power else 1.0
    return bow / bubble, -np.log(np.clip(amplitude, 0.5, 1)) / bubble


def _values(root: Term, s: Complex) -> Complex:
    """(*s.shape, P²)"""
    coefficients = root.numerator[0]
    return _fractions.basis(s, root.poles) @ coefficients.reshape(len(coefficients), -1)
