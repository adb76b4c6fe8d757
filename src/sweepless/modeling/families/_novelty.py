"""How much a new position would add to those already taken, whatever the responses are."""

from typing import NamedTuple

import numpy as np

from sweepless._arrays import Real
from sweepless.modeling.model._chebyshev import chebyshev, leading_indices
from sweepless.modeling.model._warp import warped

_WIDEST_FALL = 24.0  # of the log variance over all terms: more would drown in rounding


class Smoothness(NamedTuple):
    """How fast the log variance of Chebyshev terms falls with each degree, (N,), and their warp."""

    rates: Real
    warp: Real | None = None

    @classmethod
    def usual(cls, dimensions: int) -> "Smoothness":
        return cls(np.full(dimensions, 2.0))


class Novelty:
    """The spread left at `candidates` (C, N) of a random polynomial known at `taken` (K, N).

    The polynomial has more terms than there are points, and they fall as `smoothness` says.
    In kernel interpolation, this spread is the power function.
    Taking the most novel candidate again and again gives a Leja sequence, which is nearly as good
    for interpolation as a Chebyshev grid and can stop at any count.
    """

    def __init__(self, candidates: Real, taken: Real, smoothness: Smoothness, more: int) -> None:
        rates, warp = smoothness
        if warp is not None:
            candidates, taken = warped(candidates, warp), warped(taken, warp)
        count, rates = 2 * (len(taken) + more) + 4 * taken.shape[1], np.clip(rates, 1.5, 6.0)
        indices = leading_indices(rates, 0, 690, count, np.full(len(rates), count))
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


def most_informative(novelty: Novelty, uncertainty: Real, count: int) -> list[int]:
    """Up to `count` candidates with the largest novelty times `uncertainty` (C,)."""
    uncertainty, chosen = np.array(uncertainty, dtype=float), list[int]()
    while len(chosen) < count and uncertainty.any():
        worth = uncertainty * (novelty.values + np.finfo(float).eps)
        chosen.append(int(np.argmax(worth >= worth.max() * (1 - 1e-9))))  # ties, but for rounding
        novelty.take(chosen[-1])
        uncertainty[chosen[-1]] = 0
    return chosen
