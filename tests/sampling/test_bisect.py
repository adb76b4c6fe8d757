from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from cases import Case, predictor
from sampler_kit import BRANCH, CASES, closed_form, drive, gain_of, plan_for, with_resolutions

from sweepless import InputError
from sweepless.samples._goal import Goal
from sweepless.sampling._protocol import Plan
from sweepless.sampling.bisect._sampler import BisectSampler
from sweepless.space._box import Box, Parameter

# The linear blend's error at the centre of a cell of width h is 0.05 h², so -26 dB for h = 1.
PARABOLA = gain_of(lambda a: 0.5 - 0.2 * a * a, a=(0, 1))
BOWL = gain_of(lambda a, b: 0.5 - 0.1 * (a * a + b * b), a=(0, 1), b=(0, 1))


def run(case, error_db, workers=1, fails=lambda point: False, seed=None, **more):
    sampler = BisectSampler(plan_for(case, error_db, **more))
    return drive(sampler, case, workers, fails, seed), sampler.result()


def test_each_round_is_offered_whole_and_shared_points_once():
    sampler, rounds = BisectSampler(plan_for(BOWL, -45)), []
    while points := sampler.ask(100):
        assert sampler.ask(100, points) == []
        rounds.append(points)
        for point in points:
            sampler.tell(BOWL.solve(point))
    assert set(rounds[0]) == {*product((0, 1), repeat=2), (0.5, 0.5)}
    assert set(rounds[1]) == {
        (0, 0.5),
        (1, 0.5),
        (0.5, 0),
        (0.5, 1),
        *product((0.25, 0.75), repeat=2),
    }
    assert [len(points) for points in rounds] == [5, 8, 28]


def test_the_error_falls_by_twelve_decibels_a_round():
    runs, errors = zip(*run(PARABOLA, -55)[1].history, strict=True)
    assert runs == (3, 5, 9, 17)
    assert errors == pytest.approx([-26.0, -38.1, -50.1, -62.1], abs=1.5)


def test_only_cells_that_miss_the_target_are_split():
    case = gain_of(lambda a: 0.5 - max(0, a - 0.5) ** 2, a=(0, 1))
    points, result = run(case, -50)
    assert result.met
    assert sum(a < 0.5 for (a,) in points) <= 4 < 14 <= sum(a > 0.5 for (a,) in points)


@pytest.mark.parametrize("max_runs", [200, 20])
def test_points_and_model_do_not_depend_on_the_order_of_runs(max_runs):
    def fails(point):
        return point == (17.5, 1.0)

    points, result = run(BRANCH, -48, fails=fails, max_runs=max_runs)
    for seed in range(2):
        others, other = run(BRANCH, -48, 6, fails, seed, max_runs=max_runs)
        assert set(others) == set(points)
        assert replace(other, model=None) == replace(result, model=None)
        assert np.array_equal(
            *(predictor(r.model)(BRANCH.f, BRANCH.probes) for r in (result, other))
        )


def test_a_short_budget_goes_to_the_worst_cell_and_to_no_half_split():
    case = gain_of(lambda a: 0.5 - 0.3 * a**4, a=(0, 1))
    points, result = run(case, -70, max_runs=8)
    assert sorted(a for (a,) in points) == [0, 0.25, 0.5, 0.625, 0.75, 0.875, 1]
    assert result.stop == "budget"
    assert "In 3 of 3 cells more runs" in result.notes[0]


def test_corners_alone_give_a_model_but_no_verdict():
    _, result = run(BOWL, -10, max_runs=4)
    assert result.model is not None
    assert (result.met, result.unseen, result.error_db) == (False, False, None)
    assert result.next_points == ({"a": 0.5, "b": 0.5},)


def test_the_relative_resolution_is_the_smallest_cell():
    points, result = run(PARABOLA, -90, relative_resolution=0.25)
    assert sorted(a for (a,) in points) == list(np.arange(9) / 8)
    assert (result.met, result.stop) == (False, "resolution")


