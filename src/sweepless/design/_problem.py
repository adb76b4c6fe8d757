"""Specifications on a model, evaluated at many points at once."""

from dataclasses import dataclass

import numpy as np

from sweepless.design._measures import Response
from sweepless.design._specification import Specification
from sweepless.modeling.core._arrays import Real
from sweepless.modeling.core._model import Model

_BATCH_VALUES = 2_000_000


@dataclass(frozen=True)
class Problem:
    """Each specification is tested on a grid of about `frequencies` points."""

    model: Model
    specifications: tuple[Specification, ...]
    frequencies: int = 101

    def response(self, points: Real) -> Response:
        """At one point (N,) or at many (K, N)."""
        values = dict(zip(self.model.parameters, points.T, strict=True))
        return lambda f: self.model.s(f, **values)

    def margins(self, points: Real) -> list[Real]:
        """For each specification, its margin (K, F) at `points` (K, N)."""
        step = max(1, _BATCH_VALUES // (self.frequencies * self.model.ports**2))
        batches = [self.response(points[k : k + step]) for k in range(0, len(points), step)]
        return [
            np.vstack([each.margins(batch, each.grid(self.frequencies)) for batch in batches])
            for each in self.specifications
        ]

    def least_margins(self, points: Real) -> Real:
        """(K, specifications)."""
        return np.stack([margins.min(axis=1) for margins in self.margins(points)], axis=1)
