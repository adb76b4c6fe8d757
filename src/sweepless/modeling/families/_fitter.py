"""The contract of a family's fitter, which `fit`, the adaptive sampler and `check` all use."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from sweepless._arrays import Complex, Integer, Real
from sweepless.modeling.families._novelty import Smoothness
from sweepless.modeling.model._leaf import Leaf
from sweepless.modeling.model._model import Passivity
from sweepless.modeling.model._process import Process
from sweepless.modeling.model._tree import Tree, locate
from sweepless.modeling.passivity._violations import Probes
from sweepless.modeling.vector_fit._order_search import poles_for_delay
from sweepless.samples._goal import Goal, decibels
from sweepless.samples._samples import Dataset, Grid, Sample
from sweepless.space._cell import Cell, log_warp, positions
from sweepless.space._spread import at_corner

_FOLDS, _ENOUGH_HELD_OUT = 10, 40
_LONGEST_DELAY = 24  # half turns across the band; its echoes need twice as many poles


class StableFit(NamedTuple):
    """A stable `tree`, passive if the goal asks for it, and the `fit` that it was made from.

    If nothing else made it passive, the whole response was lowered by the factor `gain`.
    """

    tree: Tree
    passivity: Passivity
    fit: "Fit"
    gain: float = 1.0

    @property
    def notes(self) -> list[str]:
        said = (
            "Passivity could not be enforced by small changes, so the whole response was lowered "
            f"by {-decibels(self.gain):.2g} dB. The data need not be at fault."
        )
        return [said] * (self.gain < 1) + self.fit.notes


class Validation(NamedTuple):
    """`Goal.errors` at points left out of a fit, and the error to expect at its worst place.

    A `doubt` says why these do not show the error, so that no target counts as met.
    """

    held_out: list[Real]
    expected: float = 0.0
    doubt: str = ""


class Certificate(NamedTuple):
    """What a family's own argument shows of a leaf, and the `violations` that it came across."""

    stability: Passivity
    passive: bool
    violations: Probes | None = None


