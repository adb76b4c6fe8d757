"""Each family's attempt at a dataset, behind one face, so that they can be compared."""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from sweepless.modeling.core import _leaf
from sweepless.modeling.core._arrays import Complex, Integer, Mask, Real
from sweepless.modeling.core._goal import Goal, measure
from sweepless.modeling.core._model import Model, Passivity
from sweepless.modeling.core._samples import Dataset
from sweepless.modeling.core._tree import Cell, Tree
from sweepless.modeling.gridded._common_pole import fit_common_pole
from sweepless.modeling.gridded._piecewise import GridBlend
from sweepless.modeling.rational._finishing import Finished, finish_or_restrict
from sweepless.modeling.rational._novelty import candidate_positions
from sweepless.modeling.rational._observations import observe
from sweepless.modeling.rational._search import Candidate, Search, at_corner
from sweepless.modeling.rational._uncertainty import (
    error_beyond_the_band,
    error_of_warp,
    uncertainty,
)

_FOLDS, _ENOUGH_HELD_OUT, _TURNS = 10, 40, 3


class Entry(NamedTuple):
    """A finished model, and the error at each held-out point of the same model fitted without it.

    `blind` is the error to expect where the points leave the model least determined, if known.
    """

    tree: Tree
    passivity: Passivity
    held_out: list[float]
    blind: float = 0.0


class Contender(Protocol):
    def trial(self, held: Mask) -> float:
        """The largest error at the `held` points of a quick fit to the others."""
        ...

    def entry(self) -> Entry: ...


def plane_folds(dataset: Dataset) -> list[Mask]:
    """Sets of points to hold out that leave a grid a grid: all with some inner values of one axis.

    On a fine axis a few sets take turns, and each leaves gaps only twice as wide as the grid's.
    """
    folds = []
    for column in dataset.box.to_unit(dataset.points).round(9).T:
        inner = np.unique(column)[1:-1]
        folds += [np.isin(column, inner[start::_TURNS]) for start in range(min(_TURNS, len(inner)))]
    return folds


def is_full_grid(dataset: Dataset) -> bool:
    """Whether all combinations of the values are there, on whatever frequencies."""
    return math.prod(len(np.unique(column)) for column in dataset.points.T) == len(dataset.samples)


def errors_of(tree: Tree, dataset: Dataset, goal: Goal) -> list[float]:
    model = Model(dataset.box, tree, dataset.z0, dataset.band)
    return [
        measure(model.s(sample.f, **dataset.box.named(sample.point)) - sample.s, goal.metric)
        for sample in dataset.samples
    ]


class Rational:
    def __init__(self, dataset: Dataset, goal: Goal) -> None:
        self._dataset, self._goal = dataset, goal
        self._data = observe(dataset.box, Cell.whole(len(dataset.box)), dataset.samples, goal)

    @cached_property
    def best(self) -> Candidate:
        return Search(self._goal, thorough=True).advanced(self._data).best

    def trial(self, held: Mask) -> float:
        leaf = self.best.without(np.flatnonzero(held)).leaf
        return max(errors_of(leaf, _part(self._dataset, held), self._goal))

    def entry(self) -> Entry:
        """Single points are held out, and on a grid whole planes too.

        Without a plane the gaps are twice as wide, so its errors only calibrate the fit's own
        uncertainty. That tells what to expect between the planes, where no point can be held out.
        """
        done = finish_or_restrict(self.best)
        if not (folds := self._folds()):
            return Entry(done.leaf, done.passivity, [])
        singles = np.hstack([self._unseen(done, fold) for fold in folds])
        planes = plane_folds(self._dataset) if is_full_grid(self._dataset) else []
        ratios = [np.divide(*self._unseen(done, np.flatnonzero(plane))).max() for plane in planes]
        worst = uncertainty(done.candidate.step, candidate_positions(len(self._dataset.box))).max()
        blind = worst * max([np.median(np.divide(*singles)), *ratios])
        blind = max(blind, error_beyond_the_band(done.candidate), error_of_warp(done.candidate))
        return Entry(done.leaf, done.passivity, singles[0].tolist(), float(blind))

    def _unseen(self, done: Finished, fold: Integer) -> Real:
        """The errors and uncertainties (2, len(fold)) of a fit without these points.

        What enforcement changed at a point is added to its prediction.
        """
        without, errors = done.candidate.without(fold), []
        for k in fold:
            change = self._at(k, done.leaf) - self._at(k, done.candidate.leaf)
            difference = self._at(k, without.leaf) + change - self._dataset.samples[k].s
            errors.append(measure(difference, self._goal.metric))
        return np.array([errors, uncertainty(without.step, self._data.x[fold])])

    def _at(self, k: int, leaf: _leaf.Leaf) -> Complex:
        return _leaf.response(leaf, 2j * np.pi * self._dataset.samples[k].f, self._data.x[[k]])[0]

    def _folds(self) -> list[Integer]:
        inner = np.random.default_rng(0).permutation(np.flatnonzero(~at_corner(self._data.x)))
        folds = [inner[start::_FOLDS] for start in range(min(_FOLDS, len(inner)))]
        return [fold for index, fold in enumerate(folds) if index * len(fold) < _ENOUGH_HELD_OUT]


class CommonPole:
    def __init__(self, dataset: Dataset, goal: Goal) -> None:
        self._dataset, self._goal = dataset, goal

    def trial(self, held: Mask) -> float:
        leaf = fit_common_pole(_part(self._dataset, ~held), replace(self._goal, passive=False))
        return max(errors_of(leaf, _part(self._dataset, held), self._goal))

    def entry(self) -> Entry:
        leaf = fit_common_pole(self._dataset, self._goal)
        held_out = [self.trial(fold) for fold in plane_folds(self._dataset)]
        return Entry(leaf, "checked" if self._goal.passive else "no", held_out)


class Piecewise:
    def __init__(self, dataset: Dataset, goal: Goal) -> None:
        self._dataset, self._goal = dataset, goal

    def trial(self, held: Mask) -> float:
        tree = GridBlend(_part(self._dataset, ~held), replace(self._goal, passive=False)).tree()
        return max(errors_of(tree, _part(self._dataset, held), self._goal))

    def entry(self) -> Entry:
        blend = GridBlend(self._dataset, self._goal)
        passivity: Passivity = "proved" if self._goal.passive else "no"
        return Entry(blend.tree(), passivity, list(blend.held_out_errors().values()))


def _part(dataset: Dataset, kept: Mask) -> Dataset:
    return replace(dataset, samples=tuple(dataset.samples[k] for k in np.flatnonzero(kept)))
