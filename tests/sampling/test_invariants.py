"""What the session and the user may expect of every sampler, and of those that make a model."""

import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from cases import predictor
from sampler_kit import (
    BRANCH,
    CASES,
    closed_form,
    drive,
    gain_of,
    in_slab,
    plan_for,
    resonator,
    with_resolutions,
)

import sweepless
from sweepless.design._aim import Aim
from sweepless.design._on_runs import Tuned
from sweepless.sampling._strategies import STRATEGIES, make_sampler
from sweepless.sampling.tuning._sampler import Tuner
from sweepless.space._allowed import centre


def each_of(*names):
    """One worker takes all tests of a sampler, since they share its finished campaign."""
    params = [pytest.param(name, marks=pytest.mark.xdist_group(name)) for name in names]
    return pytest.mark.parametrize("strategy", params)


every, modelling = each_of(*STRATEGIES, "tune"), each_of(*STRATEGIES)

TARGET_DB = -45
AIM = Aim(("mag(S11) > 0.3 @ 3GHz", "mag(S11) < 0.13 @ 0.5GHz"), minimize="mag(S11) @ 5GHz")


def started(strategy, case=BRANCH, error_db=TARGET_DB, **more):
    plan = plan_for(case, error_db, **more)
    if strategy == "tune":
        return Tuner(plan, AIM._replace(start=centre(case.box)), tuple(case.f[[0, -1]]))
    return make_sampler(strategy, plan)


@cache
def finished(strategy):
    sampler = started(strategy)
    return sampler, drive(sampler, BRANCH)


def true_error_db(result, case=BRANCH, metric="max"):
    return case.true_error_db(predictor(result.model), metric)


def is_truly_met(result, case=BRANCH):
    if not isinstance(result, Tuned):
        return result.met and true_error_db(result, case) <= TARGET_DB + 3
    high, low = np.abs(case.function(np.array([3e9, 0.5e9]), **result.parameters)[:, 0, 0])
    return result.met and high > 0.3 and low < 0.13


def responses(result, case=BRANCH):
    if isinstance(result, Tuned):
        return case.function(case.f, **result.parameters)
    return predictor(result.model)(case.f, case.probes)


@every
def test_met_is_true_and_counts_every_run(strategy):
    sampler, points = finished(strategy)
    result = sampler.result()
    assert is_truly_met(result) and (result.stop, result.runs) == ("target", len(points))


@modelling
def test_a_met_target_comes_from_unseen_points(strategy):
    result = finished(strategy)[0].result()
    assert result.unseen
    assert result.error_db == result.model.error_db <= result.target_db == TARGET_DB


@modelling
def test_the_model_is_stable_and_passive_far_outside_the_band(strategy):
    result = finished(strategy)[0].result()
    f = np.r_[0, np.geomspace(1e3, 1e15, 400)]
    gains = np.linalg.svd(predictor(result.model)(f, BRANCH.probes), compute_uv=False)
    assert result.passivity == "proved"
    assert gains.max() <= 1 + 1e-8
    assert all(result.model.poles(**BRANCH.box.named(p)).real.max() < 0 for p in BRANCH.probes)


@modelling
def test_the_history_follows_the_runs(strategy):
    sampler, points = finished(strategy)
    runs = [count for count, _ in sampler.result().history]
    assert runs == sorted(runs)
    assert 0 < runs[0] <= runs[-1] <= len(points)
    assert sampler.error_db <= TARGET_DB


@every
def test_a_finished_sampler_stays_finished(strategy):
    sampler, _ = finished(strategy)
    before = sampler.result()
    assert sampler.ask(5) == []
    assert np.array_equal(responses(sampler.result()), responses(before))


@every
def test_there_is_a_result_before_any_run(strategy):
    sampler = started(strategy)
    result = sampler.result()
    assert (result.model, result.met, result.runs, result.stop) == (None, False, 0, "budget")
    assert sampler.error_db is None
    assert sampler.ask(0) == []


@every
def test_a_resumed_campaign_ends_as_an_unbroken_one(strategy):
    unbroken, points = finished(strategy)
    stored = len(points) * 2 // 3
    resumed = started(strategy)
    for point in points[:stored]:
        resumed.tell(BRANCH.solve(point))
    assert drive(resumed, BRANCH) == points[stored:]
    assert np.allclose(responses(resumed.result()), responses(unbroken.result()), atol=1e-9)


@every
def test_a_resumed_campaign_that_had_finished_solves_nothing(strategy):
    resumed = started(strategy)
    for point in finished(strategy)[1]:
        resumed.tell(BRANCH.solve(point))
    assert resumed.ask(4) == []
    assert resumed.result().met


@every
def test_a_look_at_the_result_changes_nothing(strategy):
    sampler = started(strategy)
    points = drive(sampler, BRANCH, limit=4)
    midway = sampler.result()
    assert (midway.stop, midway.runs) == ("budget", 4)
    assert not midway.met or is_truly_met(midway)
    assert points + drive(sampler, BRANCH) == finished(strategy)[1]


