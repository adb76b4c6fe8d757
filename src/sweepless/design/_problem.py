"""Specifications, and a response at any point to hold against them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sweepless._arrays import Real
from sweepless.design._specification import Specification
from sweepless.modeling.model._model import Model
from sweepless.samples._measures import Response
from sweepless.space._box import Box

_BATCH_VALUES = 2_000_000


@dataclass(frozen=True)
class Problem:
    """`response` takes one point (N,) or many (K, N), and `grid` says where each aim is tested."""

    box: Box
    ports: int
    response: Callable[[Real], Response]
    specifications: tuple[Specification, ...]
    objective: Specification | None = None
    grid: Callable[[Specification], Real] = lambda specification: specification.grid(101)

    @classmethod
    def on(
        cls,
        model: Model,
        specifications: tuple[Specification, ...],
        objective: Specification | None,
    ) -> "Problem":
        free = model._unconstrained

        def response(points: Real) -> Response:
            values = dict(zip(model.parameters, points.T, strict=True))
            return lambda f: free.s(f, **values)

        return cls(model._box, model.ports, response, specifications, objective)

    @property
    def aims(self) -> tuple[Specification, ...]:
        """The specifications, and then any objective."""
        return (*self.specifications, *filter(None, [self.objective]))

    def margins(self, points: Real) -> list[Real]:
        """For each of the aims, its margin (K, F) at `points` (K, N)."""
        grids = list(map(self.grid, self.aims))
        step = max(1, _BATCH_VALUES // (max(map(len, grids)) * self.ports**2))
        batches = [self.response(points[k : k + step]) for k in range(0, len(points), step)]
        return [
            np.vstack([each.margins(batch, f) for batch in batches])
            for each, f in zip(self.aims, grids, strict=True)
        ]

    def least_margins(self, points: Real) -> Real:
        """(K, aims)."""
        return np.stack([margins.min(axis=1) for margins in self.margins(points)], axis=1)
