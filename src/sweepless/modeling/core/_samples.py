"""S-parameters at points of a box: what solvers and files give, and what fitters take."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sweepless.modeling.core._arrays import Complex, Real
from sweepless.modeling.core._box import Box, Point


@dataclass(frozen=True, eq=False)
class Sample:
    """`s` (F, P, P) at rising frequencies `f` (F,) in Hz, referred to real impedances `z0` (P,)."""

    point: Point
    f: Real
    s: Complex
    z0: Real

    @cached_property
    def gains(self) -> Real:
        """The largest singular value at each frequency, (F,)."""
        return np.linalg.svd(self.s, compute_uv=False)[:, 0]


@dataclass(frozen=True, eq=False)
class Dataset:
    """Samples at distinct points, with the same ports and `z0`. Frequency grids may differ."""

    box: Box
    samples: tuple[Sample, ...]

    @property
    def z0(self) -> Real:
        return self.samples[0].z0

    @property
    def points(self) -> Real:
        """(K, N), in the user's units."""
        return np.array([sample.point for sample in self.samples], dtype=float)

    @property
    def band(self) -> tuple[float, float]:
        return (
            float(min(sample.f[0] for sample in self.samples)),
            float(max(sample.f[-1] for sample in self.samples)),
        )
