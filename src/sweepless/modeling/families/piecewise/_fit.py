"""The `piecewise` family on data that fills a grid.

Each node gets a model of its own. Frequency and amplitude scales make neighbours agree, and each
cell blends its corners: see `PiecewiseLeaf`.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, cached_property, lru_cache
from itertools import pairwise, product

import numpy as np

from sweepless._arrays import Complex, Real
from sweepless._errors import InputError
from sweepless.modeling.families._fitter import Certificate, Fit, StableFit, Validation
from sweepless.modeling.families.piecewise._leaf import PiecewiseLeaf
from sweepless.modeling.model import _fractions
from sweepless.modeling.model._leaf import Leaf
from sweepless.modeling.model._terms import FixedLeaf, Term
from sweepless.modeling.model._tree import Split, Tree
from sweepless.modeling.passivity._fixed import peaks_above, stability_of_terms
from sweepless.modeling.passivity._violations import TOLERANCE
from sweepless.modeling.vector_fit._point import PointFit, fit_point
from sweepless.samples._goal import Goal
from sweepless.samples._samples import Grid, Sample
from sweepless.space._box import Box, Point
from sweepless.space._cell import Cell

Lines = tuple[tuple[float, ...], ...]
"""A grid: the rising values of each parameter."""

# Scaling reads a corner above its band, where only a close fit still follows the structure.
_CORNER_MARGIN_DB = 20.0

_MOST_POINTS = 100  # for `auto`: each point is a fit of its own, and a block of the netlist
_WIDEST_RATIO = 3.0  # beyond it a corner is used too far above the band that it was fitted in
_FREQUENCIES = 150
_FIRST_TRIALS, _LATER_TRIALS, _ZOOMS = 41, 9, 5
_RELUCTANCE = 1e-6  # keeps r at 1 where it makes no difference
_LEAST_AMPLITUDE = 0.5
_WORTHWHILE = 0.7


class PiecewiseFit(Fit):
    """The blend of a grid of samples. With `goal.passive` it is passive by construction."""

    scattered = False

    @cached_property
    def tree(self) -> Tree:
        box, lines, leaf = self.dataset.box, self._lines, self._blender.leaf
        return tiled([(cell_between(box, *ends), leaf(lines, *ends)) for ends in cells_of(lines)])

    def finish(self) -> StableFit:
        return StableFit(self.tree, "proved" if self.goal.passive else "no", self)

    @staticmethod
    def certify(leaf: Leaf) -> Certificate:
        assert isinstance(leaf, PiecewiseLeaf)
        blends = bool((leaf.sag >= 0).all() and (leaf.scales > 0).all())
        return Certificate(stability_of_terms(leaf), blends and all(map(_is_passive, leaf.terms)))

    def is_worth_trying(self) -> bool:
        return bool(self.planes) and len(self.dataset.samples) <= _MOST_POINTS

    def validate(self, finished: Tree) -> Validation:
        """At each point but the box's corners, from a grid without its inner values.

        That leaves cells twice as wide, whose error is about 12 dB above the whole grid's.
        """
        box, errors = self.dataset.box, []
        for point, sample in self._samples.items():
            lines = tuple(map(_without_inner, self._lines, point))
            if lines != self._lines:
                low, high = zip(*map(_around, lines, point), strict=True)
                leaf, cell = self._blender.leaf(lines, low, high), cell_between(box, low, high)
                errors.append(errors_at(leaf, cell, box, sample, self.goal))
        return Validation(errors)

    @cached_property
    def _samples(self) -> dict[Point, Sample]:
        """By their nodes, in which values that differ by rounding are equal."""
        grid = Grid.of(self.dataset)
        if grid.defect:
            raise InputError(
                f"The piecewise family needs a full grid of points, but {grid.defect}. Use the "
                "rational family, which takes any points."
            )
        for p, axis in zip(self.dataset.box.parameters, grid.axes, strict=True):
            if (axis[0], axis[-1]) != (0, 1):
                raise InputError(
                    f"The piecewise family needs data at both ends of the range of {p.name}, "
                    f"{p.low:.12g} and {p.high:.12g}."
                )
        units = np.transpose([axis[k] for axis, k in zip(grid.axes, grid.places.T, strict=True)])
        nodes = map(tuple, self.dataset.box.from_unit(units).tolist())
        return dict(zip(nodes, self.dataset.samples, strict=True))

    @cached_property
    def _lines(self) -> Lines:
        return tuple(tuple(sorted(set(column))) for column in zip(*self._samples, strict=True))

    @cached_property
    def _blender(self) -> "Blender":
        return Blender(self._samples.__getitem__, self.goal, self.dataset.box)


@lru_cache(maxsize=1024)  # neighbouring leaves share their terms
def _is_passive(term: Term) -> bool:
    return not len(peaks_above(FixedLeaf((term,)), 1 + TOLERANCE).omega)


def errors_at(leaf: Leaf, cell: Cell, box: Box, sample: Sample, goal: Goal) -> Real:
    x = cell.to_local(box.to_unit([sample.point]))
    return goal.errors(sample, leaf.response(2j * np.pi * sample.f, x)[0])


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


def _without_inner(values: tuple[float, ...], value: float) -> tuple[float, ...]:
    return (values[0], *(v for v in values[1:-1] if v != value), values[-1])


def _around(values: tuple[float, ...], value: float) -> tuple[float, float]:
    return next((low, high) for low, high in pairwise(values) if value <= high)


class Blender:
    """Fits each corner, and aligns each pair of corners, once for all the cells that share it."""

    def __init__(self, sample_at: Callable[[Point], Sample], goal: Goal, box: Box) -> None:
        self._sample_at, self._box = sample_at, box
        share = 10 ** (-_CORNER_MARGIN_DB / 20)
        closer = tuple(replace(each, tolerance=share * each.tolerance) for each in goal.accuracy)
        error_db = goal.error_db - _CORNER_MARGIN_DB
        self._corner_goal = replace(goal, error_db=error_db, accuracy=closer)
        self.corner_fit = cache(self._fit_corner)
        self._ratio = cache(self._find_ratio)
        self._curvature = cache(self._find_curvature)

    def leaf(self, lines: Lines, low: Point, high: Point) -> PiecewiseLeaf:
        """The cell from `low` to `high`, which are neighbours on the grid `lines`.

        Only corners at the grid's nodes take part, so any point within the cell can check it.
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
        start, places = values.index(low[axis]), self._box.to_unit(line)[:, axis]
        width = places[start + 1] - places[start]
        # Curvature needs a third corner: the next one on either side, where the grid has it.
        bends = [
            np.multiply(
                self._curvature(*line[first : first + 3], axis),
                (width / (places[first + 2] - places[first])) ** 2,
            )
            for first in (start - 1, start)
            if 0 <= first < len(values) - 2
        ]
        bow, sag = np.mean(bends, axis=0) if bends else (0.0, 0.0)
        return np.log(self._ratio(line[start], line[start + 1])), bow, sag

    def _fit_corner(self, point: Point) -> PointFit:
        return fit_point(self._sample_at(point), self._corner_goal)

    def _term(self, point: Point) -> Term:
        return self.corner_fit(point).leaf.terms[0]

    def _find_ratio(self, first: Point, second: Point) -> float:
        s = probe_frequencies(self._sample_at(first).f)
        return frequency_ratio(self._term(first), self._term(second), s)

    def _find_curvature(
        self, first: Point, middle: Point, last: Point, axis: int
    ) -> tuple[float, float]:
        a, b, c = self._box.to_unit([first, middle, last])[:, axis]
        return curvature(
            (self._term(first), self._term(middle), self._term(last)),
            (self._ratio(first, middle), self._ratio(middle, last)),
            (b - a) / (c - a),
            probe_frequencies(self._sample_at(middle).f),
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


def probe_frequencies(f: Real) -> Complex:
    """s in rad/s at no more than `_FREQUENCIES` of the data's frequencies."""
    rows = np.unique(np.linspace(0, len(f) - 1, _FREQUENCIES).round().astype(int))
    return 2j * np.pi * f[rows]


def frequency_ratio(first: Term, second: Term, s: Complex) -> float:
    """The r with second(s) ∝ first(r s), judged where the two are blended in equal parts:

        min_r ‖a first(s (1 + r)/2) - b second(s (1 + 1/r)/2)‖

    The amplitudes a and b bring both to unit norm, so that a loss is not taken for a shift.
    Resonances give this many local minima, so it is searched on ever finer grids.
    """
    low, high = np.abs(s[[0, -1]])
    reach = np.log(_WIDEST_RATIO if low == 0 else min(_WIDEST_RATIO, np.sqrt(high / low)))
    best = 0.0
    for count in [_FIRST_TRIALS] + [_LATER_TRIALS] * _ZOOMS:
        trials = best + np.linspace(-reach, reach, count)
        r = np.exp(trials)[:, None]
        gaps = _shapes(first, s * (1 + r) / 2) - _shapes(second, s * (1 + 1 / r) / 2)
        costs = np.linalg.norm(gaps, axis=1) + _RELUCTANCE * np.abs(trials)
        best, reach = trials[np.argmin(costs)], 2 * reach / (count - 1)
    return float(np.exp(best))


def curvature(
    terms: tuple[Term, Term, Term], ratios: tuple[float, float], share: float, s: Complex
) -> tuple[float, float]:
    """How three corners in a line depart from a linear blend: (bow, sag) over their whole span.

    The middle corner lies at `share` of the span; `ratios` lead from each corner to the next. With
    b = 4 share (1 - share), the outer two blend best into it at a further frequency scale
    exp(b bow) and an amplitude exp(-b sag) ≤ 1.
    """
    first, middle, last = terms
    before, after = ratios
    bow = float(np.log(before / (1 - share + share * before * after)))
    s = s / max(before, 1, 1 / after)  # reads no corner above its band
    blend = (1 - share) * _values(first, s * before) + share * _values(last, s / after)
    bubble = 4 * share * (1 - share)
    return bow / bubble, -float(np.log(_amplitude(blend, _values(middle, s)))) / bubble


def _amplitude(blend: Complex, truth: Complex) -> float:
    """The a ≤ 1 with a · blend ≈ truth, as when a loss grows exponentially along a line."""
    best = np.vdot(blend, truth).real / (np.vdot(blend, blend).real or 1.0)
    amplitude = float(np.clip(best, _LEAST_AMPLITUDE, 1))
    # Less than 1 spoils an exact open or short at DC, so it has to earn its place.
    helps = np.linalg.norm(truth - amplitude * blend) < _WORTHWHILE * np.linalg.norm(truth - blend)
    return amplitude if helps else 1.0


def _shapes(corner: Term, s: Complex) -> Complex:
    """The responses at each row of s (K, F), with unit norm: (K, F P²)."""
    values = _values(corner, s).reshape(len(s), -1)
    return values / (np.linalg.norm(values, axis=1, keepdims=True) + 1e-12)


def _values(corner: Term, s: Complex) -> Complex:
    """(*s.shape, P²)"""
    coefficients = corner.numerator[0]
    return _fractions.basis(s, corner.poles) @ coefficients.reshape(len(coefficients), -1)