def test_other_parameters_are_refined_when_one_has_reached_its_resolution():
    case = with_resolutions(
        gain_of(lambda a, b: 0.4 + 0.1 * a - 0.2 * b * b, a=(0, 1), b=(0, 1)), 1, None
    )
    points, result = run(case, -45)
    assert {a for a, _ in points} == {0, 1}
    assert case.true_error_db(predictor(result.model)) < -45
    assert (result.met, result.stop) == (False, "resolution")  # nothing checks 0 < a < 1


def test_a_range_that_is_no_multiple_of_the_resolution_is_covered():
    case = with_resolutions(PARABOLA, 0.03)
    points, result = run(case, -45)
    assert result.met and (1.0,) in points
    assert case.true_error_db(predictor(result.model)) < -45


def test_a_corner_that_cannot_be_solved_is_extrapolated_from_inside():
    points, result = run(PARABOLA, -45, fails=lambda point: point[0] < 0.01)
    assert sorted(a for (a,) in points if a < 0.1) == pytest.approx([0, 2 / 300, 1 / 30, 2 / 30])
    assert abs(result.model.s(0, a=0)[0, 0, 0] - 0.5) < 2.1 * 0.2 / 30**2
    assert result.met


def test_a_cell_that_the_extrapolation_spans_is_not_vouched_for():
    _, result = run(PARABOLA, -55, fails=lambda point: point[0] < 0.01)
    assert (result.met, result.stop) == (False, "failures")


def test_a_lost_corner_is_named():
    _, result = run(BOWL, -40, fails=lambda point: min(point) > 0.8)
    assert (result.model, result.stop) == (None, "failures")
    assert "{'a': 1.0, 'b': 1.0}" in result.notes[0]


def test_a_hole_stops_only_the_cells_that_need_it():
    _, result = run(PARABOLA, -55, fails=lambda point: 0.2 < point[0] < 0.3)
    assert (result.met, result.stop) == (False, "failures")
    truth = PARABOLA.solve((0.8,))
    assert np.abs(result.model.s(truth.f, a=0.8) - truth.s).max() < 10 ** (-55 / 20)


def test_data_that_no_root_can_follow_stops_the_splitting():
    def noisy(f, a):
        noise = np.random.default_rng(int(a * 1e6)).normal(scale=3e-3, size=(len(f), 1, 1))
        return PARABOLA.function(f, a=a) + noise

    _, result = run(closed_form(noisy, a=(0, 1)), -60)
    assert (result.met, result.stop) == (False, "noise")
    assert result.runs < 20


def test_slight_gain_is_kept_only_when_passivity_is_waived():
    case = gain_of(lambda a: 1.1 + 0.05 * a * a, a=(0, 1))
    assert not run(case, -40)[1].met
    sampler = BisectSampler(Plan(case.box, Goal(-40, passive=False)))
    drive(sampler, case)
    assert (sampler.result().met, sampler.result().passivity) == (True, "no")


def test_three_parameters():
    case = CASES["bond_wires"]
    _, result = run(case, -30, workers=8)
    assert result.met
    assert case.true_error_db(predictor(result.model)) < -27


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        (Plan(BOWL.box, Goal(), max_runs=3), "all 4 corners"),
        (Plan(BOWL.box, Goal(family="rational")), 'not family = "rational"'),
    ],
)
def test_a_plan_that_cannot_work_is_refused_before_any_run(plan, message):
    with pytest.raises(InputError, match=message):
        BisectSampler(plan)


def test_the_coupled_lines_meet_the_papers_target(reference_cases):
    function, f, ranges = reference_cases["coupled_lines"]
    case = Case("", function, f, Box(tuple(Parameter(k, *ends) for k, ends in ranges.items())))
    _, result = run(case, -55, workers=8, metric="mae")
    assert result.met and result.runs < 35
    assert case.true_error_db(predictor(result.model), "mae") < -52
