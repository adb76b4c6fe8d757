"""A coarse model's runs, made as like the real ones as a space mapping can.

    S(f, x) = mapping(S_c)(f, z),    z = x + [1, x - x̄] B

S_c is kriged from the coarse runs, so that it is known at any z. B stands for such things as a
stub's open end. It could fit each of a few runs alone, so runs that are left out of a fit are
taken out of B too, by one Gauss-Newton step.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.optimize import OptimizeResult, least_squares

from sweepless._arrays import Complex, Integer, Real
from sweepless.modeling.families._space_mapping import MappingFit, SpaceMapping
from sweepless.modeling.families.kriging._leaf import KrigingLeaf
from sweepless.samples._samples import Sample

_SHIFT, _STRETCH, _SHEAR = 0.3, 0.1, 0.05  # the spreads of the priors of B, in positions
_STEPS = 8


class Aids:
    """The `real` runs are at x (K, N), and the first coarse run of each is at its point."""

    def __init__(self, real: Sequence[Sample], x: Real, coarse: KrigingLeaf) -> None:
        self._rows = [k for k, run in enumerate(real) if run.coarse]
        self._start = MappingFit([(real[k], real[k].coarse[0]) for k in self._rows])
        self._rows, size = self._rows[: len(self._start.real)], x.shape[1]
        self._x, self._coarse, self._first = x[self._rows], coarse, real[self._rows[0]]
        self._spreads = np.r_[np.full((1, size), _SHIFT), np.where(np.eye(size), _STRETCH, _SHEAR)]

    @cached_property
    def f(self) -> Real:
        """Those of the real runs' frequencies that the coarse model reaches."""
        own, (low, high) = self._start.mapping.frequencies(self._first.f), self._coarse.band
        reached = self._first.f[(low <= own) & (own <= high)]
        return reached if 2 * len(reached) > len(own) else self._first.f

    def at(self, x: Real, without: Integer) -> list[Sample]:
        """At the positions x (M, N), by a mapping that has not seen those real runs."""
        found, is_left = self._found, np.isin(self._rows, without)
        each = (len(found.fun) - len(found.x)) // len(is_left)
        kept = np.r_[np.repeat(~is_left, each), np.ones(len(found.x), dtype=bool)]
        step = np.linalg.lstsq(found.jac[kept], found.fun[kept])[0] if is_left.any() else 0
        mapped = self._response(found.x - step, self.f, x)
        return [replace(self._first, f=self.f, s=s, coarse=()) for s in mapped]

    def _response(self, values: Real, f: Real, x: Real) -> Complex:
        own, moves = np.split(values, [-self._spreads.size])
        mapping = SpaceMapping(own, self._start.mapping.top)
        offsets = np.c_[np.ones(len(x)), x - self._x.mean(axis=0)]
        z = x + offsets @ (moves.reshape(self._spreads.shape) * self._spreads)
        held = np.clip(mapping.frequencies(f), *self._coarse.band)
        return mapping.behind_ports(self._coarse.response(2j * np.pi * held, z), f)

    @cached_property
    def _found(self) -> OptimizeResult:
        start = self._start

        def misses(values: Real) -> Real:
            return start.weighed(self._response(values, start.f, self._x) - start.real)

        first = np.r_[start.mapping.values, np.zeros(self._spreads.size)]
        prior = start.prior(misses(first))
        return least_squares(
            lambda values: np.r_[misses(values), prior * values], first, ftol=1e-2, max_nfev=_STEPS
        )
