"""The families' fits of given runs, tried against each other and against the floor."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from sweepless._arrays import Integer
from sweepless.modeling import _pace
from sweepless.modeling.assess._assessment import (
    Assessment,
    assess,
    finished,
    floor_of,
    likely_error,
)
from sweepless.modeling.assess._choice import (
    CLEARLY_BETTER,
    contenders,
    is_everyday,
    is_ruined,
    may_fall_back,
    winner,
)
from sweepless.modeling.families._fitter import Fit, StableFit
from sweepless.modeling.families._registry import DEFAULT, FAMILIES, FLOOR
from sweepless.samples._goal import Goal
from sweepless.samples._samples import Dataset
from sweepless.space._cell import Cell

_CLEARLY_WORSE = 3.0  # at a glance, over the error to beat: a thorough fit would not win either


class Contest:
    """The floor is fitted only if it is needed: under a time limit, or when another misses."""

    def __init__(self, dataset: Dataset, goal: Goal) -> None:
        self._dataset, self._goal, self._fits = dataset, goal, dict[str, Fit]()
        self._first = DEFAULT if goal.family == "auto" else goal.family
        FAMILIES[self._first].fit.check_goal(goal, len(dataset.box), len(dataset.samples))

    def best(self) -> Assessment:
        """A model with a proof and a netlist, unless it misses and the floor is clearly better."""
        if (goal := self._goal).family == FLOOR:
            return self._floor
        if _pace.is_limited():
            _ = self._floor
        if not (found := self.best_with_netlist(against_floor=may_fall_back(goal))):
            return self._floor
        if found.error <= goal.error or not (may_fall_back(goal) or is_ruined(found.fitted)):
            return found
        return self._floor if _is_clearly_better(self._floor, found) else found

    def best_with_netlist(self, against_floor: bool = False) -> Assessment | None:
        """If enforcing passivity spoils the best fit, the best of the others gets its turn."""
        families, found, goal = list[str](), None, self._goal
        with _pace.within("trying the families", _pace.END):
            families += contenders(goal, (name for name in FAMILIES if name != FLOOR), self._fit)
        for _ in range(min(2, len(families))):
            name, error = self._least_error(families, against_floor)
            if found and error > CLEARLY_BETTER * found.fitted:
                break
            if against_floor and error > goal.error and self._is_hopeless(name, error):
                break
            families.remove(name)
            if done := finished(self._fit(name)):
                other = assess(self._fit(name), done)
                to_beat = found and max(CLEARLY_BETTER * found.error, min(goal.error, found.error))
                if not to_beat or (other.validation.held_out and other.error < to_beat):
                    found = other
            if _pace.is_late() or (
                found and CLEARLY_BETTER * found.fitted < max(error, goal.error)
            ):
                break
        return found

    def _fit(self, family: str) -> Fit:
        if family not in self._fits:
            cell = Cell.whole(len(self._dataset.box))
            self._fits[family] = FAMILIES[family].fit(
                self._dataset, self._goal, cell, thorough=True
            )
        return self._fits[family]

    @cached_property
    def _floor(self) -> Assessment:
        done = floor_of(self._dataset, self._goal, Cell.whole(len(self._dataset.box)), True)
        return assess(done.fit, done)

    @property
    def _to_beat(self) -> float:
        return max(self._goal.error, self._floor.tested / CLEARLY_BETTER)

    def _least_error(self, families: list[str], against_floor: bool) -> tuple[str, float]:
        """The families are tried without the same points, until one meets the goal or the noise.

        Their likely errors decide: one that misses its own points gains nothing from those that
        were held out. The error is 0 if there is nothing to measure it on, or no time.
        """
        folds = self._fit(families[0]).folds

        def error_of(family: str, bound: float) -> float:
            fit, error = self._fit(family), math.inf
            with _pace.within(f"fitting the {family} family", _pace.END):
                if against_floor and fit.is_slow and not self._has_a_chance(fit):
                    return math.inf
                if family == families[0] and fit.tree:
                    error = 0.0
            if folds and (against_floor or len(families) > 1):
                with _pace.within(f"trying the {family} family", _pace.LATE, whole=True):
                    error = _likely_error(fit, folds, bound)
            return error

        def is_enough(family: str, error: float) -> bool:
            fit = self._fit(family)
            if error in (0, math.inf) or _pace.is_late():
                return error == 0 or _pace.is_late()
            return fit.scattered and bool(
                fit.noise or max(map(fit.error_without, folds)) <= fit.goal.error
            )

        return winner(families, error_of, is_enough)

    def _is_hopeless(self, family: str, error: float) -> bool:
        """Whether it would lose to the floor, so that it need not be made passive."""
        if error <= self._to_beat and not is_ruined(error):
            return False
        fit = self._fit(family)
        return error == math.inf or _is_clearly_better(
            self._floor, assess(fit, StableFit(fit.tree, "no", fit))
        )

    def _has_a_chance(self, slow: Fit) -> bool:
        """Not on an everyday part. On any other, a quick fit tells."""
        if is_everyday(self._floor.tested, self._goal):
            return False
        glance = replace(slow, thorough=False)
        held_out, expected, _ = glance.validate(glance.tree)
        return bool(CLEARLY_BETTER * np.max(held_out, initial=expected) <= self._to_beat)


def _is_clearly_better(floor: Assessment, other: Assessment) -> bool:
    """Errors at runs left out are rough, so both figures must agree. One at given runs is sure."""
    if floor.tested < CLEARLY_BETTER * other.fitted and floor.fit.goal.share == 1:
        return True
    if is_ruined(other.error):  # errors that large are all alike, so the typical ones decide
        return floor.typical < CLEARLY_BETTER * other.typical
    leads = floor.error <= floor.fit.goal.error or floor.tested < CLEARLY_BETTER * other.tested
    return leads and floor.error < other.error


def _likely_error(fit: Fit, folds: list[Integer], bound: float) -> float:
    """Infinite as soon as it cannot stay below `bound`."""
    glance = replace(fit, thorough=False) if fit.scattered and bound < math.inf else None
    if glance and likely_error(fit, 0, glance.error_without(folds[0])) > _CLEARLY_WORSE * bound:
        return math.inf
    if any(likely_error(fit, 0, fit.error_without(fold)) >= bound for fold in folds):
        return math.inf
    return likely_error(fit, fit.training_error, max(map(fit.error_without, folds)))
