"""Each method's attempts at a case. Peers are stopped by the true error, at no cost in runs."""

import time
from bisect import bisect_left
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import takewhile

import numpy as np
import peers
from cases import Case, Predict, Stopwatch, campaign, predictor
from grids import CHEBYSHEV, SPLINE, Grid, Scheme

from sweepless.modeling.core._box import Box
from sweepless.modeling.core._goal import Goal
from sweepless.modeling.core._samples import Dataset
from sweepless.modeling.vector_fit._single import fit_single
from sweepless.sampling._protocol import Plan

Fit = Callable[[Grid], Predict]

_GROWTH = 1.5
_GLANCE = 8  # settings are chosen on every eighth probe
_FAR_OFF_DB = -10
_LOOSER_DB = (30, 15)


@dataclass(frozen=True)
class Terms:
    """`seconds` is the CPU time after which a peer starts no larger grid.

    A campaign is cut short after `campaign_seconds`.
    """

    error_db: float
    max_runs: int
    grid_runs: int
    seconds: float
    campaign_seconds: float = np.inf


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
        limit = terms.campaign_seconds / (6 if looser else 1)
        result, seconds = campaign(case, strategy, plan, limit)
        if result.model is None:
            raise RuntimeError(f"no model: {result.stop}")
        predict = predictor(result.model)
        attempts.append(Attempt(result.runs, case.true_error_db(predict), seconds, predict))
    reason = "time limit" if seconds > 0.99 * limit else result.stop
    verdict = "says met" if result.met else f"says missed ({reason})"
    return Outcome(attempts[-1], attempts, f"{verdict}; passivity {result.passivity}")


def interpolation(scheme: Scheme, case: Case, terms: Terms) -> Outcome:
    outcome = _smallest_grid(scheme.ladder(case), [scheme.interpolate], terms)
    return replace(outcome, any_frequency=False)


def parametric_aaa(case: Case, terms: Terms) -> Outcome:
    """No one tolerance suits it: a tight one gains 60 dB on some data and loses 60 on other."""
    error = Goal(terms.error_db).error
    fits = [partial(peers.parametric_aaa, tolerance=error * k) for k in (3, 0.1, 0.001)]
    patient = replace(terms, seconds=3 * terms.seconds)  # the strongest peer, and the slowest
    return _smallest_grid(CHEBYSHEV.ladder(case, fewest=3, spare=1), fits, patient)


def parametric_vector_fitting(case: Case, terms: Terms) -> Outcome:
    """At the order that does best on a small grid, near the one that the outer corners need."""
    error, corners = Goal(terms.error_db).error, case.truth[[0, 2 ** len(case.box) - 1]]
    order = max(peers.vector_fitting_order(case.f, s, error) for s in corners)
    orders = range(max(1, order - 1), order + 5)
    fits = [partial(peers.parametric_vector_fitting, order=n) for n in orders]
    trial = next(grid for grid in SPLINE.ladder(case) if grid.runs >= 8)
    best = min(fits, key=lambda fit: case.true_error_db(fit(trial), every=_GLANCE))
    return _smallest_grid(SPLINE.ladder(case), [best], terms)


def _smallest_grid(ladder: Iterator[Grid], fits: list[Fit], terms: Terms) -> Outcome:
    """Climb in strides until the target is met, then bisect among the grids that were passed."""
    attempts: list[Attempt] = []
    passed: list[Grid] = []
    started, limit = time.process_time(), "no larger grid"
    for grid in takewhile(lambda grid: grid.runs <= terms.grid_runs, ladder):
        if attempts and grid.runs < _GROWTH * attempts[-1].runs:
            passed.append(grid)
            continue
        attempts.append(_attempt(grid, fits, terms))
        if attempts[-1].error_db <= terms.error_db:
            break
        if time.process_time() - started > terms.seconds:
            limit = "time limit"
            break
        passed.clear()
    else:
        attempts += [_attempt(passed.pop(), fits, terms)] if passed else []
    if attempts[-1].error_db > terms.error_db:
        best = min(attempts, key=lambda attempt: attempt.error_db)
        return Outcome(best, attempts, f"{best.remark}; {limit} after {attempts[-1].runs} runs")

    def meets(grid: Grid) -> bool:
        attempts.append(_attempt(grid, fits, terms))
        return attempts[-1].error_db <= terms.error_db

    bisect_left(passed, True, key=meets)
    best = min((a for a in attempts if a.error_db <= terms.error_db), key=lambda a: a.runs)
    return Outcome(best, attempts, best.remark)


def _attempt(grid: Grid, fits: list[Fit], terms: Terms) -> Attempt:
    """The best of `fits`, which are tried in turn while they improve and miss the target."""
    grid.s  # noqa: B018  solves the grid before the clock starts
    tried: list[tuple[float, float, Predict]] = []
    for fit in fits:
        with Stopwatch().running() as watch:
            predict = fit(grid)
        error_db = grid.case.true_error_db(predict, every=_GLANCE)
        tried.append((error_db, watch.seconds, predict))
        worse = any(error_db > other for other, _, _ in tried)
        if worse or not terms.error_db - 3 < error_db < _FAR_OFF_DB:
            break
    _, seconds, predict = min(tried, key=lambda trial: trial[0])
    shape = " × ".join(map(str, grid.shape))
    return Attempt(grid.runs, grid.case.true_error_db(predict), seconds, predict, f"grid {shape}")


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
