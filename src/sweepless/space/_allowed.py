"""Points of a box that can be built and that its constraints allow."""

from functools import lru_cache

import numpy as np

from sweepless._arrays import Real
from sweepless._errors import InputError
from sweepless.space._box import Box, Point
from sweepless.space._cell import Cell, positions
from sweepless.space._spread import candidate_positions, even_points, spread_points

_TRIED = 50_000
_BARRED, _EVEN = 200, 500
_HALVINGS = 11  # to a thousandth of a range


@lru_cache(maxsize=16)
def centre(box: Box) -> Point:
    """The allowed point nearest to the middle. `InputError` if the constraints leave none."""
    if points := _allowed(box, Cell.whole(len(box)), np.zeros((1, len(box)))):
        return points[0]
    x = spread_points(len(box), _TRIED)
    if not (points := _allowed(box, Cell.whole(len(box)), x[np.argsort(np.sum(x * x, axis=1))], 1)):
        met = box.rooms(box.nearest(box.from_unit((x + 1) / 2))).max(axis=0) > 0
        never = [text for text, some in zip(box.constraints, met, strict=True) if not some]
        cause = f"The constraint {never[0]} holds" if never else "The constraints hold together"
        raise InputError(
            f"{cause} at none of {len(x):,} points spread over the ranges. Check the units and "
            "the < and >, or bring the ranges closer to the designs that are allowed."
        )
    return points[0]


def candidates(box: Box, cell: Cell) -> list[Point]:
    """The points that may be asked for, the most central first.

    A model errs most on the border of its data. So where a constraint cuts a candidate off, the
    last allowed point on its way from the centre stands in for it.
    """
    x = candidate_positions(len(box))
    inside = _allowed(box, cell, x)
    inside += _with_other_values(box, cell, inside)
    if box.constraints:
        more = spread_points(len(box), _TRIED).round(3)
        inside += _allowed(box, cell, more, max(0, len(x) // 2 - len(inside)))
    if not (box.constraints and inside):
        return list(dict.fromkeys(inside))
    local = cell.to_local(box.to_unit(inside))
    first = int(np.argmin(np.linalg.norm(local - local.mean(axis=0), axis=1)))
    good, bad = np.tile(local[first], (len(x), 1)), x
    for _ in range(_HALVINGS):
        middle = ((good + bad) / 2).round(3)
        allowed = box.allows(_built(box, cell, middle))[:, None]
        good, bad = np.where(allowed, middle, good), np.where(allowed, bad, middle)
    border = _allowed(box, cell, good[~box.allows(_built(box, cell, x))])
    return list(dict.fromkeys([inside[first], *inside, *border]))


@lru_cache(maxsize=16)
def positions_to_judge(box: Box, cell: Cell) -> Real:
    """(C, N): where a model has to be right."""
    if not (box.constraints or box.discrete.any()):
        return candidate_positions(len(box))
    return cell.to_local(box.to_unit(candidates(box, cell)))


@lru_cache(maxsize=16)
def even_positions(box: Box, cell: Cell) -> Real:
    """(C, N) of allowed points, each of which stands for the same share of the cell."""
    values = _built(box, cell, 2 * even_points(len(box), _TRIED if box.constraints else _EVEN) - 1)
    x = cell.to_local(box.to_unit(values[box.allows(values)][:_EVEN]))
    return np.clip(x, -1, 1) if len(x) else positions_to_judge(box, cell)


@lru_cache(maxsize=16)
def barred_positions(box: Box, cell: Cell) -> Real:
    """(B, N) that the constraints exclude, many of them on the faces, where a model strays most."""
    if not box.constraints:
        return np.empty((0, len(box)))
    x = np.unique(np.clip(2 * spread_points(len(box), 10 * _BARRED), -1, 1), axis=0)
    x = x[~box.allows(box.from_unit(cell.from_local(x)))]
    return x[:: -(-len(x) // _BARRED) or 1]


def _with_other_values(box: Box, cell: Cell, points: list[Point]) -> list[Point]:
    """A point for each listed value that the `points` lack, as when values lie close together."""
    found = []
    for axis, parameter in enumerate(box.parameters):
        for value in sorted(set(parameter.choices) - {point[axis] for point in points}):
            moved = [(*point[:axis], value, *point[axis + 1 :]) for point in points]
            found += _allowed(box, cell, positions(box, cell, moved), 1)
    return found


def _built(box: Box, cell: Cell, x: Real) -> Real:
    """Values on a logarithmic scale are rounded, to be easy to type."""
    values = box.from_unit(cell.from_local(x))
    steps = 10 ** np.floor(np.log10(box.rates(values) * np.subtract(cell.high, cell.low)) - 4)
    rounds = [parameter.log for parameter in box.parameters] & (np.abs(x) < 1)
    return box.nearest(np.where(rounds, np.round(values / steps) * steps, values))


def _allowed(box: Box, cell: Cell, x: Real, most: int | None = None) -> list[Point]:
    values = _built(box, cell, x)
    in_cell = np.abs(cell.to_local(box.to_unit(values))).max(axis=1, initial=0) <= 1 + 1e-9
    points = map(box.snap, box.to_unit(values[in_cell & box.allows(values)][:most]))
    return [point for point in points if not box.constraints or box.allows(point)]
