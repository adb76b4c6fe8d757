"""A coarse run as the real solver would give it: by the space mapping, and what that leaves."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from sweepless._arrays import Real
from sweepless.modeling.families._space_mapping import MappingFit, Pair
from sweepless.samples._outputs import Output
from sweepless.samples._response import Band
from sweepless.samples._samples import Sample
from sweepless.space._box import Box, Point

_NUGGET = 1e-7


class Correction:
    """It is exact at the real runs of the `pairs`, of which the first is the best."""

    def __init__(self, box: Box, pairs: Sequence[Pair], bands: Sequence[Band]) -> None:
        self._box, self._real = box, [real for real, _ in pairs]
        if pairs:
            self._mapping = MappingFit(pairs, bands).mapping
            self._mapped = [self._mapping.of(coarse, self._real[0].f) for _, coarse in pairs]

    def __call__(self, run: Sample) -> Sample:
        if not self._real:
            return run
        best, shares = self._real[0], self._shares(run.point)
        own, both = self._mapping.of(run, best.f), [*zip(self._real, self._mapped, strict=True)]
        left = np.tensordot(shares, [real.at(best.f) - mapped.s for real, mapped in both], 1)
        outputs = {}
        for name in best.outputs.keys() & own.outputs.keys():
            f = best.outputs[name].f
            gaps = [
                _on(real.outputs[name], f) - _on(mapped.outputs[name], f) for real, mapped in both
            ]
            outputs[name] = Output(_on(own.outputs[name], f) + np.tensordot(shares, gaps, 1), f)
        return replace(own, s=own.s + left, known=best.known, outputs=outputs)

    def _shares(self, point: Point) -> Real:
        """Of a Gaussian process whose mean is the best run."""
        units = self._box.to_unit([*(run.point for run in self._real), point])
        alike = np.exp(-cdist(units, units[:-1], "sqeuclidean") / 2)
        shares = np.linalg.solve(alike[:-1] + _NUGGET * np.eye(len(units) - 1), alike[-1])
        shares[0] += 1 - shares.sum()
        return shares


def _on(output: Output, f: Real | None) -> Real:
    return output.values if f is None else output.at(f)
