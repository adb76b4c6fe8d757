"""Which family a cell's fits are of: the one that predicts new points better.

Only the leading family is refitted as points come. Now and then the others are fitted too, and all
of those fits predict the same few points. A family that lost waits until it could have caught up.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from sweepless.modeling.families._registry import DEFAULT, scattered_families
from sweepless.samples._goal import Goal
from sweepless.samples._samples import Dataset, Sample
from sweepless.sampling._protocol import Memory
from sweepless.sampling.adaptive._recall import RecalledFit
from sweepless.space._cell import Cell

_POINTS = 3  # that decide a comparison
_CLEARLY_BETTER = 0.7
_GROWTH = 1.5  # in points, between two comparisons at least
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
        for family in scattered_families() if error > self._goal.error else ():
            lost = self._lost.get(family)
            if family != self._leader and (not lost or lost.could_reach(error, points)):
                other = self._latest[family] = self.fit(dataset, family)
                if other.is_costly <= fit.is_costly and other.is_worth_trying:
                    self._compared |= {self._leader: _Record(fit), family: _Record(other)}
                else:
                    self._lost[family] = _Record(other, [0.0])
        return fit

    def _opening(self, dataset: Dataset) -> str:
        first = first_family(self._goal)
        if self._goal.family != "auto" or not self.fit(dataset, first).is_costly:
            return first
        fits = {family: self.fit(dataset, family) for family in scattered_families()}
        return next((k for k, f in fits.items() if not f.is_costly and f.is_worth_trying), first)

    def judge(self, sample: Sample) -> None:
        """Take in a point that no fit has seen."""
        for record in self._compared.values():
            record.errors.append(record.fit.error(sample))
        if not self._compared or len(self._compared[self._leader].errors) < _POINTS:
            return
        best = min(self._compared, key=lambda family: self._compared[family].error)
        if self._compared[best].error < _CLEARLY_BETTER * self._compared[self._leader].error:
            self._leader = best
        self._lost, self._compared = self._lost | self._compared, {}
