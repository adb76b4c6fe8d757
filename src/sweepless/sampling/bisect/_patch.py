"""One cell of a bisection: its model, the errors found in it, and where to look next."""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from sweepless._arrays import Real
from sweepless.modeling.families.piecewise._fit import (
    Lines,
    cell_between,
    cells_of,
    corners,
    errors_at,
    moved,
    tiled,
)
from sweepless.modeling.model._leaf import Leaf
from sweepless.modeling.model._tree import Tree
from sweepless.samples._goal import Goal
from sweepless.samples._samples import Sample
from sweepless.space._box import Box, Point
from sweepless.space._cell import Cell


@dataclass(frozen=True)
class SubBox:
    """A cell in the user's units. Its corners, and all points that it names, can be built."""

    box: Box
    low: Point
    high: Point

    @classmethod
    def whole(cls, box: Box) -> "SubBox":
        return cls(box, box.snap(np.zeros(len(box))), box.snap(np.ones(len(box))))

    @cached_property
    def cell(self) -> Cell:
        return cell_between(self.box, self.low, self.high)

    @cached_property
    def centre(self) -> Point:
        return self.at(0)

    @property
    def corners(self) -> list[Point]:
        return corners(self.low, self.high)

    @property
    def face_centres(self) -> list[Point]:
        ends = (self.low, self.high)
        return [moved(self.centre, k, end[k]) for k in range(len(self.box)) for end in ends]

    def at(self, x: float) -> Point:
        """The point at x in [-1, 1] along the diagonal."""
        return self.box.snap(self.cell.from_local(np.full(len(self.box), x)))

    def holds(self, point: Point) -> bool:
        return all(a <= p <= b for a, p, b in zip(self.low, point, self.high, strict=True))

    def surrounds(self, point: Point) -> bool:
        return all(a < p < b for a, p, b in zip(self.low, point, self.high, strict=True))

    def halving(self, smallest: float) -> Lines:
        """The grid that halves each side whose halves are at least `smallest` of the range."""
        shares = np.subtract(self.cell.high, self.cell.low) / 2
        return tuple(
            (a, m, b) if a < m < b and share >= smallest * (1 - 1e-9) else (a, b)
            for a, m, b, share in zip(self.low, self.centre, self.high, shares, strict=True)
        )

    def parts(self, lines: Lines) -> list["SubBox"]:
        return [SubBox(self.box, *ends) for ends in cells_of(lines)]


@dataclass(eq=False)
class Patch:
    """`floor` is the worst error of the corners on their own data, which no split can lower.

    `blindness` is how many times the parent's worst error exceeded the one at its centre.
    """

    sub_box: SubBox
    leaf: Leaf
    floor: float
    blindness: float = math.inf
    errors: dict[Point, float] = field(default_factory=dict)
    worst: Real = field(default_factory=lambda: np.zeros(1))  # of each of `Goal.errors`
    parts: list["Patch"] = field(default_factory=list)

    @property
    def error(self) -> float:
        return max([self.floor, *self.errors.values()])

    @property
    def has_every_design(self) -> bool:
        """Whether all parameters are discrete, and all their values were scored together."""
        sub_box = self.sub_box
        ends = zip(sub_box.box.parameters, sub_box.low, sub_box.high, strict=True)
        counts = [sum(low <= value <= high for value in p.choices) for p, low, high in ends]
        return 0 < math.prod(counts) <= len(self.errors)

    def score(self, sample: Sample, goal: Goal) -> None:
        sub_box = self.sub_box
        if sample.point not in self.errors and sub_box.holds(sample.point):
            errors = errors_at(self.leaf, sub_box.cell, sub_box.box, sample, goal)
            self.errors[sample.point] = float(errors.max())
            self.worst = np.maximum(self.worst, errors)

    def second_opinions(self) -> list[Point]:
        """Where errors show that vanish at the centre.

        Curvatures of opposite sign along two axes cancel there, but not on the faces. An error
        that is odd in a parameter shows at the quarter points.
        """
        quarters = [self.sub_box.at(-0.5), self.sub_box.at(0.5)]
        if len(self.sub_box.box) == 1:
            return quarters
        return self.sub_box.face_centres + (quarters if self.blindness == math.inf else [])

    def at_other_values(self, tried: Collection[Point]) -> list[Point]:
        """A point for each value of a discrete parameter that no `tried` point has."""
        sub_box = self.sub_box
        return [
            moved(sub_box.centre, axis, value)
            for axis, parameter in enumerate(sub_box.box.parameters)
            for value in sorted(set(parameter.choices) - {point[axis] for point in tried})
            if sub_box.low[axis] <= value <= sub_box.high[axis]
        ]

    def spot_checks(self) -> list[Point]:
        """Points along the diagonal on which no bisection falls."""
        steps = np.arange(1, 4 * len(self.sub_box.box) + 9)
        return list(dict.fromkeys(map(self.sub_box.at, 2 * (steps * 0.618 % 1) - 1)))

    def tips(self) -> Iterator["Patch"]:
        """The patches that are not split, which make up the model."""
        if not self.parts:
            yield self
        for part in self.parts:
            yield from part.tips()

    def tree(self) -> Tree:
        if not self.parts:
            return self.leaf
        return tiled([(part.sub_box.cell, part.tree()) for part in self.parts])
