"""Each method's attempts at a case. Peers are stopped by the true error, at no cost in runs."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import peers
from cases import Case, Predict, Stopwatch, campaign, predictor
from grids import CHEBYSHEV, SPLINE, Grid, Scheme

from sweepless.modeling.assess._single import fit_single
from sweepless.samples._goal import Goal
from sweepless.samples._samples import Dataset
from sweepless.sampling._protocol import Plan
from sweepless.space._box import Box

Fit = Callable[[Grid], Predict]

_GROWTH = 1.4
_MOST_NODES = 130
_GLANCE = 8  # settings are chosen on every eighth probe
_FAR_OFF_DB = -10
_LOOSER_DB = (30, 15)


@dataclass(frozen=True)
class Terms:
    """After `seconds` of CPU time in fitting, no method starts another run or another fit."""

    error_db: float
    max_runs: int
    grid_runs: int
    seconds: float


@dataclass(frozen=True)
class Attempt:
    runs: int
    error_db: float
    fit_seconds: float
    predict: Predict
    remark: str = ""


@dataclass(frozen=True)
class Outcome:
    """The attempt that stands for the method, and all that were made, for the plot."""

    chosen: Attempt
    attempts: list[Attempt]
    remark: str = ""
    any_frequency: bool = True


def sampler(strategy: str, case: Case, terms: Terms) -> Outcome:
    """Whole campaigns, which stop by their own checks. Those to looser targets fill the plot."""
    attempts = []
    for looser in (*_LOOSER_DB, 0):
        plan = Plan(case.box, Goal(terms.error_db + looser), terms.max_runs)
        limit = terms.seconds / (6 if looser else 1)
        result, seconds = campaign(case, strategy, plan, limit)
        if result.model is None:
            raise RuntimeError(f"no model: {result.stop}")
        predict = predictor(result.model)
        attempts.append(Attempt(result.runs, case.true_error_db(predict), seconds, predict))
    reason = "time limit" if seconds > 0.99 * limit else result.stop
    verdict = "says met" if result.met else f"says missed ({reason})"
    return Outcome(attempts[-1], attempts, f"{verdict}; passivity {result.passivity}")


def interpolation(scheme: Scheme, case: Case, terms: Terms) -> Outcome:
    outcome = _GridSearch(case, scheme, [scheme.interpolate], terms).run(first=2)
    return replace(outcome, any_frequency=False)


def parametric_aaa(case: Case, terms: Terms) -> Outcome:
    """No one tolerance suits it: a tight one gains 60 dB on some data and loses 60 on other."""
    error = Goal(terms.error_db).error
    fits = [partial(peers.parametric_aaa, tolerance=error * k) for k in (3, 0.1, 0.001)]
    return _GridSearch(case, CHEBYSHEV, fits, terms).run(first=4)


def parametric_vector_fitting(case: Case, terms: Terms) -> Outcome:
    """At the order that does best on a small grid, near the one that the outer corners need."""
    error, corners = Goal(terms.error_db).error, case.truth[[0, 2 ** len(case.box) - 1]]
    order = max(peers.vector_fitting_order(case.f, s, error) for s in corners)
    orders = range(max(1, order - 1), order + 5)
    fits = [partial(peers.parametric_vector_fitting, order=n) for n in orders]
    trial = SPLINE.grid(case, [math.ceil(8 ** (1 / len(case.box)))] * len(case.box))
    best = min(fits, key=lambda fit: case.true_error_db(fit(trial), every=_GLANCE))
    return _GridSearch(case, SPLINE, [best], terms).run(first=2)


@dataclass
class _GridSearch:
    """The smallest grid on which a peer meets the target, judged by that peer's own true error."""

    case: Case
    scheme: Scheme
    fits: list[Fit]
    terms: Terms
    tried: dict[tuple[int, ...], Attempt] = field(default_factory=dict)
    spent: Stopwatch = field(default_factory=Stopwatch)

    def run(self, first: int) -> Outcome:
        """Grow the axis along which the peer errs most, then cut each axis back by bisection."""
        shape = [first] * len(self.case.box)
        while not self._meets(shape):
            grid, attempt = self.scheme.grid(self.case, shape), self.tried[tuple(shape)]
            axis = int(np.argmax(grid.errors_along_axes(attempt.predict)))
            most = min(_MOST_NODES, self.terms.grid_runs * shape[axis] // grid.runs)
            if self._is_late() or shape[axis] >= most:
                best = min(self.tried.values(), key=lambda attempt: attempt.error_db)
                limit = "time limit" if self._is_late() else "no larger grid"
                remark = f"{best.remark}; {limit} after {grid.runs} runs"
                return Outcome(best, list(self.tried.values()), remark)
            shape[axis] = min(math.ceil(_GROWTH * shape[axis]), most)
        for axis in np.argsort(shape)[::-1].tolist():
            shape[axis] = self._fewest_nodes(shape, axis)
        best = self.tried[tuple(shape)]
        return Outcome(best, list(self.tried.values()), best.remark)

    def _fewest_nodes(self, shape: list[int], axis: int) -> int:
        too_few, enough = 1, shape[axis]
        while enough - too_few > 1 and not self._is_late():
            count = (too_few + 2 * enough) // 3  # the answer is seldom far below the last stride
            if self._meets([*shape[:axis], count, *shape[axis + 1 :]]):
                enough = count
            else:
                too_few = count
        return enough

    def _is_late(self) -> bool:
        return self.spent.seconds > self.terms.seconds

    def _meets(self, shape: list[int]) -> bool:
        if tuple(shape) not in self.tried:
            self.tried[tuple(shape)] = self._attempt(self.scheme.grid(self.case, shape))
        return self.tried[tuple(shape)].error_db <= self.terms.error_db

    def _attempt(self, grid: Grid) -> Attempt:
        """The best of the fits, which are tried in turn while they improve and miss the target."""
        grid.s  # noqa: B018  solves the grid before the clock starts
        tried: list[tuple[float, float, Predict]] = []
        for fit in self.fits:
            with self.spent.running(), Stopwatch().running() as watch:
                predict = fit(grid)
            error_db = self.case.true_error_db(predict, every=_GLANCE)
            tried.append((error_db, watch.seconds, predict))
            worse = any(error_db > other for other, _, _ in tried)
            if worse or self._is_late() or not self.terms.error_db - 3 < error_db < _FAR_OFF_DB:
                break
        _, seconds, predict = min(tried, key=lambda trial: trial[0])
        remark = f"grid {' × '.join(map(str, grid.shape))}"
        return Attempt(grid.runs, self.case.true_error_db(predict), seconds, predict, remark)


def one_point(case: Case) -> Case:
    """The structure at the centre of its box, for the methods that know no parameters."""
    centre = case.box.named(case.box.from_unit(np.full(len(case.box), 0.5)))
    return Case(case.name, partial(case.function, **centre), case.f, Box())


def single_fit(case: Case, terms: Terms) -> Outcome:
    dataset = Dataset(case.box, (case.solve(()),))
    with Stopwatch().running() as watch:
        model = fit_single(dataset, Goal(terms.error_db)).model
    return _only(case, lambda f, points: model.s(f)[None], watch, len(model.poles()))


def vector_fitting(case: Case, terms: Terms) -> Outcome:
    """Enforcement adds error, so further poles are offered until the passive model is close."""
    s, outcomes = case.solve(()).s, []
    lowest = peers.vector_fitting_order(case.f, s, Goal(terms.error_db).error)
    for order in range(lowest, lowest + 5):
        with Stopwatch().running() as watch:
            predict = peers.vector_fitting(case.f, s, order, passive=True)
        outcomes.append(_only(case, predict, watch, order))
        if outcomes[-1].chosen.error_db <= terms.error_db:
            break
    return min(outcomes, key=lambda outcome: outcome.chosen.error_db)


def _only(case: Case, predict: Predict, watch: Stopwatch, poles: int) -> Outcome:
    attempt = Attempt(1, case.true_error_db(predict), watch.seconds, predict)
    return Outcome(attempt, [], f"{poles} poles")


Method = Callable[[Case, Terms], Outcome]

PARAMETRIC: dict[str, tuple[str, Method]] = {
    "adaptive": ("sweepless, default", partial(sampler, "adaptive")),
    "bisect": ("sweepless, bisect", partial(sampler, "bisect")),
    "p-aaa": ("pyMOR p-AAA", parametric_aaa),
    "vf-parametric": ("scikit-rf VectorFittingParametric", parametric_vector_fitting),
    "spline": ("cubic-spline grid", partial(interpolation, SPLINE)),
    "chebyshev": ("Chebyshev grid", partial(interpolation, CHEBYSHEV)),
}
ONE_POINT: dict[str, tuple[str, Method]] = {
    "fit": ("sweepless fit", single_fit),
    "vf": ("scikit-rf VectorFitting", vector_fitting),
}
