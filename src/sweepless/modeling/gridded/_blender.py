"""Builds `piecewise` leaves on the cells of a grid of samples."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np

from sweepless.modeling._arrays import Real
from sweepless.modeling._box import Point
from sweepless.modeling._goal import Goal
from sweepless.modeling._leaf import Term
from sweepless.modeling._piecewise import PiecewiseLeaf
from sweepless.modeling._samples import Sample
from sweepless.modeling.gridded import _alignment
from sweepless.modeling.roots._root import Root, fit_root

Lines = tuple[tuple[float, ...], ...]
"""A grid: the rising values of each parameter."""

# Scaling reads a root above its band, where only a close fit still follows the structure.
_ROOT_MARGIN_DB = 20.0


class Blender:
    """Fits each root, and aligns each pair of roots, once for all the cells that share it."""

    def __init__(self, sample_at: Callable[[Point], Sample], goal: Goal) -> None:
        self._sample_at = sample_at
        self._root_goal = replace(goal, error_db=goal.error_db - _ROOT_MARGIN_DB)
        self.root = cache(self._fit_root)
        self._ratio = cache(self._find_ratio)
        self._curvature = cache(self._find_curvature)

    def leaf(self, lines: Lines, low: Point, high: Point) -> PiecewiseLeaf:
        """The cell from `low` to `high`, which are neighbours on the grid `lines`.

        Only roots at the grid's nodes take part, so any point within the cell can check it.
        """
        points = corners(low, high)
        edges = np.array(
            [[self._edge(lines, low, high, p, axis) for axis in range(len(low))] for p in points]
        )
        steps, bow, sag = np.moveaxis(edges, -1, 0)
        return PiecewiseLeaf(tuple(map(self._term, points)), _corner_scales(steps), bow, sag)

    def _edge(
        self, lines: Lines, low: Point, high: Point, corner: Point, axis: int
    ) -> tuple[float, float, float]:
        """Log frequency ratio, bow and sag of the edge along `axis` through `corner`."""
        values = lines[axis]
        line = [moved(corner, axis, value) for value in values]
        start, width = values.index(low[axis]), high[axis] - low[axis]
        # Curvature needs a third root: the next one on either side, where the grid has it.
        bends = [
            np.multiply(
                self._curvature(*line[first : first + 3], axis),
                (width / (values[first + 2] - values[first])) ** 2,
            )
            for first in (start - 1, start)
            if 0 <= first < len(values) - 2
        ]
        bow, sag = np.mean(bends, axis=0) if bends else (0.0, 0.0)
        return np.log(self._ratio(line[start], line[start + 1])), bow, sag

    def _fit_root(self, point: Point) -> Root:
        return fit_root(self._sample_at(point), self._root_goal)

    def _term(self, point: Point) -> Term:
        return self.root(point).leaf.terms[0]

    def _find_ratio(self, first: Point, second: Point) -> float:
        s = _alignment.probe_frequencies(self._sample_at(first).f)
        return _alignment.frequency_ratio(self._term(first), self._term(second), s)

    def _find_curvature(
        self, first: Point, middle: Point, last: Point, axis: int
    ) -> tuple[float, float]:
        return _alignment.curvature(
            (self._term(first), self._term(middle), self._term(last)),
            (self._ratio(first, middle), self._ratio(middle, last)),
            (middle[axis] - first[axis]) / (last[axis] - first[axis]),
            _alignment.probe_frequencies(self._sample_at(middle).f),
        )


def corners(low: Point, high: Point) -> list[Point]:
    return list(product(*zip(low, high, strict=True)))


def moved(point: Point, axis: int, value: float) -> Point:
    return (*point[:axis], value, *point[axis + 1 :])


def _corner_scales(steps: Real) -> Real:
    """α_i at corner j, (C, C), from the log ratios (C, N) of the edges through each corner.

    Each axis adds the mean of its edges in the smallest face that holds both corners. So on a
    face the blend depends on that face alone, and is continuous with the cell behind it.
    """
    bits = np.array(list(product((0, 1), repeat=steps.shape[1])))
    rows = []
    for origin in bits:
        differs = bits != origin
        in_face = (differs[None] <= differs[:, None]).all(axis=-1)
        means = in_face @ steps / in_face.sum(axis=1, keepdims=True)
        rows.append(((bits - origin) * means).sum(axis=1))
    return np.exp(rows)
