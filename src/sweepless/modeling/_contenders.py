"""Each family's attempt at a dataset, behind one face, so that they can be compared."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from sweepless.modeling import _leaf
from sweepless.modeling._arrays import Complex, Integer, Mask
from sweepless.modeling._goal import Goal, measure
from sweepless.modeling._model import Model, Passivity
from sweepless.modeling._samples import Dataset
from sweepless.modeling._tree import Cell, Tree
from sweepless.modeling.gridded._common_pole_fit import fit_common_pole
from sweepless.modeling.gridded._piecewise_fit import GridBlend
from sweepless.modeling.rational._candidate import Candidate, at_corner
from sweepless.modeling.rational._finishing import finished_anyhow
from sweepless.modeling.rational._novelty import candidate_positions
from sweepless.modeling.rational._observations import observe
from sweepless.modeling.rational._search import Search
from sweepless.modeling.rational._uncertainty import uncertainty

_FOLDS, _ENOUGH_HELD_OUT = 10, 40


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


def inner_planes(dataset: Dataset) -> Mask:
    """On a grid, the points that have the middle value of a parameter with three or more."""
    held = np.zeros(len(dataset.samples), dtype=bool)
    for column in dataset.box.to_unit(dataset.points).round(9).T:
        values = np.unique(column)
        if len(values) > 2:
            held |= column == values[len(values) // 2]
    return held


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
        """What enforcement changed at a point is added to its prediction from the other points.

        A point that shares its values with others, as on a grid, is easier to predict than one
        between them. So the errors also calibrate the fit's own uncertainty, which knows that.
        """
        done, held_out, doubts = finished_anyhow(self.best), [], []
        for fold in self._folds():
            without = done.candidate.without(fold)
            doubts += uncertainty(without.step, self._data.x[fold]).tolist()
            for k in fold:
                change = self._at(k, done.leaf) - self._at(k, done.candidate.leaf)
                difference = self._at(k, without.leaf) + change - self._dataset.samples[k].s
                held_out.append(measure(difference, self._goal.metric))
        if not held_out:
            return Entry(done.leaf, done.passivity, held_out)
        worst = uncertainty(done.candidate.step, candidate_positions(len(self._dataset.box))).max()
        blind = np.median(np.divide(held_out, doubts)) * worst
        return Entry(done.leaf, done.passivity, held_out, float(blind))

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
        return max(self._held_out(held))

    def entry(self) -> Entry:
        leaf, held = fit_common_pole(self._dataset, self._goal), inner_planes(self._dataset)
        return Entry(leaf, "checked" if self._goal.passive else "no", self._held_out(held))

    def _held_out(self, held: Mask) -> list[float]:
        if not held.any():
            return []
        leaf = fit_common_pole(_part(self._dataset, ~held), replace(self._goal, passive=False))
        return errors_of(leaf, _part(self._dataset, held), self._goal)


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
