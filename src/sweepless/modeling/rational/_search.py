"""The choice of pole count and frequency scaling, by the error at points that are held out."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from sweepless.modeling._arrays import Real
from sweepless.modeling._goal import Goal
from sweepless.modeling._rational import scale_features
from sweepless.modeling.rational._candidate import Candidate
from sweepless.modeling.rational._iteration import started
from sweepless.modeling.rational._observations import Observations
from sweepless.modeling.rational._scaling import aligning_scaling
from sweepless.modeling.roots._order_search import fit_of_order, rising_fits
from sweepless.modeling.roots._vector_fit import Responses

MOST_POLES = 160

_RESTART = 1.5  # the growth in points after which fits start afresh
_BEHIND = 3.0  # times the best score: such a track waits for the next restart
_FREQUENCY_SHARE = 0.3  # of the goal
_KNEE = 1.3  # over the least misfit, if no order meets the goal
_WIDENING_SHARE = 0.4
_HOPELESS = 0.1  # a misfit over the data at which more poles only cost time
_HOPELESS_POLES = 24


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

    def advanced(self, data: Observations) -> "Search":
        restart = len(data) >= _RESTART * self.restarted_at
        tracks = {
            scaled: self._best_of_track(data, scaled, restart)
            for scaled in (False, True)
            if restart or not self._is_behind(self.tracks[scaled])
        }
        restarted_at = len(data) if restart else self.restarted_at
        return replace(self, tracks=self.tracks | tracks, restarted_at=restarted_at)

    def _is_behind(self, track: Candidate) -> bool:
        return len(track.data) < len(self.best.data) or track.score > _BEHIND * self.best.score

    def _best_of_track(self, data: Observations, scaled: bool, restart: bool) -> Candidate:
        last = self.tracks.get(scaled)
        pool = [Candidate.refined(last.estimate, data, self.goal, 4)] if last else []
        if restart or not pool[0].stable:
            pool += self._fresh(data, scaled)
        best = min(pool, key=lambda candidate: candidate.score)
        for _ in range(0 if self.goal.poles else 4 if self.thorough else 1):
            if best.training_error < _WIDENING_SHARE * self.goal.error:
                break
            if (wider := best.widened()).score > best.score:
                break
            best = wider
            if best.hopeless:
                break
        return best

    def _fresh(self, data: Observations, scaled: bool) -> Iterator[Candidate]:
        leading, goal = data.leading(), self.goal
        scaling = aligning_scaling(leading) if scaled else None
        order = goal.poles or _order(leading, scaling)

        def fitted(order: int, goal: Goal = goal) -> Candidate:
            start = started(leading, goal, order, scaling)
            return Candidate.refined(start, data, goal, 10)

        yield (first := fitted(order))
        if not self.thorough:
            return
        if first.hopeless and goal.denominator_degree is None:
            # Where poles cannot be followed from point to point, fixed ones do less harm.
            yield fitted(order, replace(goal, denominator_degree=0))
        if not goal.poles:
            others = [order // 2] if first.hopeless else [3 * order // 4, order + 2, order + 4]
            yield from (fitted(max(other, 1)) for other in others)


def _order(data: Observations, scaling: Real | None) -> int:
    """The poles that the most demanding single point needs, and two to spare for passivity."""
    if scaling is None:
        k = np.argmax(np.linalg.norm(np.diff(data.values, axis=1), axis=2).sum(axis=1))
    else:
        k = np.argmax(scale_features(data.x, data.curvature) @ scaling)
    used, enough = data.weights[k] > 0, _FREQUENCY_SHARE * data.level
    responses = Responses(data.s[k, used], data.values[k, used], data.weights[k, used])
    costs = {}
    for fit in rising_fits(responses, int(used.sum())):
        costs[fit.order] = fit.cost
        if fit.cost < enough or fit.order >= MOST_POLES:
            break
    enough = _KNEE * min(costs.values()) if min(costs.values()) > enough else enough
    order = next(order for order, cost in costs.items() if cost <= enough)
    if costs[order] > _HOPELESS * np.linalg.norm(responses.weighted):
        return min(order, _HOPELESS_POLES)
    # The first order tried is a guess from the delay, and may be far too high.
    while order <= min(costs) and (fewer := 2 * int(0.45 * order)):
        if fit_of_order(responses, int(used.sum()), fewer).cost > enough:
            break
        order = fewer
    return min(order + 2, MOST_POLES)
