"""The choice of pole count and frequency scaling, by the error at points that are held out."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from sweepless.modeling._arrays import Integer, Real
from sweepless.modeling._estimate import Estimate
from sweepless.modeling._goal import Goal, measure
from sweepless.modeling._observations import Observations
from sweepless.modeling._order_search import rising_fits
from sweepless.modeling._pole_guard import PoleGuard
from sweepless.modeling._rational_fit import reference_point, refined, started, widened
from sweepless.modeling._rational import scale_features
from sweepless.modeling._sanathanan_koerner import NumeratorFit, Step
from sweepless.modeling._scaling import aligning_scaling
from sweepless.modeling._vector_fit import Responses
from sweepless.modeling._tune import T

_PATTERNS = 12
_MOST_POLES = 80
_FOLDS = 3


@dataclass(frozen=True, eq=False)
class Candidate:
    """A converged fit of the strongest patterns of `data`."""

    data: Observations
    goal: Goal
    step: Step

    @property
    def estimate(self) -> Estimate:
        return self.step.fit.estimate

    @cached_property
    def whole(self) -> NumeratorFit:
        """The fit of all patterns."""
        fit = self.step.fit
        return fit if fit.data.values.shape == self.data.values.shape else NumeratorFit(self.data, self.estimate)

    @cached_property
    def stable(self) -> bool:
        return not PoleGuard(self.estimate, self.data).unstable.any()

    @cached_property
    def training_error(self) -> float:
        return float(errors(self.step.fit, self.step.fit.data, self.goal).max())

    @cached_property
    def score(self) -> float:
        """Lower is better. A simpler model wins a near tie, and a stable one almost always."""
        data = self.step.fit.data
        held_out = np.concatenate([self._held_out(data, fold) for fold in _folds(data.x)])
        error = np.sqrt(np.mean(held_out**2) + self.training_error**2 + (0.1 * self.goal.error) ** 2)
        return float(error * 1.01**self.estimate.order * 1.1**self.estimate.scaled * (1 if self.stable else 4))

    def _held_out(self, data: Observations, fold: Integer) -> Real:
        """One Gauss-Newton step from the full fit lands close to the fit without the fold."""
        rest = data.at(np.setdiff1d(np.arange(len(data)), fold))
        step = Step(NumeratorFit(rest, self.estimate), gauss_newton=True)
        moved = step.taken(T.get("cvd", 1e-2) * step.fit.misfit, PoleGuard(self.estimate, data).limits())
        fit = min(step.fit, NumeratorFit(rest, moved), key=lambda fit: fit.cost) if T.get("cvmin") else NumeratorFit(rest, moved)
        return errors(fit, data.at(fold), self.goal)


def errors(fit: NumeratorFit, data: Observations, goal: Goal) -> Real:
    """The fit's error (K,) at each point of `data`, in the goal's metric."""
    differences = fit.predict(data.s, data.x) - data.values
    rows = zip(differences, data.weights > 0, strict=True)
    return np.array([measure(data.compression.expand(row[used]), goal.metric) for row, used in rows])


def _folds(x: Real) -> list[Integer]:
    """A few small sets of points; those at the box's corners only if there are no others."""
    corner = np.all(np.abs(x) > 0.999, axis=1)
    size = max(1, len(x) // 10)
    chosen = np.argsort(~corner, kind="stable")[::-1][: min(_FOLDS * size, max(1, (~corner).sum()))]
    return [chosen[start::_FOLDS] for start in range(min(_FOLDS, len(chosen)))]


@dataclass(frozen=True, eq=False)
class Search:
    """The best candidate so far with frequency scaling and without, carried from fit to fit."""

    goal: Goal
    curvature: Real
    tracks: dict[bool, Candidate] = field(default_factory=dict)
    restarted_at: int = 0

    @property
    def best(self) -> Candidate:
        count = max(len(track.data) for track in self.tracks.values())
        return min((t for t in self.tracks.values() if len(t.data) == count), key=lambda t: t.score)

    def advanced(self, data: Observations, effort: int = 1) -> "Search":
        """After fitting `data`, which starts afresh whenever the points have grown by half."""
        restart = len(data) >= T.get("restart", 1.5) * self.restarted_at
        tracks = dict(self.tracks)
        for scaled in (False, True):
            last = self.tracks.get(scaled)
            behind = last is not None and (len(last.data) < len(self.best.data) or last.score > 3 * self.best.score)
            if restart or not behind:
                tracks[scaled] = self._best_of_track(data, scaled, restart, effort)
        return replace(self, tracks=tracks, restarted_at=len(data) if restart else self.restarted_at)

    def _best_of_track(self, data: Observations, scaled: bool, restart: bool, effort: int) -> Candidate:
        last, leading = self.tracks.get(scaled), data.leading(_PATTERNS)
        pool = [candidate(last.estimate, data, self.goal, 4)] if last else []
        if restart or not pool[0].stable:
            scaling = aligning_scaling(leading, self.curvature) if scaled else None
            order = self.goal.poles or _order(leading, self.curvature, scaling)
            orders = [order] if self.goal.poles else [order, order + 2, round(0.75 * order), order + 4][:effort]
            for order in orders:
                pool.append(candidate(started(leading, self.goal, order, self.curvature, scaling), data, self.goal, 6 + 4 * effort))
        best = min(pool, key=lambda option: option.score)
        for _ in range(0 if self.goal.poles else effort):
            if best.training_error < T.get("wide", 0.4) * self.goal.error:
                break
            pool.append(wider := candidate(widened(best.estimate, data), data, self.goal, 6))
            if wider.score > best.score:
                break
            best = wider
        if T.get("vs"): print("  ", len(data), scaled, [f"n{c.estimate.order} {20*np.log10(c.score):.0f}/{20*np.log10(c.training_error):.0f}{'' if c.stable else 'U'} L{len(c.estimate.numerator.indices)},{len(c.estimate.denominator.indices)}" for c in pool], best.estimate.scaling.round(2) if scaled else "", flush=True)
        return best


def candidate(estimate: Estimate, data: Observations, goal: Goal, iterations: int) -> Candidate:
    return Candidate(data, goal, refined(estimate, data.leading(_PATTERNS), goal, iterations))


def _order(data: Observations, curvature: Real, scaling: Real | None) -> int:
    """The poles that the most demanding single point needs, and two to spare for passivity."""
    if scaling is None:
        k = int(np.argmax(np.linalg.norm(np.diff(data.values, axis=1), axis=2).sum(axis=1)))
    else:
        k = int(np.argmax(scale_features(data.x, curvature) @ scaling))
    used = data.weights[k] > 0
    costs = {}
    for fit in rising_fits(Responses(data.s[k, used], data.values[k, used], data.weights[k, used]), used.sum()):
        costs[fit.order] = fit.cost
        if fit.cost < T["fit"] * data.level or fit.order >= _MOST_POLES:
            return min(fit.order, _MOST_POLES) + T.get("spare", 2)
    return next(order for order, cost in costs.items() if cost <= 2 * min(costs.values()))
