"""Plain kriging of the runs at each frequency, with no denominator.

    h(f, x) = mean(f) + Σ_k c(x, x_k) w_k(f),    (C + noise · I) w = h_k - mean

It copies what no ratio follows, such as the ripple of a measurement. Where the runs have nothing
in common it is their mean, so it is the floor under every model.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import CubicSpline

from sweepless._arrays import Complex, Integer, Real
from sweepless.modeling.model._correlation import Correlation
from sweepless.modeling.model._leaf import require
from sweepless.modeling.model._process import most_likely_process


@dataclass(frozen=True, eq=False)
class Table:
    """`weights` (G, K + 1, E) at the frequencies `f` (G,) in Hz: the `runs`' (K, N), then the mean.

    Between the frequencies they follow a cubic spline.
    """

    correlation: Correlation
    runs: Real
    f: Real
    weights: Complex

    @property
    def width(self) -> int:
        return self.weights.shape[2]

    def at(self, f: Real, x: Real) -> Complex:
        """(K, F, E) for f (F,) or (K, F)."""
        shares = np.c_[self.correlation.between(x, self.runs), np.ones(len(x))]
        if f.ndim == 1:
            return np.tensordot(shares, self.spline(f), (1, 1))
        return np.array([share @ self.spline(row) for share, row in zip(shares, f, strict=True)])

    def sensitivity(self, f: Real, x: Real) -> Real:
        return np.ones((len(x), f.shape[-1]))

    def check_stored(self) -> None:
        require(self.weights.ndim == 3 and (np.diff(self.f) > 0).all(), "has no rising frequencies")

    @property
    def slopes(self) -> Complex:
        """Of the weights by frequency, for the report's script."""
        return self.spline(self.f, 1)

    @cached_property
    def spline(self) -> CubicSpline:
        return CubicSpline(self.f, self.weights)


class TableFit:
    """Of runs at x (K, N), each with `values` (F, E) at its own `f` (F,)."""

    def __init__(self, x: Real, f: Sequence[Real], values: Sequence[Complex], warp: Real) -> None:
        pooled, count = np.unique(np.concatenate(f)), max(map(len, f))
        self._x, self._f = x, pooled[np.linspace(0, len(pooled) - 1, count).round().astype(int)]
        pairs = zip(f, values, strict=True)
        self._values = np.array(
            [CubicSpline(own, h)(np.clip(self._f, *own[[0, -1]])) for own, h in pairs]
        )
        self.process = most_likely_process(x, self._values.reshape(len(x), -1), warp)

    def without(self, rows: Integer) -> Table:
        x, values = np.delete(self._x, rows, axis=0), np.delete(self._values, rows, axis=0)
        correlation, mean = self.process.correlation, values.mean(axis=0, keepdims=True)
        whitener = correlation.whitener(x, self.process.noise)
        weights = np.tensordot(whitener.T, np.tensordot(whitener, values - mean, 1), 1)
        both = np.concatenate([weights, mean]).astype(complex)
        return Table(correlation, x, self._f, both.swapaxes(0, 1))
