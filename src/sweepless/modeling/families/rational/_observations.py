"""The samples of one cell, thinned, compressed and padded into the arrays that a fit works on."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sweepless._arrays import Complex, Integer, Mask, Real
from sweepless.modeling.families.rational import _tuning as tuning
from sweepless.samples._compression import Compression, compress, is_reciprocal
from sweepless.samples._continuation import guided
from sweepless.samples._dc import dc_zeros, reaches_dc
from sweepless.samples._goal import Goal, Metric, measure
from sweepless.samples._samples import Sample, distinct
from sweepless.space._allowed import barred_positions
from sweepless.space._box import Box
from sweepless.space._cell import Cell, curvature, positions


@dataclass(frozen=True, eq=False)
class Observations:
    """`values` (K, F, M) of M components at `s` (K, F) in rad/s and positions `x` (K, N).

    `weights` (K, F) have about unit norm at each point, and are 0 where a short grid is padded.
    `level` is the weighted norm of an error at one point that just meets the goal.
    `curvature` (N,) is as in `RationalLeaf`. `excess` is how far the data's gain is above 1.
    The `emphasis` (K, F) of the goal's accuracies is a factor of the weights, and of every error.
    `barred` (B, N) are positions that the constraints exclude, so that no data holds the fit there.
    """

    x: Real
    s: Complex
    values: Complex
    weights: Real
    compression: Compression
    level: float
    curvature: Real
    excess: float
    emphasis: Real
    barred: Real

    def __len__(self) -> int:
        return len(self.x)

    @property
    def components(self) -> int:
        return self.values.shape[-1]

    @cached_property
    def value_counts(self) -> Integer:
        """How many values each parameter takes, (N,)."""
        return np.array([len(distinct(column / 2)[0]) for column in self.x.T])

    @property
    def coarse(self) -> Mask:
        """(N,). Three values cannot show a warp: with any warp, a parabola fits them."""
        return self.value_counts <= 3

    def band(self, scale: Real) -> tuple[float, float]:
        """What the points cover together when scaled by α (K,), in rad/s."""
        omega = self.s.imag * scale[:, None]
        return float(omega.min()), float(omega.max())

    def without(self, rows: Integer) -> "Observations":
        return self.at(np.setdiff1d(np.arange(len(self)), rows))

    def at(self, rows: Integer) -> "Observations":
        values, weights = self.values[rows], self.weights[rows]
        x, s, emphasis = self.x[rows], self.s[rows], self.emphasis[rows]
        return replace(self, x=x, s=s, values=values, weights=weights, emphasis=emphasis)

    def errors(self, differences: Iterable[Complex], metric: Metric) -> Real:
        """(K,), from differences in S (K, F, P, P)."""
        rows = zip(differences, self.emphasis[..., None, None], self.weights > 0, strict=True)
        return np.array([measure((row * factor)[used], metric) for row, factor, used in rows])

    @property
    def power(self) -> float:
        """The mean square of S at a point, summed over its entries."""
        even = self.weights / self.emphasis
        return float(np.linalg.norm(self.values * even[..., None]) ** 2 / len(self))

    def quiet_outside(self, scale: Real, size: float) -> "Observations":
        """With columns added that ask for S = 0 outside the band, when scaled by α (K,).

        A response as large there as in the band costs as much as an error of `size`. That is too
        weak to harm the fit, but spare poles then keep the model passive instead of making peaks.
        """
        low, high = self.band(scale)
        distances = np.geomspace((high - low) / 10, 30 * high, tuning.OUTSIDE)
        outside = high + distances
        if low > 0.02 * high:
            outside = np.r_[outside, low**2 / (low + distances[distances < 5 * high])]
        power = max(self.power, self.compression.components.shape[-1] / 2)
        weights = np.full((len(self), len(outside)), size / np.sqrt(tuning.OUTSIDE * power))
        s = np.hstack([self.s, 1j * outside / scale[:, None]])
        values = np.pad(self.values, ((0, 0), (0, len(outside)), (0, 0)))
        return replace(self, s=s, values=values, weights=np.hstack([self.weights, weights]))

    def leading(self, count: int = tuning.LEADING) -> "Observations":
        """Only the `count` strongest components, which are enough to find the poles."""
        strength = np.linalg.norm(self.values, axis=(0, 1))
        kept = np.sort(np.argsort(-strength)[:count])
        whole = self.compression
        compression = Compression(whole.components[kept], whole.vanishing[kept], whole.reciprocal)
        return replace(self, values=self.values[..., kept], compression=compression)


def observe(box: Box, cell: Cell, samples: Sequence[Sample], goal: Goal) -> Observations:
    samples = samples if goal.dc is None else [guided(sample, goal) for sample in samples]
    count = int(np.clip(tuning.ROWS // len(samples), *tuning.FREQUENCIES))
    rows = [sample.rows_along_path(count) for sample in samples]
    width, ports = max(map(len, rows)), len(samples[0].z0)
    s = np.empty((len(samples), width), dtype=complex)
    matrices, weights = np.empty((*s.shape, ports, ports), dtype=complex), np.zeros(s.shape)
    emphasis = np.empty(s.shape)
    for k, (sample, kept) in enumerate(zip(samples, rows, strict=True)):
        padded = np.pad(kept, (0, width - len(kept)), mode="edge")
        s[k], matrices[k] = 2j * np.pi * sample.f[padded], sample.s[padded]
        emphasis[k] = goal.emphasis(sample)[padded]
        weights[k, : len(kept)] = len(kept) ** -0.5
        if reaches_dc(sample):
            weights[k, 0] = tuning.DC_WEIGHT
    finest, weights = goal.finest(samples), weights * emphasis
    zeros = dc_zeros(samples, goal.dc_zeros)
    reciprocal = is_reciprocal(matrices, finest / tuning.RECIPROCITY)
    compression = compress(matrices, finest / tuning.COMPRESSION, zeros, reciprocal)
    level = goal.error * (np.sqrt(ports) / 3 if goal.metric == "max" else ports)
    x, values = positions(box, cell, [s.point for s in samples]), compression.project(matrices)
    excess = max(0.0, *(float(sample.gains.max()) - 1 for sample in samples))
    barred = barred_positions(box, cell)
    return Observations(
        x, s, values, weights, compression, level, curvature(box, cell), excess, emphasis, barred
    )
