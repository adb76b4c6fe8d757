"""Each family's attempt at a dataset, behind one face, so that they can be compared."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from sweepless.modeling import _leaf
from sweepless.modeling._arrays import Complex, Integer, Mask, Real
from sweepless.modeling._common_pole_fit import fit_common_pole
from sweepless.modeling._goal import Goal, measure
from sweepless.modeling._model import Model, Passivity
from sweepless.modeling._observations import observe
from sweepless.modeling._piecewise_fit import GridBlend
from sweepless.modeling._rational_fit import as_leaf
from sweepless.modeling._rational_passivity import finished_anyhow
from sweepless.modeling._rational_search import Candidate, Search, candidate
from sweepless.modeling._samples import Dataset
from sweepless.modeling._scaling import curvature
from sweepless.modeling._tree import Cell, Tree

_FOLDS = 10


class Entry(NamedTuple):
    """A finished model, and the error at each held-out point of the same model fitted without it."""

    tree: Tree
    passivity: Passivity
    held_out: list[float]


class Contender(Protocol):
    def trial(self, held: Mask) -> float:
        """The largest error at the `held` points of a quick fit to the others."""
        ...

    def entry(self) -> Entry: ...


def positions(dataset: Dataset) -> Real:
    return Cell.whole(len(dataset.box)).to_local(dataset.box.to_unit(dataset.points))


def inner_planes(dataset: Dataset) -> Mask:
    """On a grid, the points that have the middle value of a parameter with three or more."""
    held = np.zeros(len(dataset.samples), dtype=bool)
    for column in positions(dataset).round(9).T:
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


def _part(dataset: Dataset, kept: Mask) -> Dataset:
    return replace(dataset, samples=tuple(s for s, keep in zip(dataset.samples, kept, strict=True) if keep))


class Rational:
    def __init__(self, dataset: Dataset, goal: Goal) -> None:
        self._dataset, self._goal, self._x = dataset, goal, positions(dataset)

    @cached_property
    def best(self) -> Candidate:
        box = self._dataset.box
        search = Search(self._goal, curvature(box, Cell.whole(len(box))))
        return search.advanced(observe(self._x, self._dataset.samples, self._goal), effort=4).best

    def trial(self, held: Mask) -> float:
        leaf = _refitted_without(self.best, np.flatnonzero(held))
        return max(errors_of(leaf, _part(self._dataset, held), self._goal))

    def entry(self) -> Entry:
        """What enforcement changed at a point is added to its prediction from the other points."""
        done = finished_anyhow(self.best)
        free, held_out = as_leaf(done.candidate.whole), []
        for fold in self._folds():
            without = _refitted_without(done.candidate, fold)
            for k in fold:
                passive, fitted, unseen = (self._at(k, leaf) for leaf in (done.leaf, free, without))
                difference = unseen + passive - fitted - self._dataset.samples[k].s
                held_out.append(measure(difference, self._goal.metric))
        return Entry(done.leaf, done.passivity, held_out)

    def _at(self, k: int, leaf: _leaf.Leaf) -> Complex:
        return _leaf.response(leaf, 2j * np.pi * self._dataset.samples[k].f, self._x[[k]])[0]

    def _folds(self) -> list[Integer]:
        """All points but the box's corners, which no model in the box needs to predict."""
        inner = np.flatnonzero(np.any(np.abs(self._x) < 0.999, axis=1))
        inner = np.random.default_rng(0).permutation(inner)
        return [inner[start::_FOLDS] for start in range(min(_FOLDS, len(inner)))]


def _refitted_without(best: Candidate, rows: Integer) -> _leaf.Leaf:
    rest = best.data.at(np.setdiff1d(np.arange(len(best.data)), rows))
    return as_leaf(candidate(best.estimate, rest, best.goal, 5).whole)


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
