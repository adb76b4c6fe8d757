"""One leaf of the adaptive sampler's tree: its samples, its fits, and the checks on them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import chain

import numpy as np
from scipy.spatial.distance import cdist

from sweepless._arrays import Real
from sweepless.modeling import _pace
from sweepless.modeling.assess._assessment import finished, floor_of, trials_of
from sweepless.modeling.assess._calibration import Evidence
from sweepless.modeling.assess._choice import (
    CLEARLY_BETTER,
    contenders,
    is_everyday,
    is_ruined,
    may_fall_back,
)
from sweepless.modeling.assess._coverage import blind_spots
from sweepless.modeling.families._fitter import Fit, StableFit
from sweepless.modeling.families._novelty import Novelty, Smoothness, most_informative
from sweepless.modeling.families._registry import FAMILIES, FLOOR
from sweepless.modeling.model._tree import leaves
from sweepless.samples._samples import Dataset, Sample
from sweepless.sampling._failures import Outcomes
from sweepless.sampling._protocol import Memory, Plan
from sweepless.sampling.adaptive._choice import FamilyChoice
from sweepless.sampling.adaptive._recall import RecalledFit
from sweepless.space._allowed import candidates
from sweepless.space._box import Point
from sweepless.space._cell import Cell, positions

_GROWTH = 10  # a refit waits until the samples have grown by one part in this many
_FIRST_BATCH = 8  # for each parameter
_POINTS_A_CHECK = 8
_RECENT, _WEAKEST = 3, 64  # points
_NEAR = 10.0  # times the goal: an error at the worst places with which a share may meet it
_BEND_FREQUENCIES, _BATCH_VALUES = 40, 20_000
_NARROW = 0.6  # of the goal
_ROOM, _WAIT = 0.75, 1.5  # of a tolerance, and the growth in runs that it is worth
_WIDEST_GAP = 0.8  # between the values tried of one parameter, whose range is 2
_ON_FACE = 1e-3  # allows for a person's rounding
_LEAST_NOVELTY = 0.2  # of the median novelty


@dataclass(eq=False)
class Trial:
    """A fit of the first samples, on trial against those that come later."""

    fit: RecalledFit
    checks: int = 0
    worst: float = 0.0

    @property
    def count(self) -> int:
        return self.fit.count

    @property
    def checks_lacking(self) -> int:
        """A narrow pass needs more checks, since the true worst point is seldom among them."""
        dimensions, narrow = len(self.fit.dataset.box), self.worst > _NARROW * self.fit.goal.error
        return checks_needed(dimensions, self.count) + narrow * dimensions - self.checks

    def error(self, samples: Sequence[Sample]) -> float:
        return max(map(self.fit.error, samples))


class CellSampler:
    """`unseen_errors` holds, for each novel sample, the error of the last fit before it.

    `lost_to_enforcement` has the size and error of each fit that passed until it was made passive.
    A fit that was accepted for the goal's share of the cell has the errors `on_share`.
    `failed` is the sampler's growing record of where the solver fails.
    `twins` can refute a fit, but are not fitted: their noise would pass for a steep slope.
    """

    def __init__(
        self,
        plan: Plan,
        cell: Cell,
        failed: Outcomes,
        samples: Sequence[Sample] = (),
        twins: Sequence[Sample] = (),
    ) -> None:
        self.plan, self.cell, self.goal, self.failed = plan, cell, plan.goal, failed
        self.samples = [sample for sample in samples if self.holds(sample.point)]
        self.twins = [sample for sample in twins if self.holds(sample.point)]
        self.unseen_errors: list[float] = []
        self.unseen_parts: list[list[float]] = []  # the same as `Goal.errors`
        self.lost_to_enforcement: list[tuple[int, float]] = []
        self.was_checked = False
        self.latest: Trial | None = None
        self.accepted: StableFit | None = None
        self.on_share: Real | None = None
        self._choice = FamilyChoice(plan.goal, cell, plan.memory or Memory())
        self._trials: list[Trial] = []
        self._waiting: StableFit | None = None
        self._due = 0.0
        self._uncertainty: Real | None = None
        self._provisional: StableFit | None = None

    @property
    def can_fit(self) -> bool:
        return len(self.samples) >= len(self.plan.box) + 2

    @property
    def runs(self) -> list[Sample]:
        """All that a model answers for."""
        return [*self.twins, *self.samples]

    @cached_property
    def candidates(self) -> list[Point]:
        """The points that may be asked for, the centre first."""
        return candidates(self.plan.box, self.cell)

    def position(self, points: Sequence[Point]) -> Real:
        return positions(self.plan.box, self.cell, points)

    def holds(self, point: Point) -> bool:
        return bool(np.abs(self.position([point])).max() <= 1 + 1e-9)

    def learn(self, sample: Sample, asked: bool) -> bool:
        """Judge the fits that have not seen the sample, and only then fit it. True if refitted.

        Any sample can refute a fit. Only one that was `asked` for counts in its favour: the others
        were not placed where this box's model is weakest, and may come from another solver.
        """
        if not self.holds(sample.point):
            return False
        self.samples.append(sample)
        self._judge(sample, asked)
        count = len(self.samples)
        stride = max(1, count // _GROWTH, min(self.plan.workers, count) // 2)
        self._accept_if_exhausted()
        due = count >= self.latest.count + stride if self.latest else self.can_fit
        if due := due and not (self.accepted or _pace.is_late()):
            self._accept_on_share(self.refit())
        return due and not self.accepted

    def learn_twin(self, sample: Sample) -> bool:
        """True if the cell is still open."""
        self.twins.append(sample)
        return self._refutes(sample)

    def refit(self) -> Trial:
        fit = self._choice.refit(self._dataset, self.unseen_errors)
        self.latest, self._uncertainty = Trial(fit), None
        self._trials.append(self.latest)
        return self.latest

    def best_model(self) -> StableFit:
        """The accepted model, or else one of all samples. It does not affect the sampling."""
        if self.accepted:
            return self.accepted
        if not self._provisional or len(self._provisional.fit.x) != len(self.samples):
            self._provisional = self._leader_or_floor()
        return self._provisional

    def _leader_or_floor(self) -> StableFit:
        """The floor is held against a leader that is far off, on the same runs left out."""
        leader, recent = self._choice.fit(self._dataset), self.unseen_errors[-_RECENT:]
        floor = cache(lambda: floor_of(self._dataset, self.goal, self.cell))
        if _pace.is_limited():
            floor()
        if leader.family == FLOOR or not (done := finished(leader.fit)):
            return floor()
        is_far_off = may_fall_back(self.goal) and is_everyday(max(recent, default=0), self.goal)
        if not (is_far_off or is_ruined(done.fit.error(done.tree))):
            return done
        with _pace.within("testing on held-out points", _pace.END, whole=True):
            own, other = (
                max(
                    [
                        each.fit.error(each.tree),
                        *map(each.fit.error_without, done.fit.folds[:_RECENT]),
                    ]
                )
                for each in (done, floor())
            )
            return floor() if other < CLEARLY_BETTER * own else done
        return done

    def trials(self) -> list[Evidence]:
        """The checks of an accepted model, or else fits without some runs."""
        done = self.best_model()
        checks = [sample for sample in self.samples if sample not in done.fit.dataset.samples]
        return [Evidence(done.tree, self.cell, checks)] if checks else trials_of(done.fit)

    def room(self, pending: Sequence[Point]) -> int:
        """How many more points are worth starting. Once a fit is passing, only its checks are.

        Before that, a batch much larger than all that is known would mostly be wasted.
        """
        dimensions, running = len(self.plan.box), sum(map(self.holds, pending))
        lacking = [trial.checks_lacking for trial in self._trials if trial.checks]
        batch = max(_FIRST_BATCH * dimensions, len(self.samples))
        return max(min(lacking, default=batch), 1) - running

    def proposals(self, count: int, pending: Sequence[Point], barred: set[Point]) -> list[Point]:
        """The candidates that are both least determined and most unlike the points taken."""
        taken = [s.point for s in self.samples] + [p for p in pending if self.holds(p)]
        closed = barred.union(taken)
        available = np.array([point not in closed for point in self.candidates])
        if not count or not available.any():
            return []
        if not taken and available[0]:
            return [self.candidates[0], *self.proposals(count - 1, self.candidates[:1], barred)]
        passing = any(trial.checks for trial in self._trials)
        if passing and (gaps := self._gaps(taken) * available).any():
            available = gaps >= gaps.max() / 2
        if passing and self.latest and _is_turn_of_a_slope(len(taken)):
            x = self.position(self.candidates)
            change = _bend(self.latest.fit.fit, x, self.position(taken))
            steepest = self.candidates[np.argmax(np.where(available, change, -1))]
            return [steepest, *self.proposals(count - 1, [*pending, steepest], barred)]
        novelty = self._novelty(self.candidates, taken, count)
        chosen = most_informative(novelty, self._uncertainties() * available, count)
        return [self.candidates[index] for index in chosen]

    def _gaps(self, taken: Sequence[Point]) -> Real:
        """How far each candidate's values lie inside wide stretches where none was tried, (C,).

        A parameter that looks linear at its ends and centre would be tried nowhere else. Beyond
        the outermost value the model extrapolates, so an untried face counts as a wide stretch.
        So does an untried listed value, which may be a part of its own. Blind spots come last.
        """
        tried = self.position([*taken, *filter(self.holds, self.failed.failed)])
        x = self.position(self.candidates)
        distances = np.abs(x[:, None] - tried).min(axis=1)
        on_new_face = ((x == x.min(axis=0)) | (x == x.max(axis=0))) & (distances > _ON_FACE)
        is_new = on_new_face | (self.plan.box.discrete & (distances > 1e-9))
        gaps = (np.maximum(distances - _WIDEST_GAP / 2, 0) + _WIDEST_GAP * is_new).sum(axis=1)
        is_open = ~self.failed.bars(self.candidates)
        if not gaps[is_open].any():
            gaps[is_open] = sum(spot.exposure for spot in blind_spots(tried, x[is_open]))
        return gaps * is_open

    @property
    def _dataset(self) -> Dataset:
        return Dataset(self.plan.box, tuple(self.samples))

    def _refutes(self, sample: Sample) -> bool:
        """Drop the fits that miss it. False if an accepted model still stands."""
        if (done := self.accepted) and done.fit.error(done.tree, [sample]) <= self.goal.error:
            return False
        self.accepted = self.on_share = None
        for trial in self._trials:
            trial.worst = max(trial.worst, trial.error([sample]))
        self._trials = [trial for trial in self._trials if trial.worst <= self.goal.error]
        return True

    def _judge(self, sample: Sample, asked: bool) -> None:
        """A fit is accepted once its passive form has passed enough points that it has not seen."""
        if not (self._refutes(sample) and self.latest):
            return
        if is_novel := self._is_novel(sample.point):
            self.unseen_parts.append(self.latest.fit.errors(sample))
            self.unseen_errors.append(max(self.unseen_parts[-1]))
            self._choice.judge(sample)
        if asked:
            self.was_checked |= is_novel
            self._count_check(is_novel)

    def _count_check(self, is_novel: bool) -> None:
        covered = not self._gaps([known.point for known in self.samples]).any()
        for trial in list(self._trials):
            trial.checks += is_novel
            if covered and trial.checks_lacking <= 0:
                self._trials.remove(trial)
                if done := self._finish_within_goal(trial):
                    self.accepted = done
                    return
        if (done := self._waiting) and len(self.samples) >= self._due:
            holds, self._waiting = done.fit.error(done.tree, self.runs) <= self.goal.error, None
            self.accepted = done if holds else None

    def _accept_on_share(self, trial: Trial) -> None:
        """The checks lie where the fit is worst, so a share is judged as `fit` judges it."""
        checks = checks_needed(len(self.plan.box), len(self.samples))
        recent = self.unseen_errors[-checks:]
        if self.goal.share == 1 or len(recent) < checks or min(recent) > _NEAR * self.goal.error:
            return
        if not self._gaps([s.point for s in self.samples]).any() and trial.fit.finished_on_share():
            fits = [*self._choice.with_netlist(trial.fit), trial.fit]
            self.accepted, self.on_share = next(filter(None, (f.finished_on_share() for f in fits)))

    def _accept_if_exhausted(self) -> None:
        """Once all designs of a discrete space are solved, nothing is left to check.

        Nor is anything left to predict, so a family that only interpolates will do.
        """
        box, solved = self.plan.box, {sample.point for sample in self.samples}
        if self.accepted or not (box.discrete.all() and solved.issuperset(self.candidates)):
            return
        dataset, is_whole = self._dataset, self.cell == Cell.whole(len(box))
        fit_of = cache(lambda family: FAMILIES[family].fit(dataset, self.goal, self.cell))
        gridded = (name for name in FAMILIES if is_whole and not FAMILIES[name].fit.scattered)
        others = (fit_of(family).finish() for family in contenders(self.goal, gridded, fit_of))
        models = filter(None, chain([self.best_model()], others))
        self.accepted = next((m for m in models if m.fit.error(m.tree) <= self.goal.error), None)

    def _finish_within_goal(self, trial: Trial) -> StableFit | None:
        if max(trial.error(self.runs), self._off_from_latest(trial)) > self.goal.error:
            return None
        for other in self._choice.with_netlist(trial.fit):
            passes = all(other.error(run) <= self.goal.error for run in reversed(self.runs))
            if passes and (done := other.finished_within_goal(self.runs)[0]):
                return done
        done, error = trial.fit.finished_within_goal(self.runs)
        if error > self.goal.error:
            self.lost_to_enforcement.append((trial.count, error))
        if not done or self._may_gain_room(done):
            return None
        return self._choice.imitation(trial.fit, self.runs) or done

    def _may_gain_room(self, done: StableFit) -> bool:
        """An accuracy is read to the letter, and one that only just holds here breaks elsewhere.

        So such a model waits for a better one, but not for long: the data may allow none.
        """
        if done.fit.errors(done.tree, self.samples)[1:].max(initial=0) <= _ROOM * self.goal.error:
            return False
        self._waiting = done
        self._due = self._due or min(_WAIT * len(self.samples), self.plan.max_runs)
        return len(self.samples) < self._due

    def _off_from_latest(self, trial: Trial) -> float:
        """The checks lay where later fits were weakest. The floor's latest shows the other places.

        Unlike a polynomial, it does not get worse far from the runs as it takes in more of them.
        """
        if not (self.latest and trial.fit.family == self.latest.fit.family == FLOOR):
            return 0.0
        own, latest, like = trial.fit.fit, self.latest.fit.fit, self.samples[0]
        weakest = np.argsort(-own.uncertainty(self.position(self.candidates)))[:_WEAKEST]
        places = (replace(like, point=self.candidates[k]) for k in weakest)
        return own.error(own.tree, [replace(p, s=latest.response(latest.tree, p)) for p in places])

    def _is_novel(self, point: Point) -> bool:
        """A point right beside known ones would pass any model, so it is no check."""
        earlier = [sample.point for sample in self.samples[:-1]]
        novelty = self._novelty([*self.candidates, point], earlier, 1).values
        return bool(novelty[-1] >= _LEAST_NOVELTY * np.median(novelty))

    def _novelty(self, points: Sequence[Point], taken: Sequence[Point], more: int) -> Novelty:
        usual = Smoothness.usual(len(self.plan.box))
        smoothness = self.latest.fit.smoothness if self.latest else usual
        return Novelty(self.position(points), self.position(taken), smoothness, more)

    def _uncertainties(self) -> Real:
        if not self.latest:
            return np.ones(len(self.candidates))
        if self._uncertainty is None:
            self._uncertainty = self.latest.fit.fit.uncertainty(self.position(self.candidates))
        return self._uncertainty


def _bend(fit: Fit, x: Real, taken: Real) -> Real:
    """How far the fit at x (C, N) is from its tangent at the nearest position `taken`: (C,).

    It is largest where the model bends or jumps between points, with nothing to show how.
    """
    [(leaf, _)] = leaves(fit.tree, fit.cell)
    f = np.concatenate([sample.f for sample in fit.dataset.samples])
    s, bends = 2j * np.pi * np.quantile(f, np.linspace(0, 1, _BEND_FREQUENCIES)), []
    for part in np.array_split(x, -(-len(x) * leaf.width // _BATCH_VALUES)):
        nearest = taken[np.argmin(cdist(part, taken), axis=1)]
        there, here, ahead = (
            leaf.response(s, nearest + k * (part - nearest)) for k in (1, 0, 0.01)
        )
        bends.append(np.linalg.norm(there - here - (ahead - here) / 0.01, axis=(2, 3)).max(axis=1))
    return np.concatenate(bends)


def _is_turn_of_a_slope(taken: int) -> bool:
    """A fit takes the response to be smooth, so some checks look for where it might not be."""
    return taken > _POINTS_A_CHECK and taken % 3 == 0


def checks_needed(dimensions: int, fitted: int) -> int:
    """More parameters and more detail give an error more places to hide."""
    return dimensions + 1 + fitted // _POINTS_A_CHECK
