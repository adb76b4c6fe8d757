"""The choice of pole count and frequency scaling, by the error at points that are held out.

The first guess of the scale α(x) comes from how the samples line up when stretched.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from sweepless._arrays import Integer, Real
from sweepless.modeling import _pace
from sweepless.modeling.families.rational import _tuning as tuning
from sweepless.modeling.families.rational._estimate import Estimate, add_pole_pair
from sweepless.modeling.families.rational._leaf import RationalLeaf, scale_features
from sweepless.modeling.families.rational._numerator_fit import NumeratorFit
from sweepless.modeling.families.rational._observations import Observations
from sweepless.modeling.families.rational._pole_guard import PoleGuard
from sweepless.modeling.families.rational._sanathanan_koerner import Step, initial_estimate, refine
from sweepless.modeling.vector_fit._iteration import Responses
from sweepless.modeling.vector_fit._order_search import rising_fits
from sweepless.samples._goal import Goal
from sweepless.space._spread import at_corner


@dataclass(frozen=True, eq=False)
class Candidate:
    """`step` is at the fit of the leading components of `data`."""

    data: Observations
    goal: Goal
    step: Step

    @classmethod
    def refine(cls, start: Estimate, data: Observations, goal: Goal, steps: int) -> "Candidate":
        return cls(data, goal, refine(start, data.leading(), goal, steps))

    @property
    def estimate(self) -> Estimate:
        return self.step.fit.estimate

    @cached_property
    def whole(self) -> NumeratorFit:
        """The fit of all components."""
        fit = self.step.fit
        complete = fit.data.components == self.data.components
        return fit if complete else NumeratorFit(self.data, self.estimate)

    @cached_property
    def leaf(self) -> RationalLeaf:
        return self.whole.leaf()

    @cached_property
    def stable(self) -> bool:
        return not self._guard.unstable.any()

    @cached_property
    def training_error(self) -> float:
        return float(self.step.fit.errors(self.step.fit.data, self.goal.metric).max())

    @cached_property
    def score(self) -> float:
        """An error: lower is better. The simpler model wins a near tie."""
        held_out = np.concatenate([self._held_out(fold) for fold in _folds(self.data.x)])
        floor = tuning.GOOD_ENOUGH * self.goal.error
        error = np.sqrt(np.mean(held_out**2) + self.training_error**2 + floor**2)
        order, scaled, unstable = self.estimate.order, self.estimate.scaled, not self.stable
        cost = tuning.COST_OF_A_POLE**order * tuning.COST_OF_SCALING**scaled
        cost *= tuning.COST_OF_A_SPIKE ** self._spikes() * tuning.COST_OF_INSTABILITY**unstable
        return float(error * cost)

    @property
    def is_far_off(self) -> bool:
        """So far off that finer points of the fit do not matter."""
        return self.score > tuning.FAR_OFF

    def add_pole_pair(self) -> "Candidate":
        start, leading = add_pole_pair(self.estimate, self.data), self.data.leading()
        return replace(self, step=refine(start, leading, self.goal, tuning.WIDENED_STEPS))

    def without(self, rows: Integer) -> "Candidate":
        if (key := tuple(rows.tolist())) not in self._trials:
            rest = self.data.without(rows)
            self._trials[key] = self.refine(self.estimate, rest, self.goal, tuning.HELD_OUT_STEPS)
        return self._trials[key]

    @cached_property
    def _trials(self) -> dict[tuple[int, ...], "Candidate"]:
        return {}

    @cached_property
    def _guard(self) -> PoleGuard:
        return PoleGuard(self.estimate, self.data)

    def _spikes(self) -> int:
        """Resonances at the first point so narrow that they can hide between its frequencies."""
        x, omega = self.data.x[:1], self.data.s[0].imag
        poles = self.estimate.poles_at(x)[0] / self.estimate.scale(x)
        poles = poles[(poles.imag > omega[0]) & (poles.imag < omega[-1])]
        above = np.searchsorted(omega, poles.imag)
        return int(np.sum(np.abs(poles.real) < (omega[above] - omega[above - 1]) / 10))

    def _held_out(self, fold: Integer) -> Real:
        """One Gauss-Newton step from the full fit lands close to the fit without the fold."""
        data = self.step.fit.data
        step = Step(NumeratorFit(data.without(fold), self.estimate))
        fit = NumeratorFit(step.fit.data, step.taken(tuning.DAMPING, self._guard.limits()))
        return fit.errors(data.at(fold), self.goal.metric)


@dataclass(frozen=True, eq=False)
class Search:
    """The best candidate so far with frequency scaling and without, carried from fit to fit.

    A `thorough` search tries several orders at once; any other relies on the fits still to come.
    """

    goal: Goal
    thorough: bool = False
    tracks: dict[bool, Candidate] = field(default_factory=dict)
    restarted_at: int = 0

    @property
    def best(self) -> Candidate:
        return min(self.tracks.values(), key=lambda track: (-len(track.data), track.score))

    def advance(self, data: Observations) -> "Search":
        restart = len(data) >= tuning.RESTART * self.restarted_at
        tracks = {
            scaled: self._best_of_track(data, scaled, restart)
            for scaled in (False, True)
            if (restart and not (scaled and _pace.is_late()))
            or (scaled in self.tracks and not self._is_behind(self.tracks[scaled]))
        }
        restarted_at = len(data) if restart else self.restarted_at
        return replace(self, tracks=self.tracks | tracks, restarted_at=restarted_at)

    def _is_behind(self, track: Candidate) -> bool:
        best = self.best
        return len(track.data) < len(best.data) or track.score > tuning.BEHIND * best.score

    def _best_of_track(self, data: Observations, scaled: bool, restart: bool) -> Candidate:
        last = self.tracks.get(scaled)
        pool = [Candidate.refine(last.estimate, data, self.goal, tuning.WARM_STEPS)] if last else []
        if restart:
            pool += self._fresh(data, scaled)
        best = min(pool, key=lambda candidate: candidate.score)
        for _ in range(0 if self.goal.poles else tuning.WIDENINGS if self.thorough else 1):
            if best.training_error < tuning.WIDENING_SHARE * self.goal.error or _pace.is_late():
                break
            if (wider := best.add_pole_pair()).score > best.score:
                break
            best = wider
            if best.is_far_off:
                break
        return best

    def _fresh(self, data: Observations, scaled: bool) -> Iterator[Candidate]:
        leading, goal = data.leading(), self.goal
        scaling = aligning_scaling(leading) if scaled else None
        order = goal.poles or _order(leading, scaling)

        def fitted(order: int, goal: Goal = goal) -> Candidate:
            start = initial_estimate(leading, goal, order, scaling)
            return Candidate.refine(start, data, goal, tuning.FRESH_STEPS)

        yield (first := fitted(order))
        if not self.thorough or _pace.is_late():
            return
        if first.is_far_off and goal.denominator_degree is None:  # α alone may move the poles
            yield fitted(order, replace(goal, denominator_degree=0))
        if not goal.poles:
            others = [order // 2] if first.is_far_off else [3 * order // 4, order + 2, order + 4]
            yield from (fitted(max(other, 1)) for other in others if not _pace.is_late())


def _order(data: Observations, scaling: Real | None) -> int:
    """The poles that the most demanding single point needs, and two to spare for passivity."""
    if scaling is None:
        k = np.argmax(np.linalg.norm(np.diff(data.values, axis=1), axis=2).sum(axis=1))
    else:
        k = np.argmax(scale_features(data.x, data.curvature) @ scaling)
    used, enough = data.weights[k] > 0, tuning.FREQUENCY_SHARE * data.level
    responses = Responses.of(data.s[k, used], data.values[k, used], data.weights[k, used])
    costs = {}
    for fit in rising_fits(responses, int(used.sum())):
        costs[fit.order] = fit.cost
        if fit.cost < enough or fit.order >= tuning.MOST_POLES:
            break
    enough = tuning.KNEE * min(costs.values()) if min(costs.values()) > enough else enough
    order = next(order for order, cost in costs.items() if cost <= enough)
    if costs[order] > tuning.FAR_OFF * np.linalg.norm(responses.weighted):
        return min(order, tuning.FAR_OFF_POLES)
    return min(order + 2, tuning.MOST_POLES)


def _folds(x: Real) -> list[Integer]:
    """A few small sets of the latest points; a corner only if there is nothing else."""
    inner = np.flatnonzero(~at_corner(x))[::-1]
    chosen = inner[: tuning.FOLDS * max(1, len(x) // 10)] if len(inner) else np.array([len(x) - 1])
    return [chosen[start :: tuning.FOLDS] for start in range(min(tuning.FOLDS, len(chosen)))]


def aligning_scaling(data: Observations) -> Real:
    """Coefficients (2N,) of log α that best explain the stretch between neighbouring samples."""
    data = data.at(np.arange(min(len(data), tuning.PAIRED_POINTS))).leading(4)
    curvature = data.curvature
    distance = np.linalg.norm(data.x[:, None] - data.x, axis=-1)
    nearest = np.argsort(distance, axis=1)[:, 1:3]
    pairs = sorted({(min(k, j), max(k, j)) for k, row in enumerate(nearest) for j in row})
    features = scale_features(data.x, curvature)
    rows = np.array([features[k] - features[j] for k, j in pairs]).reshape(-1, features.shape[1])
    stretches = np.array([_stretch(data, k, j) for k, j in pairs])
    # Powers of the parameters are the likelier laws, so the linear terms are penalised more.
    penalty = np.diag(np.r_[np.full(len(curvature), 1e-2), 1e-4 * curvature**2 + 1e-12])
    weights = np.ones(len(stretches))
    for _ in range(tuning.REWEIGHTINGS):
        weighted = rows.T * weights
        scaling = np.linalg.solve(weighted @ rows + penalty, weighted @ stretches)
        misses = np.abs(rows @ scaling - stretches)
        weights = 1 / (1 + (misses / (2 * np.median(misses) + 1e-9)) ** 2)
    return scaling


def _stretch(data: Observations, first: int, second: int) -> float:
    """The t for which h_first(ω) is most like h_second(ω eᵗ)."""
    omega = data.s[first].imag
    reach = min(tuning.WIDEST_STRETCH, np.log(omega[-1] / max(omega[0], omega[-1] * 1e-3)))
    trials = reach * np.sinh(np.linspace(-3, 3, 121)) / np.sinh(3)
    for _ in range(2):
        best = int(np.argmin(_mismatch(data, first, second, trials)))
        found, around = trials[best], trials[max(best - 1, 0) : best + 2]
        trials = np.linspace(around[0], around[-1], 15)
    return float(found)


def _mismatch(data: Observations, first: int, second: int, stretches: Real) -> Real:
    """The squared difference over the overlap, relative to the variation there."""
    own, other = data.s[first].imag, data.s[second].imag
    moved = own * np.exp(stretches)[:, None]
    inside = ((moved >= other[0]) & (moved <= other[-1]))[..., None]
    theirs = np.stack([np.interp(moved, other, h) for h in data.values[second].T], axis=-1)
    ours, count = data.values[first] * inside, np.maximum(inside.sum(axis=1, keepdims=True), 1)
    difference = np.sum(np.abs(ours - theirs) ** 2 * inside, axis=(1, 2))
    variation = np.sum(np.abs(ours - ours.sum(1, keepdims=True) / count) ** 2 * inside, axis=(1, 2))
    span = np.minimum(moved[:, -1], other[-1]) - np.maximum(moved[:, 0], other[0])
    overlap = span / np.maximum(np.ptp(moved, axis=1), np.ptp(other))
    relative = (difference + 1e-30) / (variation + 1e-30)
    return np.where(overlap > tuning.LEAST_OVERLAP, relative, np.inf)
