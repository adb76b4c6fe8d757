"""A binary tree of cells over the unit box, with a leaf model in each cell."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sweepless._arrays import Integer, Real
from sweepless.modeling.model._leaf import Leaf
from sweepless.space._cell import Cell


@dataclass(frozen=True, eq=False)
class Split:
    """Points whose unit coordinate on `axis` is less than `at` go `below`."""

    axis: int
    at: float
    below: "Tree"
    above: "Tree"


Tree = Leaf | Split


def leaves(tree: Tree, cell: Cell) -> Iterator[tuple[Leaf, Cell]]:
    if isinstance(tree, Split):
        below, above = cell.split(tree.axis, tree.at)
        yield from leaves(tree.below, below)
        yield from leaves(tree.above, above)
    else:
        yield tree, cell


def locate(tree: Tree, cell: Cell, unit: Real) -> Iterator[tuple[Leaf, Cell, Integer]]:
    """Each leaf that holds some of the points `unit` (K, N), with its cell and their rows."""
    stack = [(tree, cell, np.arange(len(unit)))]
    while stack:
        node, cell, rows = stack.pop()
        if not len(rows):
            continue
        if isinstance(node, Split):
            goes_below = unit[rows, node.axis] < node.at
            below, above = cell.split(node.axis, node.at)
            stack += [(node.below, below, rows[goes_below]), (node.above, above, rows[~goes_below])]
        else:
            yield node, cell, rows
