"""A sampler for S that goes on until the other outputs meet their accuracies too.

Those are judged as `fit` judges them, and by the latest runs, which lay where they were weakest.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sweepless.modeling.assess._coverage import unsolved_values
from sweepless.modeling.assess._outputs import Modelled, outputs_of, with_outputs, without_s
from sweepless.modeling.families._novelty import Novelty, Smoothness, most_informative
from sweepless.modeling.model._result import Result, Stop
from sweepless.samples._samples import Dataset, Sample
from sweepless.sampling._failures import Outcomes
from sweepless.sampling._protocol import Plan, Sampler
from sweepless.space._allowed import candidates
from sweepless.space._box import Point
from sweepless.space._cell import Cell, positions

_PATIENCE = 12  # runs for each parameter, before a fit that misses its own runs counts as noise
_NOISY = (
    "{} differs from run to run by more than its accuracy, in a way that no smooth model follows. "
    "More runs would not help: refine the mesh, or ask for less."
)


class WithOutputs:
    def __init__(self, plan: Plan, for_s: Sampler) -> None:
        self._plan, self._for_s, self._outcomes = plan, for_s, Outcomes(plan.box)
        self._samples: dict[Point, Sample] = {}
        self._asked: list[Point] = []
        self._latest: tuple[int, list[Modelled]] = 0, []

    def ask(self, count: int, pending: Sequence[Point] = ()) -> list[Point]:
        if len(self._samples) == 1:  # an accuracy that names no output shows now
            _ = self._outputs
        if self._has_s and ((points := self._for_s.ask(count, pending)) or pending):
            return points
        room = self._plan.max_runs - len(self._samples.keys() | set(pending))
        return self._wanted(min(count, room), pending)

    def tell(self, sample: Sample, asked: bool = True) -> None:
        if sample.point not in self._samples:
            self._samples[sample.point] = sample
            self._asked += [sample.point] * asked
            self._outcomes.tell(sample.point, failed=False)
        if self._has_s:
            self._for_s.tell(sample, asked)

    def tell_failed(self, point: Point) -> None:
        self._outcomes.tell(point, failed=True)
        self._for_s.tell_failed(point)

    @property
    def error_db(self) -> float | None:
        return self._for_s.error_db

    def result(self) -> Result:
        goal, outputs = self._plan.goal, self._outputs
        result = self._for_s.result() if self._has_s else without_s(self._dataset, goal)
        result = (
            with_outputs(result, outputs) if outputs or self._has_s else replace(result, model=None)
        )
        if not self._is_open or (self._has_s and result.stop not in ("target", "data")):
            return result
        noisy = [_NOISY.format(each.name) for each in self._unmet if self._is_noisy(each)]
        stop: Stop = "budget" if self._wanted(1, ()) else "noise" if noisy else "resolution"
        return replace(result, met=False, stop=stop, notes=(*result.notes, *noisy))

    @property
    def _has_s(self) -> bool:
        return all(sample.s.size for sample in self._samples.values())

    @property
    def _dataset(self) -> Dataset:
        return Dataset(self._plan.box, tuple(self._samples.values()))

    @property
    def _outputs(self) -> list[Modelled]:
        if self._latest[0] != len(self._samples):
            self._latest = len(self._samples), outputs_of(self._dataset, self._plan.goal)
        return self._latest[1]

    @property
    def _is_starting(self) -> bool:
        has_targets = bool(self._samples) and (bool(self._plan.goal.outputs) or not self._has_s)
        return has_targets and len(self._samples) < 2 * len(self._plan.box) + 3

    @property
    def _is_open(self) -> bool:
        return self._is_starting or bool(self._unmet)

    @property
    def _unmet(self) -> list[Modelled]:
        """The furthest from its accuracy first."""
        targeted = [each for each in self._outputs if each.accuracy]
        unmet = (each for each in targeted if not self._is_met(each))
        return sorted(unmet, key=lambda each: -each.shares.max())

    def _is_met(self, output: Modelled) -> bool:
        box, fit = self._plan.box, output.fit
        if unsolved_values(box, [*self._samples]) or not output.is_shown or output.shares.max() > 1:
            return False
        checks = self._asked[-len(box) - 1 :]
        rows = np.flatnonzero([run.point in checks for run in fit.dataset.samples])
        is_passed = fit.goal.share < 1 or not len(rows) or fit.error_without(rows) <= fit.goal.error
        return len(rows) > len(box) and is_passed

    def _is_noisy(self, output: Modelled) -> bool:
        has_waited = len(self._samples) >= _PATIENCE * len(self._plan.box)
        return has_waited and output.assessment.fitted > output.fit.goal.error

    def _wanted(self, count: int, pending: Sequence[Point]) -> list[Point]:
        if count <= 0 or self._outcomes.is_hopeless or not self._is_open:
            return []
        box, cell = self._plan.box, Cell.whole(len(self._plan.box))
        points, taken = candidates(box, cell), [*self._samples, *self._outcomes.failed, *pending]
        x, smoothness = positions(box, cell, points), Smoothness.usual(len(box))
        worth = (
            np.array([point not in taken for point in points]) * ~self._outcomes.bars(points) * 1.0
        )
        if not self._is_starting:
            if not (output := next((o for o in self._unmet if not self._is_noisy(o)), None)):
                return []
            worth, smoothness = worth * output.fit.uncertainty(x), output.fit.smoothness
        known = positions(box, cell, taken)
        is_new = (box.discrete & (np.abs(x[:, None] - known).min(axis=1) > 1e-9)).any(axis=1)
        worth = worth * is_new if (worth * is_new).any() else worth
        chosen = most_informative(Novelty(x, known, smoothness, count), worth, count)
        return [points[k] for k in chosen]