@modelling
def test_a_tighter_target_reuses_the_stored_points(strategy):
    stored = finished(strategy)[1]
    sampler = started(strategy, error_db=TARGET_DB - 6)
    for point in stored:
        sampler.tell(BRANCH.solve(point))
    added = drive(sampler, BRANCH)
    result = sampler.result()
    assert not set(added) & set(stored)
    assert result.met and result.runs == len(stored) + len(added)
    assert true_error_db(result) <= TARGET_DB - 6 + 3


@pytest.mark.parametrize("strategy", [*STRATEGIES, pytest.param("tune", marks=pytest.mark.slow)])
def test_runs_may_end_in_any_order(strategy):
    sampler = started(strategy, workers=4)
    assert len(started(strategy, workers=4).ask(4)) == 4
    drive(sampler, BRANCH, workers=4, seed=1)
    assert is_truly_met(sampler.result())


@every
@pytest.mark.parametrize("workers", [1, 5])
def test_the_budget_holds(strategy, workers):
    sampler = started(strategy, max_runs=4, workers=workers)
    points = drive(sampler, BRANCH, workers, seed=0)
    assert (sampler.result().stop, sampler.result().runs, len(points)) == ("budget", 4, 4)


@modelling
@pytest.mark.parametrize("workers", [1, 5])
def test_a_spent_budget_leaves_the_best_model(strategy, workers):
    case = CASES["branch_line"]
    sampler = started(strategy, case, -90, max_runs=7, workers=workers)
    points = drive(sampler, case, workers, seed=0)
    result = sampler.result()
    assert result.runs == len(points) <= 7
    assert (result.met, result.stop) == (False, "budget")
    assert true_error_db(result, case) < -10
    assert result.next_points
    assert not {tuple(point.values()) for point in result.next_points} & set(points)


@every
def test_points_lie_in_the_box_and_on_its_resolution(strategy):
    case = with_resolutions(BRANCH, 0.5, 0.01)
    points = np.array(drive(started(strategy, case), case, workers=2))
    steps = (points - [5, 1]) / [0.5, 0.01]
    assert ((points >= [5, 1]) & (points <= [30, 3])).all()
    assert np.allclose(steps, steps.round(), atol=1e-9)


@modelling
def test_a_resolution_too_coarse_for_the_target_is_named(strategy):
    case = with_resolutions(gain_of(lambda a: 0.5 + 0.4 * np.sin(9 * a), a=(0, 1)), 0.25)
    sampler = started(strategy, case, -60)
    assert sorted(drive(sampler, case)) == [(0,), (0.25,), (0.5,), (0.75,), (1,)]
    assert (sampler.result().met, sampler.result().stop) == (False, "resolution")


@every
@pytest.mark.parametrize("which", [0, 2, 4])
def test_a_failed_point_is_worked_around(strategy, which):
    bad = finished(strategy)[1][which]
    sampler = started(strategy)
    points = drive(sampler, BRANCH, fails=lambda point: point == bad)
    result = sampler.result()
    assert is_truly_met(result) and result.runs == len(points) - 1


@every
def test_a_solver_that_always_fails_ends_the_campaign(strategy):
    sampler = started(strategy, max_runs=40)
    points = drive(sampler, BRANCH, workers=2, fails=lambda point: True)
    result = sampler.result()
    assert len(points) <= 40
    assert (result.model, result.met, result.runs, result.stop) == (None, False, 0, "failures")


@modelling
def test_no_target_is_claimed_over_a_region_that_cannot_be_solved(strategy):
    case = gain_of(lambda a: 0.5 + 0.3 * max(0, a - 0.6) ** 2, a=(0, 1))
    sampler = started(strategy, case, max_runs=20)
    points = drive(sampler, case, fails=lambda point: point[0] > 0.6)
    assert len(points) < 100
    assert (sampler.result().met, sampler.result().stop) == (False, "failures")


@modelling
@pytest.mark.parametrize("ranges", [{}, {"pf": (0.9, 1.1)}], ids=["alone", "one of two"])
def test_a_narrow_failing_slab_is_left_at_once_and_named(strategy, ranges):
    case = closed_form(resonator, nh=(4, 20), **ranges)
    sampler = started(strategy, case, -25)
    failed = [in_slab(point) for point in drive(sampler, case, fails=in_slab)]
    result = sampler.result()
    assert not all(failed[:2]) and 0 < sum(failed) <= 5
    assert result.met and true_error_db(result, case) <= -25 + 3
    [(low, high)] = re.findall(r"for nh from (\S+) to ([\d.]+)", " ".join(result.notes))
    assert 8 <= float(low) < 11.4 and 12.6 < float(high) < 14


