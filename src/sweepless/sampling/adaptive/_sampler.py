"""The adaptive sampler: a model in each leaf, sampled where it is least determined.

Its state depends only on the plan and on the samples in the order told, so a campaign that is
resumed goes on exactly as an unbroken one.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np

from sweepless._arrays import Real
from sweepless.modeling import _pace
from sweepless.modeling.assess._broken import broken_runs
from sweepless.modeling.assess._calibration import Calibration, Evidence
from sweepless.modeling.assess._choice import fallback_note
from sweepless.modeling.assess._coverage import unsolved_values
from sweepless.modeling.assess._diagnosis import findings, goal_for
from sweepless.modeling.families._registry import FAMILIES
from sweepless.modeling.model._model import weakest
from sweepless.modeling.model._result import Result, verdict
from sweepless.modeling.model._tree import Split, Tree
from sweepless.modeling.vector_fit._point import check_frequencies
from sweepless.samples._goal import Goal, decibels
from sweepless.samples._samples import Dataset, Sample
from sweepless.sampling._failures import Outcomes
from sweepless.sampling._protocol import Plan
from sweepless.sampling.adaptive._cell import CellSampler, checks_needed
from sweepless.sampling.adaptive._choice import first_family
from sweepless.sampling.adaptive._stall import Ending, StallMonitor
from sweepless.space._box import Point
from sweepless.space._cell import Cell

_SUGGESTIONS = 5


@dataclass
class _Fork:
    axis: int
    at: float
    below: "_Fork | StallMonitor"
    above: "_Fork | StallMonitor"


class AdaptiveSampler:
    def __init__(self, plan: Plan) -> None:
        FAMILIES[first_family(plan.goal)].fit.check_goal(plan.goal, len(plan.box))
        self._plan, self._told = plan, list[tuple[Sample | Point, bool]]()
        self._samples: dict[Point, Sample] = {}
        self._broken: dict[Point, str] = {}
        self._start(plan)

    def ask(self, count: int, pending: Sequence[Point] = ()) -> list[Point]:
        self._catch_up()
        room = self._plan.max_runs - len(self._samples.keys() | set(pending))
        return [] if self._outcomes.is_hopeless else self._wanted(min(count, room), pending)

    def tell(self, sample: Sample, asked: bool = True) -> None:
        if sample.point not in self._samples:
            self._samples[sample.point] = sample
            self._told.append((sample, asked))

    def tell_failed(self, point: Point) -> None:
        self._told.append((point, True))

    @property
    def error_db(self) -> float | None:
        return self._history[-1][1] if self._history else None

    def result(self) -> Result:
        self._catch_up()
        box, goal, ending = self._plan.box, self._plan.goal, self._ending()
        sound = tuple(s for point, s in self._samples.items() if point not in self._broken)
        cells = [monitor.sampler for monitor in _monitors(self._top)]
        notes, made, errors = [*self._broken.values(), *findings(sound, goal)], None, None
        unseen, stop = all(cell.was_checked for cell in cells), ending and ending.stop
        bar: tuple[Any, ...] = ()
        if len(sound) > 1:
            models = [cell.best_model() for cell in cells]
            made = _tree(self._top), weakest(model.passivity for model in models)
            errors = np.max([_final_errors(cell) for cell in cells], axis=0)
            notes += [note for m in models for note in (fallback_note(goal, m), *m.notes)]
            if unseen and (found := _calibration(Dataset(box, sound), self._goal, made[0], cells)):
                bar, notes = (found.bar, found.errors_on(0.5)[0]), notes + found.notes(errors[0])
                if goal.share < 1 and stop:
                    errors = np.minimum(errors, found.errors_on(goal.share))
        notes += [*(ending.notes if ending else ()), *self._outcomes.notes()]
        result = verdict(Dataset(box, sound), goal, made, errors, unseen, stop, notes, *bar)
        wanted = tuple(map(box.named, self._wanted(_SUGGESTIONS, ()) if ending else []))
        return replace(
            result, runs=len(self._samples), history=(*self._history,), next_points=wanted
        )

    def _start(self, plan: Plan) -> None:
        self._goal, self._learned, self._outcomes = plan.goal, 0, Outcomes(plan.box)
        whole = CellSampler(plan, Cell.whole(len(plan.box)), self._outcomes)
        self._top: _Fork | StallMonitor = StallMonitor(whole)
        self._history: list[tuple[int, float]] = []

    def _catch_up(self) -> None:
        """A broken run counts as a failure, and so gets a twin that shows whether it was true."""
        if self._learned == len(self._told):
            return
        plan, samples = self._plan, tuple(self._samples.values())
        broken = broken_runs(Dataset(plan.box, samples), plan.goal)
        goal = goal_for([sample for sample in samples if sample.point not in broken], plan.goal)
        tried = {*self._outcomes.solved, *self._outcomes.failed}
        if goal != self._goal or tried & (broken.keys() ^ self._broken.keys()):
            self._start(replace(plan, goal=goal))
        self._broken = broken
        for sample, asked in self._told[self._learned :]:
            point = sample.point if isinstance(sample, Sample) else sample
            if not isinstance(sample, Sample) or point in broken:
                self._outcomes.tell(point, failed=True)
                self._learned += 1
                continue
            check_frequencies(sample, goal)
            self._outcomes.tell(sample.point, failed=False)
            self._top = _teach(self._top, sample, asked)
            self._learned += 1
            errors = [_latest_error(monitor.sampler) for monitor in _monitors(self._top)]
            if known := [error for error in errors if error is not None]:
                self._history.append((len(self._outcomes.solved), decibels(max(known))))

    def _wanted(self, count: int, pending: Sequence[Point]) -> list[Point]:
        """Probes and twins first, then from each open cell in turn, the worst first.

        After a failure the probes, which lie beside failures, come last.
        """
        monitors = [w for w in _monitors(self._top) if not (w.sampler.accepted or w.ending)]
        monitors.sort(key=lambda monitor: -(_latest_error(monitor.sampler) or float("inf")))
        outcomes, probes = self._outcomes, self._outcomes.probes()
        urgent = [*probes * (not outcomes.just_failed), *(p for w in monitors for p in w.twins)]
        closed = {*self._samples, *outcomes.failed, *pending}
        wanted = [point for point in dict.fromkeys(urgent) if point not in closed][: max(count, 0)]
        for index, monitor in enumerate(monitors):
            share = -(-(count - len(wanted)) // (len(monitors) - index))
            share = min(share, monitor.sampler.room([*pending, *wanted]))
            if share > 0:
                points = monitor.sampler.candidates
                barred = closed.union(compress(points, outcomes.bars(points)))
                wanted += monitor.sampler.proposals(share, [*pending, *wanted], barred)
        return [p for p in dict.fromkeys([*wanted, *probes]) if p not in closed][: max(count, 0)]

    def _ending(self) -> Ending | None:
        unfinished = [monitor for monitor in _monitors(self._top) if not monitor.sampler.accepted]
        outcomes = self._outcomes
        if outcomes.doubts() and (outcomes.is_hopeless or not outcomes.probes()):
            return Ending("failures", ())
        if self._wanted(1, ()):
            return Ending("budget", unsolved_values(self._plan.box, self._outcomes.solved))
        if not unfinished:
            return None
        said = "Every point that the resolution allows has been solved, too few to show the target."
        return unfinished[0].ending or Ending("resolution", (said,))


def _teach(node: _Fork | StallMonitor, sample: Sample, asked: bool) -> _Fork | StallMonitor:
    if isinstance(node, _Fork):
        below, above = (_teach(half, sample, asked) for half in (node.below, node.above))
        return replace(node, below=below, above=above)
    if halves := node.learn(sample, asked):
        return _Fork(halves.axis, halves.at, StallMonitor(halves.below), StallMonitor(halves.above))
    return node


def _monitors(node: _Fork | StallMonitor) -> Iterator[StallMonitor]:
    if isinstance(node, _Fork):
        yield from _monitors(node.below)
        yield from _monitors(node.above)
    else:
        yield node


def _tree(node: _Fork | StallMonitor) -> Tree:
    if isinstance(node, _Fork):
        return Split(node.axis, node.at, _tree(node.below), _tree(node.above))
    return node.sampler.best_model().tree


def _calibration(
    dataset: Dataset, goal: Goal, tree: Tree, cells: list[CellSampler]
) -> Calibration | None:
    """None if there is no run to leave out, or no time for it."""
    with _pace.within("calibrating the error bar", _pace.END, whole=True):
        fitted = {run for cell in cells for run in cell.best_model().fit.dataset.samples}
        twins = {run for cell in cells for run in cell.twins}
        checks = [run for run in dataset.samples if run not in fitted | twins]
        dataset = replace(dataset, samples=tuple(s for s in dataset.samples if s not in twins))
        model = Evidence(tree, Cell.whole(len(dataset.box)), checks)
        if trials := [trial for cell in cells for trial in cell.trials()]:
            is_one_fit = len(cells) == 1 and not checks
            fit = cells[0].best_model().fit if is_one_fit else None
            return Calibration(dataset, goal, model, trials, fit)
    return None


def _latest_error(sampler: CellSampler) -> float | None:
    if sampler.accepted:
        return float(_final_errors(sampler).max())
    return sampler.unseen_errors[-1] if sampler.unseen_errors else None


def _final_errors(sampler: CellSampler) -> Real:
    """An accepted model has its own checks. Any other answers for those of the fits before it."""
    if sampler.on_share is not None:
        return sampler.on_share
    checks = checks_needed(len(sampler.plan.box), len(sampler.samples))
    earlier = [] if sampler.accepted else sampler.unseen_parts[-checks:]
    done = sampler.best_model()
    return np.max([done.fit.errors(done.tree, sampler.runs), *np.array(earlier)], axis=0)
