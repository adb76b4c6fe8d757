"""The fit of one window: D at the samples, and the kernel, by maximum likelihood.

Each entry of Y_i = Λ_i [I; S_i] D_i is a Gaussian process with the covariance

    K = (c(x, x') + run noise · [same run]) exp(-rate (v - v')²) + nugget · I

A new mesh moves a whole curve, which is why the samples of a run share a noise. With D of C
columns, and A = K⁻¹ ∘ (RᴴR) in blocks for the rows R_i = Λ_i [I; S_i], the fit minimises

    log det K + tr(Dᴴ A D)/C - (2/C) Σ log|det D_i|

The last term is the Jacobian from N to S, and keeps D from zero. For a given K the minimum has
A D = D⁻ᴴ, a kernel form of Sanathanan and Koerner's iteration. D is then stationary, so the slope
by the kernel's parameters is that at fixed D.

Between a coarse run and a real one, c is multiplied by exp(-gap) (Kennedy and O'Hagan, 2000).
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.linalg import cho_factor, cho_solve, lapack
from scipy.optimize import minimize

from sweepless._arrays import Complex, Integer, Mask, Real
from sweepless.modeling import _pace
from sweepless.modeling.families.kriging import _tuning as tuning
from sweepless.modeling.families.kriging._ratio import Window, phases
from sweepless.modeling.model._correlation import Correlation
from sweepless.modeling.model._warp import warped


@dataclass(frozen=True, eq=False)
class Samples:
    """M of them: `s` (M, Q - C, C) of the `members` among the `runs` (K, N), at `u` and `nu`.

    The window reaches `half` to either side in u. `feeds` (Q, E) gives each row's delay from E.
    Some of the runs may be `coarse` (K,).
    """

    runs: Real
    coarse: Mask
    warp: Real
    feeds: Real
    half: float
    members: Integer
    u: Real
    nu: Real
    s: Complex

    def of(self, kept: Mask) -> Self:
        """Only those of the `kept` (K,) runs."""
        rows = kept[self.members]
        members, u, nu, s = self.members[rows], self.u[rows], self.nu[rows], self.s[rows]
        return replace(self, members=members, u=u, nu=nu, s=s)


class Kernel(NamedTuple):
    """What the search moves. Rates, the roughness, the gap and all noises are logarithms."""

    bends: Real
    rates: Real
    roughness: Real
    frequency_rate: Real
    shear: Real
    run_noise: Real
    nugget: Real
    delays: Real
    gap: Real
    coarse_noise: Real

    @classmethod
    def filled(cls, values: tuple[float, ...], dimensions: int, feeds: int) -> "Kernel":
        shapes: list[Any] = [
            dimensions,
            dimensions,
            (),
            (),
            dimensions,
            (),
            (),
            (feeds, dimensions + 1),
            (),
            (),
        ]
        return cls(*(np.full(shape, value) for shape, value in zip(shapes, values, strict=True)))

    @property
    def flat(self) -> Real:
        return np.concatenate([np.ravel(part) for part in self])

    def like(self, flat: Real) -> "Kernel":
        parts = np.split(flat, np.cumsum([np.size(part) for part in self])[:-1])
        return Kernel(*(new.reshape(np.shape(old)) for new, old in zip(parts, self, strict=True)))

    def correlation(self, warp: Real) -> Correlation:
        return Correlation(warp, self.bends, np.exp(self.rates), float(np.exp(self.roughness)))


class Solution:
    """The best D for a `kernel`, from a `start` (M, C, C) if there is one."""

    def __init__(self, samples: Samples, kernel: Kernel, start: Complex | None = None) -> None:
        self.samples, self.kernel = samples, kernel
        count, _, columns = samples.s.shape
        self._correlation = kernel.correlation(samples.warp)
        self._w = warped(samples.runs, samples.warp)[samples.members]
        self._t = samples.u / samples.half + self._w @ kernel.shear
        self._along = np.exp(-np.exp(kernel.frequency_rate) * (self._t[:, None] - self._t) ** 2)
        self._gaps = np.exp(kernel.gap) * (samples.coarse[:, None] != samples.coarse)
        self._noises = np.exp(np.where(samples.coarse, kernel.coarse_noise, kernel.run_noise))
        self._across = self._correlation.between(samples.runs, samples.runs) * np.exp(-self._gaps)
        self._across += np.diag(self._noises)
        self._signal = self._across[np.ix_(samples.members, samples.members)] * self._along
        self._precision, volume = _inverse(self._signal + np.exp(kernel.nugget) * np.eye(count))
        identity = np.tile(np.eye(columns, dtype=complex), (count, 1, 1))
        turns = phases(samples.feeds @ kernel.delays, samples.runs[samples.members], samples.nu)
        rows = np.concatenate([identity, samples.s], axis=1) * np.exp(1j * turns)[..., None]
        steps = tuning.COLD_STEPS if start is None else tuning.WARM_STEPS
        d = _denominator(self._precision, rows, identity if start is None else start, steps)
        values = (rows @ d).reshape(count, -1)
        weights = (self._precision @ values.view(float)).view(complex)
        scale = np.sqrt(count * columns / np.vdot(values, weights).real)
        self.d, self._values, self._weights = scale * d, scale * values, scale * weights
        self.cost = float(volume - 2 / columns * np.linalg.slogdet(self.d)[1].sum())

    def slope(self) -> Kernel:
        """Of `cost`."""
        samples, kernel, columns = self.samples, self.kernel, self.samples.s.shape[2]
        parts = self._weights.view(float)
        by_k = self._precision - parts @ parts.T / columns
        member = np.eye(len(samples.runs))[samples.members]
        by_across = member.T @ (by_k * self._along) @ member
        offsets = self._t[:, None] - self._t
        by_offset = -np.exp(kernel.frequency_rate) * by_k * self._signal * offsets
        by_row = (self._values.conj() * self._weights).imag.reshape(len(offsets), -1, columns)
        x = np.c_[np.ones(len(offsets)), samples.runs[samples.members]] * samples.nu[:, None]
        by_noise = self._noises * by_across.diagonal()
        slopes: list[Any] = [
            self._correlation.slopes(samples.runs, by_across * np.exp(-self._gaps)),
            [np.sum(by_offset * offsets)],
            4 * by_offset.sum(axis=1) @ self._w,
            [by_noise[~samples.coarse].sum(), np.exp(kernel.nugget) * np.trace(by_k)],
            np.ravel(2 / columns * samples.feeds.T @ by_row.sum(axis=2).T @ x),
            [-np.sum(by_across * self._across * self._gaps), by_noise[samples.coarse].sum()],
        ]
        return kernel.like(np.concatenate(slopes))

    @cached_property
    def left_open(self) -> float:
        """The log variance that the other runs leave open at a typical run."""
        members = np.unique(self.samples.members)
        coarse = self.samples.coarse[members]
        present = self.samples.runs[members[coarse == coarse.all()]]
        whitener = self._correlation.whitener(present, float(np.exp(self.kernel.run_noise)))
        return float(-np.log(np.sum(whitener**2, axis=0)).mean())

    @property
    def window(self) -> Window:
        """Scaled so that N and D are off by about 1 between the runs, as in every window."""
        samples, kernel, count = self.samples, self.kernel, len(self.samples.u)
        weights = self._weights.reshape(count, -1, samples.s.shape[2]) / np.exp(self.left_open / 2)
        weights *= np.exp(-np.exp(kernel.gap) * samples.coarse[samples.members])[:, None, None]
        rate, shear = np.exp(kernel.frequency_rate) / samples.half**2, kernel.shear * samples.half
        places, delays = self._t * samples.half, samples.feeds @ kernel.delays
        return Window(
            self._correlation, float(rate), shear, delays, samples.members, places, weights
        )


def most_likely(start: Solution, evaluations: int) -> Solution:
    """By L-BFGS, with Gaussian priors. They matter only where the runs say little.

    The nugget is held within reach of the variance between runs. Below that, detail along
    frequency would decide the kernel, and bring poles and zeros that nearly cancel.
    """
    samples, best, least = start.samples, start, np.inf
    count, height, columns = samples.s.shape
    sizes = samples.runs.shape[1], samples.feeds.shape[1]
    mean, spread, low, high, step = (Kernel.filled(each, *sizes) for each in tuning.KERNEL)
    mean = mean._replace(delays=start.kernel.delays)
    floor = np.clip(start.left_open - tuning.NUGGET_BELOW, low.nugget, tuning.HIGHEST_FLOOR)
    bounds = np.c_[low._replace(nugget=floor).flat, high.flat] / step.flat[:, None]

    def cost(scaled: Real) -> tuple[float, Real]:
        nonlocal best, least
        _pace.checkpoint()
        solution = Solution(samples, mean.like(scaled * step.flat), best.d)
        surprise = (solution.kernel.flat - mean.flat) / spread.flat
        total = solution.cost + surprise @ surprise / (2 * height * columns)
        if total < least:
            best, least = solution, total
        slope = solution.slope().flat + surprise / spread.flat / (height * columns)
        return total / count, slope * step.flat / count

    first = np.clip(start.kernel.flat / step.flat, *bounds.T)
    options = {"maxfun": evaluations, "maxls": 5, "ftol": tuning.SETTLED}
    minimize(cost, first, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return best


def _inverse(matrix: Real) -> tuple[Real, float]:
    """Of a positive definite matrix, and its log determinant."""
    lower = np.linalg.cholesky(matrix)
    half = lapack.dlauum(lapack.dtrtri(lower, lower=True)[0], lower=True)[0]
    return half + np.tril(half, -1).T, float(2 * np.log(lower.diagonal()).sum())


def _denominator(precision: Real, rows: Complex, d: Complex, steps: int) -> Complex:
    """D (M, C, C) with A D = D⁻ᴴ, by a damped fixed point, for `rows` (M, Q, C)."""
    count, height, columns = rows.shape
    side_by_side = rows.swapaxes(0, 1).reshape(height, -1)
    a = side_by_side.conj().T @ side_by_side
    a.reshape(count, columns, count, columns)[...] *= precision[:, None, :, None]
    a[np.diag_indices(len(a))] *= 1 + 1e-13
    factor = cho_factor(a, lower=True, overwrite_a=True, check_finite=False)
    for step in range(steps):
        pull = np.linalg.inv(d).conj().swapaxes(1, 2).reshape(-1, columns)
        new = cho_solve(factor, pull, check_finite=False)
        new = new.reshape(d.shape) * np.sqrt(count * columns / np.vdot(pull, new).real)
        d = new + tuning.DAMPING * (d - new) * bool(step)
    return d
