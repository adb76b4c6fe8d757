"""The `piecewise` family on data that fills a grid."""

import math
from itertools import pairwise, product

import numpy as np

from sweepless._errors import InputError
from sweepless.modeling._box import Box, Point
from sweepless.modeling._goal import Goal, Metric, measure
from sweepless.modeling._leaf import Leaf, response
from sweepless.modeling._samples import Dataset, Sample
from sweepless.modeling._tree import Cell, Split, Tree
from sweepless.modeling.gridded._blender import Blender, Lines

_DIGITS = 9


class GridBlend:
    """The blend of a grid of samples, and how well it does between them."""

    def __init__(self, dataset: Dataset, goal: Goal) -> None:
        self._samples = dict(zip(_nodes(dataset), dataset.samples, strict=True))
        self._box, self._metric = dataset.box, goal.metric
        self._lines = _lines(dataset.box, list(self._samples))
        self._blender = Blender(self._samples.__getitem__, goal)

    def tree(self) -> Tree:
        """One leaf for each cell. With `goal.passive` it is passive by construction."""
        return tiled(
            [
                (cell_between(self._box, *ends), self._blender.leaf(self._lines, *ends))
                for ends in cells_of(self._lines)
            ]
        )

    def held_out_errors(self) -> dict[Point, float]:
        """The error at each point but the box's corners, from a grid without its inner values.

        That leaves cells twice as wide, whose error is about 12 dB above the whole grid's.
        """
        errors = {}
        for point, sample in self._samples.items():
            lines = tuple(map(_without_inner, self._lines, point))
            if lines != self._lines:
                low, high = zip(*map(_around, lines, point), strict=True)
                leaf, cell = (
                    self._blender.leaf(lines, low, high),
                    cell_between(self._box, low, high),
                )
                errors[sample.point] = error_at(leaf, cell, self._box, sample, self._metric)
        return errors


def error_at(leaf: Leaf, cell: Cell, box: Box, sample: Sample, metric: Metric) -> float:
    x = cell.to_local(box.to_unit([sample.point]))
    return measure(response(leaf, 2j * np.pi * sample.f, x)[0] - sample.s, metric)


def cells_of(lines: Lines) -> list[tuple[Point, Point]]:
    """The lowest and the highest corner of each cell of a grid."""
    return [
        (tuple(low for low, _ in sides), tuple(high for _, high in sides))
        for sides in product(*map(pairwise, lines))
    ]


def cell_between(box: Box, low: Point, high: Point) -> Cell:
    return Cell(tuple(box.to_unit(low).tolist()), tuple(box.to_unit(high).tolist()))


def tiled(tiles: list[tuple[Cell, Tree]]) -> Tree:
    """A balanced tree over cells that form a grid."""
    for axis, starts in enumerate(zip(*(cell.low for cell, _ in tiles), strict=True)):
        if len(lines := sorted(set(starts))) > 1:
            at = lines[len(lines) // 2]
            below = tiled([tile for tile in tiles if tile[0].low[axis] < at])
            above = tiled([tile for tile in tiles if tile[0].low[axis] >= at])
            return Split(axis, at, below, above)
    return tiles[0][1]


def _nodes(dataset: Dataset) -> list[Point]:
    """The points, with values that differ by a unit conversion's rounding made equal."""
    positions = np.round(dataset.box.to_unit(dataset.points), _DIGITS)
    return list(map(tuple, dataset.box.from_unit(positions).tolist()))


def _lines(box: Box, points: list[Point]) -> Lines:
    lines = tuple(tuple(sorted(set(column))) for column in zip(*points, strict=True))
    nodes = math.prod(map(len, lines))
    if nodes != len(points):
        counts = " x ".join(str(len(values)) for values in lines)
        raise InputError(
            f"The piecewise family needs every combination of the parameter values ({counts}), "
            f"but the data has {len(points)} of these {nodes} points. The rational "
            "family takes scattered points."
        )
    for parameter, values in zip(box.parameters, lines, strict=True):
        low, high = parameter.low, parameter.high
        if (values[0], values[-1]) != (low, high):
            raise InputError(
                f"The piecewise family needs data at both ends of the range of {parameter.name}, "
                f"{low:.12g} and {high:.12g}."
            )
    return lines


def _without_inner(values: tuple[float, ...], value: float) -> tuple[float, ...]:
    return (values[0], *(v for v in values[1:-1] if v != value), values[-1])


def _around(values: tuple[float, ...], value: float) -> tuple[float, float]:
    return next((low, high) for low, high in pairwise(values) if value <= high)
