"""Grids of solver runs, plain interpolation on them, and how best to grow them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from cases import Case, Predict
from scipy.interpolate import BarycentricInterpolator, CubicSpline

from sweepless.modeling.core._arrays import Complex, Real

_LINES = 6  # through the box, on which each parameter's own error is measured
_MOST_NODES = 130


@dataclass(frozen=True, eq=False)
class Grid:
    """Runs at all combinations of `nodes`, which are in unit coordinates."""

    case: Case
    nodes: list[Real]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.nodes))

    @property
    def runs(self) -> int:
        return int(np.prod(self.shape))

    @cached_property
    def s(self) -> Complex:
        """(K, F, P, P), with the last parameter changing fastest."""
        points = self.case.box.from_unit(list(product(*self.nodes)))
        return np.array([self.case.solve(tuple(point)).s for point in points])


@dataclass(frozen=True)
class Scheme:
    """Where the nodes of one parameter lie, and what interpolates between them."""

    nodes: Callable[[int], Real]
    interpolator: Callable[[Real, Real], Callable[[Real], Real]]

    def interpolate(self, grid: Grid) -> Predict:
        """Each frequency of the data by itself, so the result knows no other frequency."""
        cardinals = [self._cardinals(nodes) for nodes in grid.nodes]
        values = grid.s.reshape(grid.runs, -1).view(float)

        def predict(f: Real, points: Real) -> Complex:
            weights = np.ones((len(points), 1))
            for cardinal, column in zip(cardinals, grid.case.box.to_unit(points).T, strict=True):
                weights = (weights[:, :, None] * cardinal(column)[:, None]).reshape(len(points), -1)
            return (weights @ values).view(complex).reshape(len(points), *grid.s.shape[1:])

        return predict

    def ladder(self, case: Case, fewest: int = 2, spare: int = 0) -> Iterator[Grid]:
        """Ever larger grids, each with more nodes on the parameter that had the worst error.

        Every parameter gets `spare` nodes on top.
        """
        shape = [fewest] * len(case.box)
        errors = [self._error_along(case, axis, count) for axis, count in enumerate(shape)]
        while max(shape) <= _MOST_NODES:
            yield Grid(case, [self.nodes(count + spare) for count in shape])
            axis = int(np.argmax(errors))
            shape[axis] += max(1, shape[axis] // 10)
            errors[axis] = self._error_along(case, axis, shape[axis])

    def _error_along(self, case: Case, axis: int, count: int) -> float:
        nodes, worst = self.nodes(count), 0.0
        cardinals = self._cardinals(nodes)
        for unit, truth in zip(
            case.box.to_unit(case.probes[-_LINES:]), case.truth[-_LINES:], strict=True
        ):
            line = Grid(case, [nodes if k == axis else np.array([u]) for k, u in enumerate(unit)])
            worst = max(worst, np.abs(np.tensordot(cardinals(unit[axis]), line.s, 1) - truth).max())
        return worst

    def _cardinals(self, nodes: Real) -> Callable[[Real], Real]:
        return self.interpolator(nodes, np.eye(len(nodes)))


SPLINE = Scheme(lambda n: np.linspace(0, 1, n), CubicSpline)
CHEBYSHEV = Scheme(
    lambda n: (1 - np.cos(np.pi * (np.arange(n) + 0.5) / n)) / 2, BarycentricInterpolator
)
