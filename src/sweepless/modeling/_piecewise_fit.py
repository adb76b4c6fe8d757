"""The `piecewise` family on data that fills a grid."""

from sweepless.modeling._tree import Cell, Split, Tree


def tiled(tiles: list[tuple[Cell, Tree]]) -> Tree:
    """A balanced tree over cells that form a grid."""
    for axis, starts in enumerate(zip(*(cell.low for cell, _ in tiles), strict=True)):
        if len(lines := sorted(set(starts))) > 1:
            at = lines[len(lines) // 2]
            below = tiled([tile for tile in tiles if tile[0].low[axis] < at])
            above = tiled([tile for tile in tiles if tile[0].low[axis] >= at])
            return Split(axis, at, below, above)
    return tiles[0][1]
