"""Space mapping: the frequency scale and the ports that make coarse runs most like real ones.

    S(f) = A + T S_c(g) (I - Γ S_c(g))⁻¹ T,    log(g/f) = a + b (2ν - 1),    ν = f/top

The diagonal A, T and Γ are of a series inductor, a shunt capacitor and a lossy line before each
port (Bandler et al., "Space mapping: the state of the art", 2004). Resonances that do not overlap
give no slope to follow, so the scale is searched first, on magnitudes, and then each port's delay.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice, permutations
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import least_squares

from sweepless._arrays import Complex, Real
from sweepless.samples._entries import names_of
from sweepless.samples._outputs import Output
from sweepless.samples._response import Band
from sweepless.samples._samples import Sample

_SCALE = 0.05, 0.02  # the spreads of the priors of a and b
_PORT = 0.5, 0.3, 0.3, 0.03  # at the top of the band: radians, ωL/z0, ωC z0 and nepers
_SCALES, _DELAYS = np.linspace(-3, 3, 31), np.linspace(-12, 12, 241)  # searched, in spreads
_FREQUENCIES, _MOST_RUNS, _MOST_ORDERS = 120, 16, 24
_INDEPENDENT = 10  # misfits in a run
_MARGIN, _ELSEWHERE = 0.12, 0.1  # how far beyond a band it counts in full; the weight further off
_LEAST_SWING = 0.05  # of |S|: a flat response is not held to its ripple
_UNLIKE = 0.6  # a misfit at which the runs themselves are the better guide

_View = Callable[[Complex], Any]
Pair = tuple[Sample, Sample]
"""A real run, and the coarse one at its point."""


@dataclass(frozen=True, eq=False)
class SpaceMapping:
    """`values` are a, b and then (4, P) for the ports, each over its prior's spread."""

    values: Real
    top: float

    def frequencies(self, f: Real) -> Real:
        """Those at which the coarse model does what the real one does at f."""
        a, b = self.values[:2] * _SCALE
        return f * np.exp(a + b * (2 * f / self.top - 1))

    def behind_ports(self, s: Complex, f: Real) -> Complex:
        """For s (..., F, P, P)."""
        sizes = self.values[2:].reshape(4, -1) * np.array(_PORT)[:, None]
        angle, x, b, loss = sizes[:, None] * (f / self.top)[:, None]
        whole, line = 2 - x * b + 1j * (x + b), np.exp(-1j * angle - loss)
        outer, inner = ((1j * (x - b) + sign * x * b) / whole for sign in (-1, 1))
        through, identity = 2 * line / whole, np.eye(s.shape[-1])
        echoed = np.linalg.solve(identity - s * (inner * line**2)[:, None], s)
        return through[..., None] * echoed * through[:, None] + outer[..., None] * identity

    def of(self, run: Sample, f: Real) -> Sample:
        """The coarse `run` as a real one at f. Beyond its band, it is held."""
        outputs = {
            name: each if each.f is None else Output(each.at(self.frequencies(each.f)), each.f)
            for name, each in run.outputs.items()
        }
        return replace(
            run, f=f, s=self.behind_ports(run.at(self.frequencies(f)), f), outputs=outputs
        )


