"""Grids of solver runs, and plain interpolation on them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from cases import Case, Predict
from scipy.interpolate import BarycentricInterpolator, CubicSpline

from sweepless._arrays import Complex, Real

_LINES = 12  # through the grid, on which each parameter's own error is measured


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

    def errors_along_axes(self, predict: Predict) -> Real:
        """The error (N,) of a model of this grid where only one parameter lies between nodes."""
        random, errors = np.random.default_rng(0), []
        for axis in range(len(self.nodes)):
            unit = np.transpose([random.choice(nodes, _LINES) for nodes in self.nodes])
            unit[:, axis] = np.linspace(0, 1, _LINES)
            points = self.case.box.from_unit(unit)
            truth = [self.case.solve(tuple(point)).s for point in points]
            errors.append(
                np.abs(np.nan_to_num(predict(self.case.f, points) - truth, nan=1e9)).max()
            )
        return np.array(errors)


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

    def grid(self, case: Case, shape: Sequence[int]) -> Grid:
        return Grid(case, [self.nodes(count) for count in shape])

    def _cardinals(self, nodes: Real) -> Callable[[Real], Real]:
        return self.interpolator(nodes, np.eye(len(nodes)))


SPLINE = Scheme(lambda n: np.linspace(0, 1, n), CubicSpline)
CHEBYSHEV = Scheme(
    lambda n: (1 - np.cos(np.pi * (np.arange(n) + 0.5) / n)) / 2, BarycentricInterpolator
)
