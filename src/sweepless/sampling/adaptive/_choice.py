"""When a cell's families are compared, and on which points: those that come next.

Only the leading family is refitted as points come. Now and then the others are fitted too, and all
of those fits predict the same few points. A family that lost waits until it could have caught up.

With few parameters a proof is worth a few more runs, so the floor joins only once the leader has
had its chance. With many, or with a coarse model, the floor leads from the start.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache, partial

import numpy as np

from sweepless.modeling.assess._choice import is_everyday, may_compete, may_fall_back, winner
from sweepless.modeling.assess._stand_in import free_runs
from sweepless.modeling.families._fitter import StableFit
from sweepless.modeling.families._registry import DEFAULT, FLOOR, scattered_families
from sweepless.samples._goal import Goal
from sweepless.samples._samples import Dataset, Sample
from sweepless.sampling._protocol import Memory
from sweepless.sampling.adaptive._recall import RecalledFit
from sweepless.space._cell import Cell

_POINTS = 3  # that decide a comparison
_GROWTH = 1.5  # in points, between two comparisons at least
_CHANCE = 12  # points for each parameter, before the floor joins
_PROVABLE = 5  # parameters: with more, the default family takes minutes and has no proof either
_LOSS = 0.4  # of the goal: what an imitation may add to the error where no run is
_CONVERGENCE = 2  # the power of the points by which a waiting family's error is hoped to fall


@dataclass
class _Record:
    """A fit, and its errors at the points that came after it."""

    fit: RecalledFit
    errors: list[float] = field(default_factory=list)

    @property
    def error(self) -> float:
        """A fit that is worse than none tells nothing by how much worse it is."""
        return float(np.sqrt(np.mean(np.minimum(self.errors, 1) ** 2)))

    def could_reach(self, error: float, points: int) -> bool:
        growth = points / self.fit.count
        return growth >= _GROWTH and self.error / growth**_CONVERGENCE < error


def first_family(goal: Goal) -> str:
    return DEFAULT if goal.family == "auto" else goal.family


class FamilyChoice:
    def __init__(self, goal: Goal, cell: Cell, memory: Memory) -> None:
        self._goal, self._cell, self._memory, self._leader = goal, cell, memory, ""
        self._latest: dict[str, RecalledFit] = {}
        self._compared: dict[str, _Record] = {}
        self._lost: dict[str, _Record] = {}

    def fit(self, dataset: Dataset, family: str | None = None) -> RecalledFit:
        """Of the leading family, by default. It changes nothing here."""
        family = family or self._leader or self._opening(dataset)
        if (latest := self._latest.get(family)) is None:
            return RecalledFit(self._memory, family, dataset, self._goal, self._cell)
        return latest if latest.count == len(dataset.samples) else latest.refit(dataset.samples)

    def refit(self, dataset: Dataset, unseen_errors: Sequence[float]) -> RecalledFit:
        """The leader's fit. `unseen_errors` are those of its fits so far."""
        self._leader = self._leader or self._opening(dataset)
        fit = self._latest[self._leader] = self.fit(dataset)
        if self._goal.family != "auto" or self._compared:
            return fit
        error, points = max(unseen_errors[-_POINTS:], default=np.inf), len(dataset.samples)
        fit_of = cache(partial(self.fit, dataset))
        for family in scattered_families() if error > self._goal.error else ():
            lost = self._lost.get(family)
            if family == self._leader or not self._is_due(family, fit_of(family), error):
                continue
            if not lost or lost.could_reach(error, points):
                other = self._latest[family] = fit_of(family)
                if may_compete(family, fit_of, fit):
                    self._compared |= {self._leader: _Record(fit), family: _Record(other)}
                else:
                    self._lost[family] = _Record(other, [0.0])
        return fit

    def with_netlist(self, floor: RecalledFit) -> Iterator[RecalledFit]:
        """If that is a fit of the floor, those of the same runs that would serve better."""
        fit_of = cache(
            lambda name: RecalledFit(self._memory, name, floor.dataset, self._goal, self._cell)
        )
        others = [name for name in scattered_families() if name not in (FLOOR, DEFAULT)]
        if floor.family == FLOOR and self._goal.family == "auto":
            yield from (fit_of(name) for name in others if may_compete(name, fit_of, floor))

    def imitation(self, floor: RecalledFit, runs: Sequence[Sample]) -> StableFit | None:
        """A model with a proof that is as good at the `runs` as a passing fit of the floor.

        The default family needs more points than the floor, and those of the floor are free.
        """
        if floor.family != FLOOR or self._goal.family != "auto" or len(self._cell.low) > _PROVABLE:
            return None
        dataset, tests = free_runs(floor.fit)
        other = RecalledFit(self._memory, DEFAULT, dataset, self._goal, self._cell)
        most = _LOSS * self._goal.error
        if other.is_costly or other.training_error > most:
            return None
        done, _ = other.finished_within_goal(runs)
        return done if done and done.fit.error(done.tree, tests) < most else None

    def _is_due(self, family: str, fit: RecalledFit, error: float) -> bool:
        """Whether to compare this `fit` with the leader's, which has that `error`."""
        is_hard, dimensions = is_everyday(error, self._goal), len(fit.dataset.box)
        if family != FLOOR:
            return not (is_hard and fit.is_slow)
        has_waited = fit.count >= _CHANCE * dimensions or self.fit(fit.dataset, DEFAULT).is_slow
        return is_hard and has_waited and may_fall_back(self._goal)

    def _opening(self, dataset: Dataset) -> str:
        first, fit_of = first_family(self._goal), cache(partial(self.fit, dataset))
        if self._goal.family != "auto":
            return first
        is_aided = any(sample.coarse for sample in dataset.samples)
        takes_floor = (is_aided or fit_of(first).is_slow) and may_fall_back(self._goal)
        usual = FLOOR if takes_floor else first
        if not fit_of(first).is_costly:
            return usual
        quick = (name for name in scattered_families() if not fit_of(name).is_costly)
        return next((name for name in quick if name != FLOOR and may_compete(name, fit_of)), usual)

    def judge(self, sample: Sample) -> None:
        """Take in a point that no fit has seen."""
        for record in self._compared.values():
            record.errors.append(record.fit.error(sample))
        if not self._compared or len(self._compared[self._leader].errors) < _POINTS:
            return
        in_turn = sorted(self._compared, key=lambda family: family == FLOOR)
        self._leader, _ = winner(in_turn, lambda family, _: self._compared[family].error)
        self._lost, self._compared = self._lost | self._compared, {}