@every
def test_points_that_nobody_asked_for_are_counted_and_not_asked_again(strategy):
    given = [(17.0, 1.3), (24.4, 2.9), finished(strategy)[1][0]]
    sampler = started(strategy)
    for point in given:
        sampler.tell(BRANCH.solve(point), asked=False)
    points = drive(sampler, BRANCH)
    assert not set(points) & set(given)
    assert sampler.result().met and sampler.result().runs == len(points) + 3


@modelling
def test_a_given_point_that_contradicts_the_model_is_not_ignored(strategy):
    case = gain_of(lambda a: 0.5 + 0.3 * np.exp(-(((a - 0.37) / 0.004) ** 2)), a=(0, 1))
    sampler = started(strategy, case, max_runs=10)
    sampler.tell(case.solve((0.37,)), asked=False)
    drive(sampler, case)
    assert not sampler.result().met


@modelling
def test_an_amplifier_keeps_its_gain(strategy):
    case = gain_of(lambda a: 0.5 + 3 * a, a=(0, 1))
    sampler = started(strategy, case, -40)
    drive(sampler, case)
    result = sampler.result()
    assert (result.met, result.passivity) == (True, "no")
    assert "active" in " ".join(result.notes)
    assert abs(result.model.s(0, a=1)[0, 0, 0]) == pytest.approx(3.5, abs=0.01)
    assert true_error_db(result, case) <= -37
    assert sweepless.check(result.model).stability != "no"


@modelling
def test_no_target_below_the_solvers_noise_is_claimed(strategy):
    case = CASES["noisy_low_pass"]
    sampler = started(strategy, case, -75, max_runs=16, workers=4)
    drive(sampler, case, workers=4)
    assert not sampler.result().met
    assert sampler.result().error_db > -75


@modelling
@pytest.mark.parametrize(
    "case",
    [
        gain_of(lambda a, b: 0.5 + 0.05 * (a * a - b * b), a=(-1, 1), b=(-1, 1)),
        gain_of(lambda a: 0.5 + 0.1 * a**3, a=(-1, 1)),
        gain_of(lambda a, b: 0.5 + 0.05 * a**3 + 0.1 * b, a=(-1, 1), b=(-1, 1)),
    ],
    ids=["saddle", "odd", "odd in one of two"],
)
def test_an_error_that_vanishes_at_the_centre_is_found(strategy, case):
    sampler = started(strategy, case)
    drive(sampler, case, workers=2)
    assert sampler.result().met
    assert true_error_db(sampler.result(), case) <= TARGET_DB + 3


@modelling
@pytest.mark.parametrize("metric", ["mae", "rms"])
def test_the_metric_is_the_one_asked_for(strategy, metric):
    case = CASES["antenna"]
    sampler = started(strategy, case, metric=metric)
    drive(sampler, case)
    result = sampler.result()
    assert result.met and result.model.metric == metric
    assert true_error_db(result, case, metric) <= TARGET_DB + 3


def relabelled(case, axes=(0, 1), scales=(1, 1)):
    """The same structure, with its parameters in another order and in other units."""
    scaled = [
        replace(p, low=p.low * k, high=p.high * k)
        for p, k in zip(case.box.parameters, scales, strict=True)
    ]

    def function(f, **values):
        pairs = zip(case.box.names, scales, strict=True)
        return case.function(f, **{name: values[name] / k for name, k in pairs})

    box = replace(case.box, parameters=tuple(scaled[axis] for axis in axes))
    return replace(case, function=function, box=box)


@every
def test_other_units_lead_to_the_same_points(strategy):
    """With skin loss, which no order fits exactly: rounding would place the poles left over."""

    def lossy(f, ohm, nanohenry):
        loss = 0.05 * np.sqrt(ohm * (1 + 9j * f / f[-1]))
        return BRANCH.function(f, ohm=ohm, nanohenry=nanohenry) * np.exp(-loss)[:, None, None]

    plain, scales = replace(BRANCH, function=lossy), [1e6, 1e-9]
    cases = plain, relabelled(plain, scales=scales)
    one, other = (drive(started(strategy, case), case) for case in cases)
    np.testing.assert_allclose(np.divide(other, scales), one, rtol=1e-3)


@every
def test_another_order_of_parameters_leads_to_the_same_verdict(strategy):
    """The points that a sampler chooses from are not symmetric, so the count may differ."""
    case = relabelled(BRANCH, axes=(1, 0))
    points = drive(sampler := started(strategy, case), case)
    assert is_truly_met(sampler.result(), case)
    assert len(points) == pytest.approx(len(finished(strategy)[1]), abs=2)


@modelling
def test_another_order_of_ports_leads_to_the_same_points(strategy):
    def unequal(f, **values):
        return BRANCH.function(f, **values) * [[1, 0.8], [0.8, 0.64]]

    cases = [
        replace(BRANCH, function=function)
        for function in (unequal, lambda f, **values: unequal(f, **values)[:, ::-1, ::-1])
    ]
    one, other = (drive(started(strategy, case), case) for case in cases)
    assert one == other
