"""A Gaussian process over the parameters alone: the likeliest one, and what it leaves open."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from sweepless._arrays import Complex, Integer, Real
from sweepless.modeling.model._correlation import JITTER, Correlation

_MOST_RUNS = 200  # that decide the kernel
_EVIDENCE = 4  # independent curves that a response counts for, against the prior
# The prior's mean and spread and both bounds, for bends, log rates, log roughness and log noise.
_KERNEL = (0.0, -2.0, -1.0, -12.0), (0.2, 2.0, 4.0, 6.0), (-0.8, -12, -14, -24), (0.8, 6, 0, 3)
_STARTS = (-3.0, -12.0), (1.0, -6.0)  # log rates and log noise: the likelihood has several hills


@dataclass(frozen=True, eq=False)
class Process:
    """Known at the positions of the `runs` (K, N), with a `noise` as a share of its variance."""

    correlation: Correlation
    runs: Real
    noise: float

    def spread(self, x: Real) -> Real:
        """The standard deviation (V,) of one more run at x (V, N), as a share of the prior's."""
        explained = self.correlation.between(x, self.runs) @ self._whitener.T
        return np.sqrt(np.maximum(1 - np.sum(explained**2, axis=1), JITTER) + self.noise)

    def without(self, rows: Integer) -> Self:
        return replace(self, runs=np.delete(self.runs, rows, axis=0))

    @cached_property
    def _whitener(self) -> Real:
        return self.correlation.whitener(self.runs, self.noise)


def most_likely_process(x: Real, values: Complex, warp: Real) -> Process:
    """For `values` (K, M) at x (K, N). With their Gram matrix G about the mean, it minimises

    log det C + K log tr(C⁻¹ G)
    """
    from scipy.optimize import minimize

    some = np.argsort(np.abs(values).sum(axis=1), kind="stable")[:: -(-len(x) // _MOST_RUNS)]
    runs, centred = x[some], values[some] - values.mean(axis=0)
    gram, sizes = (centred @ centred.conj().T).real, [len(warp), len(warp), 1, 1]
    gram = gram / (np.trace(gram) + 1e-300) + 1e-16 * np.eye(len(runs))
    mean, spread, low, high = np.repeat(np.array(_KERNEL), sizes, axis=1)

    def process(kernel: Real) -> Process:
        bends, rates, (roughness,), (noise,) = np.split(kernel, np.cumsum(sizes)[:-1])
        return Process(Correlation(warp, bends, np.exp(rates), np.exp(roughness)), x, np.exp(noise))

    def cost(kernel: Real) -> tuple[float, Real]:
        trial, surprise = process(kernel), (kernel - mean) / spread
        whitener = trial.correlation.whitener(runs, trial.noise)
        precision, energy = whitener.T @ whitener, np.sum(whitener @ gram * whitener)
        by_c = precision - len(runs) / energy * precision @ gram @ precision
        slope = np.r_[trial.correlation.slopes(runs, by_c), trial.noise * np.trace(by_c)]
        value = len(runs) * np.log(energy) - 2 * np.log(whitener.diagonal()).sum()
        return value + surprise @ surprise / _EVIDENCE, slope + 2 * surprise / spread / _EVIDENCE

    starts = (np.repeat([0, rate, -1, noise], sizes) for rate, noise in _STARTS)
    options = {"maxfun": 60, "ftol": 1e-5}
    found = [minimize(cost, k, jac=True, bounds=np.c_[low, high], options=options) for k in starts]
    return process(min(found, key=lambda each: each.fun).x)
