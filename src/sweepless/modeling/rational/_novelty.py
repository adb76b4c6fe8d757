"""How much a new position would add to those already taken, whatever the responses are."""

import numpy as np

from sweepless.modeling.core._arrays import Real
from sweepless.modeling.core._chebyshev import chebyshev
from sweepless.modeling.core._spread import spread_points
from sweepless.modeling.rational._decay import Decay
from sweepless.modeling.rational._estimate import Estimate

_WIDEST_FALL = 24.0  # of the log variance over all terms: more would drown in rounding


class Novelty:
    """The spread left at `candidates` (C, N) of a random polynomial known at `taken` (K, N).

    The polynomial has more terms than there are points, and they fall as in the `estimate`.
    Taking the most novel candidate again and again gives a Leja sequence, which is nearly as good
    for interpolation as a Chebyshev grid and can stop at any count.
    """

    def __init__(self, candidates: Real, taken: Real, estimate: Estimate | None, more: int) -> None:
        decay = estimate.numerator.decay if estimate else Decay.expected(taken.shape[1])
        if estimate:
            candidates, taken = estimate.warped(candidates), estimate.warped(taken)
        count, rates = 2 * (len(taken) + more) + 4 * taken.shape[1], np.clip(decay.rates, 1.5, 6.0)
        indices = Decay(np.r_[0.0, rates, 0.0]).indices(1e-300, count, np.full(len(rates), count))
        fall = indices @ rates
        sizes = np.exp(-fall * min(1, _WIDEST_FALL / fall.max()) / 2)
        known = np.linalg.qr((chebyshev(taken, indices) * sizes).T)[0]
        self._rows = chebyshev(candidates, indices) * sizes
        self._rows -= self._rows @ known @ known.T

    @property
    def values(self) -> Real:
        return np.linalg.norm(self._rows, axis=1)

    def take(self, candidate: int) -> None:
        direction = self._rows[candidate] / (np.linalg.norm(self._rows[candidate]) or 1)
        self._rows -= np.outer(self._rows @ direction, direction)


def most_informative(novelty: Novelty, doubt: Real, count: int) -> list[int]:
    """Up to `count` candidates with the largest novelty times `doubt` (C,); none without doubt."""
    doubt, chosen = np.array(doubt, dtype=float), list[int]()
    while len(chosen) < count and doubt.any():
        chosen.append(int(np.argmax(doubt * (novelty.values + np.finfo(float).eps))))
        novelty.take(chosen[-1])
        doubt[chosen[-1]] = 0
    return chosen


def candidate_positions(dimensions: int) -> Real:
    """The positions (C, N) that new points are chosen from, the centre first.

    They are whole thousandths of each range, which are easy to type into a solver.
    """
    spread = spread_points(dimensions, 300 * min(dimensions, 6))
    return np.r_[np.zeros((1, dimensions)), np.round(spread * 500) / 500]