class MappingFit:
    """Of some `pairs`. If `bands` are given, those matter most."""

    def __init__(self, pairs: Sequence[Pair], bands: Sequence[Band] = ()) -> None:
        self._pairs, self._bands = pairs[:_MOST_RUNS], bands

    @cached_property
    def mapping(self) -> SpaceMapping:
        values: Real = np.zeros(2 + 4 * (ports := len(self._pairs[0][0].z0)))
        if not ports:
            return SpaceMapping(values, self._top)
        steps = np.eye(len(values))
        values = self._searched(values, steps[0], _SCALES, _blurred)
        values = self._refined(values, 2, _blurred)
        for port in [*range(ports)] * 2:
            values = self._searched(values * (1 - steps[2 + port]), steps[2 + port], _DELAYS)
        for _ in range(2):  # the weight of the prior follows the misfit
            values = self._refined(values, len(values))
        return SpaceMapping(values, self._top)

    @cached_property
    def residuals(self) -> Real:
        """With the prior's share, so that a coarse model which needs no mapping has the least."""
        values, misses = self.mapping.values, self._misses(self.mapping.values)
        return np.r_[misses, values * self.prior(misses)]

    @cached_property
    def misfit(self) -> float:
        """What is left, over the swing of the real runs along frequency; of S, or else of |S|."""
        if not self.real.size:
            return 0.0
        shares = []
        for view in np.asarray, np.abs:
            real, weights = view(self.real), np.broadcast_to(self._weights, self.real.shape)
            mean = np.sum(weights**2 * real, 1) / (np.sum(weights**2, 1) + 1e-300)
            swing = np.linalg.norm(weights * (real - mean[:, None]))
            least = _LEAST_SWING * np.linalg.norm(weights)
            shares.append(
                np.linalg.norm(self._misses(self.mapping.values, view)) / max(swing, least)
            )
        return float(max(shares))

    @cached_property
    def fault(self) -> str:
        """Why the coarse model is of no use, if so."""
        if not self._pairs:
            return "it failed"
        real, coarse = self._pairs[0]
        if len(coarse.z0) != len(real.z0):
            return f"it is a {len(coarse.z0)}-port, and the solver's is a {len(real.z0)}-port"
        if (lacking := real.entries & ~coarse.entries).any():
            return f"it lacks {names_of(lacking)}"
        if self.misfit < _UNLIKE:
            return ""
        for order, other in self._reordered():
            if other.misfit < min(_UNLIKE, self.misfit / 2):
                return f"its ports seem to be in another order. Ports {order} would fit"
        return (
            "its response is not like the solver's, even with its frequencies scaled by up to 15%. "
            "Check its units and its structure"
        )

    def _reordered(self) -> Iterator[tuple[str, "MappingFit"]]:
        real, coarse = self._pairs[0]
        for order in map(list, islice(permutations(range(len(real.z0))), 1, _MOST_ORDERS)):
            other = replace(coarse, s=coarse.data[:, order][:, :, order], known=None)
            yield ", ".join(str(k + 1) for k in order), MappingFit([(real, other)], self._bands)

    @cached_property
    def _top(self) -> float:
        return max(float(real.f[-1]) for real, _ in self._pairs)

    @cached_property
    def f(self) -> Real:
        """Those of the first run that all have."""
        ends = np.array([run.f[[0, -1]] for pair in self._pairs for run in pair])
        f, low, high = self._pairs[0][0].f, ends[:, 0].max(), ends[:, 1].min()
        f = f[(low <= f) & (f <= high)] if low < high else f
        return f[np.unique(np.linspace(0, len(f) - 1, _FREQUENCIES).astype(int))]

    @cached_property
    def real(self) -> Complex:
        return np.array([real.at(self.f) for real, _ in self._pairs])

    @cached_property
    def _coarse(self) -> list[CubicSpline]:
        return [CubicSpline(coarse.f, coarse.s) for _, coarse in self._pairs]

    @cached_property
    def _weights(self) -> Real:
        f, bands = self.f, self._bands or [(0, np.inf)]
        near = [(low * (1 - _MARGIN) <= f) & (f <= high * (1 + _MARGIN)) for low, high in bands]
        return (
            np.maximum(np.max(near, axis=0), _ELSEWHERE)[:, None, None] * self._pairs[0][0].entries
        )

    def _misses(self, values: Real, view: _View = np.asarray) -> Real:
        mapping = SpaceMapping(values, self._top)
        own = mapping.frequencies(self.f)
        coarse = np.array([each(np.clip(own, *each.x[[0, -1]])) for each in self._coarse])
        return self.weighed(view(mapping.behind_ports(coarse, self.f)) - view(self.real))

    def weighed(self, difference: Complex) -> Real:
        """Of (K, F, P, P), as a row of real numbers."""
        return (self._weights * difference).ravel().view(float)

    def prior(self, misses: Real) -> float:
        """Its weight beside these misses."""
        return float(np.linalg.norm(misses) / np.sqrt(_INDEPENDENT * len(self._pairs)))

    def _searched(self, values: Real, axis: Real, places: Real, view: _View = np.asarray) -> Real:
        costs = [np.sum(self._misses(values + place * axis, view) ** 2) for place in places]
        return values + axis * places[np.argmin(costs * (1 + (places / places[-1]) ** 2 / 3))]

    def _refined(self, values: Real, count: int, view: _View = np.asarray) -> Real:
        """The first `count` of the values, by least squares with a Gaussian prior."""
        prior, held = self.prior(self._misses(values, view)), values[count:]

        def misses(free: Real) -> Real:
            return np.r_[self._misses(np.r_[free, held], view), prior * free]

        return np.r_[least_squares(misses, values[:count], ftol=1e-4, max_nfev=20).x, held]


def _blurred(s: Complex) -> Real:
    return gaussian_filter1d(np.abs(s), 1.0, axis=1)