@dataclass(frozen=True, eq=False)
class Fit(ABC):
    """One family's fit of the samples in `cell`. The work is done when a result is first needed.

    A family defines `tree`, `finish` and `certify`. The rest works without its help, and is there
    to be done faster or better. A `thorough` fit is the only one; any other relies on refits.
    """

    dataset: Dataset
    goal: Goal
    cell: Cell
    thorough: bool = False

    scattered: ClassVar[bool] = True  # it takes any points, so the adaptive sampler can use it
    # A trial fit keeps a form that was chosen with the left-out runs, and errs less by this much.
    optimism: ClassVar[float] = 1.25

    @property
    @abstractmethod
    def tree(self) -> Tree:
        """The fit as it is: it need not be stable or passive."""

    @abstractmethod
    def finish(self) -> StableFit | None:
        """None if no stable model is found."""

    @staticmethod
    @abstractmethod
    def certify(leaf: Leaf) -> Certificate:
        """From the leaf's coefficients alone."""

    @staticmethod  # noqa: B027
    def check_goal(goal: Goal, dimensions: int, points: float = np.inf) -> None:
        """Raise `InputError` if the family cannot do what the goal fixes."""

    @property
    def notes(self) -> list[str]:
        """What the user should know of how it was made."""
        return []

    def is_worth_trying(self) -> bool:
        """Whether `family = "auto"` should consider this fit."""
        return True

    @cached_property
    def is_costly(self) -> bool:
        """Whether a delay would take it minutes. If another family copes, `auto` leaves it out."""
        return self.half_turns > _LONGEST_DELAY

    @property
    def is_slow(self) -> bool:
        """Whether it takes minutes to find out that so many parameters are too many for it."""
        return False

    @cached_property
    def half_turns(self) -> int:
        """Of the transmissions across the band, at most. Reflections could drown a lossy line's."""
        through = ~np.eye(len(self.dataset.z0), dtype=bool) | (len(self.dataset.z0) == 1)
        return max(poles_for_delay(sample.s[:, through]) for sample in self.dataset.samples)

    def refit(self, samples: Sequence[Sample]) -> Self:
        """The fit of these samples, which may start from this one."""
        return replace(self, dataset=replace(self.dataset, samples=tuple(samples)))

    @property
    def progress(self) -> Any:
        """What `refit` would start from, as plain values for `resumed`; None if nothing."""
        return None

    def resumed(self, progress: Any) -> Self:
        """This fit, as it was when it had that `progress`."""
        return self

    def without(self, rows: Integer) -> Tree:
        """A quick fit of all but these points."""
        kept = [sample for k, sample in enumerate(self.dataset.samples) if k not in rows]
        return replace(self, goal=replace(self.goal, passive=False)).refit(kept).tree

    def trial(self, rows: Integer) -> Tree:
        """`without` them, made once."""
        if (key := tuple(rows.tolist())) not in self._trials:
            self._trials[key] = self.without(rows)
        return self._trials[key]

    def validate(self, finished: Tree) -> Validation:
        """The errors to expect of the `finished` form of this fit."""
        return Validation([self.errors_without(fold) for fold in self.folds])

    @cached_property
    def score(self) -> float:
        """The error at unseen points, roughly, to compare fits of one family by."""
        return max([self.training_error, *map(self.error_without, self.folds[:3])])

    @cached_property
    def training_error(self) -> float:
        return self.error(self.tree)

    @cached_property
    def noise(self) -> float | None:
        """The error that the solver's noise causes at a typical point, if that limits the fit."""
        return None

    def uncertainty(self, x: Real) -> Real:
        """In proportion to how far the fit may be off at positions x (K, N): (K,)."""
        return np.ones(len(x))

    @property
    def process(self) -> Process | None:
        """What the runs leave open in the cell, if the family has learnt that."""
        return None

    @property
    def smoothness(self) -> Smoothness:
        return Smoothness.usual(len(self.dataset.box))

    @property
    def degrees(self) -> Integer:
        """How much detail the fit has along each parameter, (N,)."""
        return np.ones(len(self.dataset.box), dtype=int)

    @property
    def is_saturated(self) -> bool:
        """Whether it has all the detail that one leaf can hold."""
        return False

    @cached_property
    def x(self) -> Real:
        """The positions (K, N) of the samples in the cell."""
        return positions(self.dataset.box, self.cell, [s.point for s in self.dataset.samples])

    @cached_property
    def warp(self) -> Real:
        return log_warp(self.dataset.box, self.cell)

    @cached_property
    def planes(self) -> list[Integer]:
        """Sets of points whose absence leaves a grid; none unless the points fill one."""
        grid = Grid.of(self.dataset)
        return [] if grid.defect else [np.flatnonzero(plane) for plane in grid.planes()]

    @cached_property
    def scattered_folds(self) -> list[Integer]:
        """Disjoint sets of points to hold out, none of them at a corner."""
        inner = np.random.default_rng(0).permutation(np.flatnonzero(~at_corner(self.x)))
        folds = [inner[start::_FOLDS] for start in range(min(_FOLDS, len(inner)))]
        return [fold for index, fold in enumerate(folds) if index * len(fold) < _ENOUGH_HELD_OUT]

    @property
    def folds(self) -> list[Integer]:
        return self.planes or self.scattered_folds

    def response(self, tree: Tree, sample: Sample) -> Complex:
        unit = self.dataset.box.to_unit([sample.point])
        leaf, cell, _ = next(locate(tree, self.cell, unit))
        return leaf.response(2j * np.pi * sample.f, cell.to_local(unit))[0]

    def errors(self, tree: Tree, samples: Sequence[Sample] | None = None) -> Real:
        """The worst `Goal.errors` of a tree over this cell, by default at the fitted samples."""
        each = (
            self.goal.errors(s, self.response(tree, s)) for s in samples or self.dataset.samples
        )
        return reduce(np.maximum, each)

    def error(self, tree: Tree, samples: Sequence[Sample] | None = None) -> float:
        return float(self.errors(tree, samples).max())

    def errors_without(self, rows: Integer) -> Real:
        return self.errors(self.trial(rows), [self.dataset.samples[k] for k in rows])

    def error_without(self, rows: Integer) -> float:
        return float(self.errors_without(rows).max())

    @cached_property
    def _trials(self) -> dict[tuple[int, ...], Tree]:
        return {}
