"""What the adaptive sampler does beyond the invariants of all samplers."""

from dataclasses import replace

import numpy as np
import pytest
from cases import predictor
from sampler_kit import BRANCH, CASES, closed_form, drive, gain_of, plan_for, series_branch

from sweepless.sampling.adaptive._sampler import AdaptiveSampler


def campaign(case, error_db, metric="max", **more):
    sampler = AdaptiveSampler(plan_for(case, error_db, metric, **more))
    points = drive(sampler, case, more.get("workers", 1))
    result = sampler.result()
    return result, points, case.true_error_db(predictor(result.model), metric)


@pytest.mark.parametrize(
    ("name", "target", "metric", "max_runs"),
    [
        ("resonators", -60, "max", 17),
        ("branch_line", -60, "max", 17),
        ("antenna", -60, "max", 8),
        ("taper", -68, "max", 12),
        ("coupled_lines", -60, "max", 12),
        ("coupled_lines", -60, "mae", 16),
        ("via_stub", -60, "max", 9),
        ("transformer", -60, "max", 7),
        pytest.param("stub_filter", -40, "max", 39, marks=pytest.mark.slow),
    ],
)
def test_each_structure_meets_its_target_within_its_budget(name, target, metric, max_runs):
    result, _, true = campaign(CASES[name], target, metric, max_runs=max_runs)
    assert (result.met, result.passivity) == (True, "proved")
    assert true <= target + 3


def test_six_parameters_take_far_fewer_runs_than_their_corners():
    case = gain_of(lambda **p: 0.5 + 0.02 * sum(p.values()), **dict.fromkeys("uvwxyz", (0, 1)))
    result, _, true = campaign(case, -50)
    assert result.met and result.runs < 32
    assert true <= -47


def test_the_accepted_model_never_saw_its_checks():
    sampler = AdaptiveSampler(plan_for(BRANCH, -50))
    points = drive(sampler, BRANCH)
    assert len(sampler._top.sampler.accepted.fit.x) <= len(points) - 3


def test_points_huddled_together_are_no_check():
    case = gain_of(lambda a: 0.5 + 0.3 * np.sin(4 * a), a=(0, 1))
    sampler = AdaptiveSampler(plan_for(case, -50))
    for a in np.linspace(0.5, 0.51, 12):
        sampler.tell(case.solve((float(a),)))
    assert not sampler.result().met
    drive(sampler, case)
    assert sampler.result().met
    assert case.true_error_db(predictor(sampler.result().model)) <= -47


def test_a_leaf_is_split_only_along_the_parameter_with_a_kink():
    case = gain_of(lambda a, b: 0.4 + 0.2 * abs(b - 0.5) + 0.1 * a, a=(0, 1), b=(0, 1))
    result, _, true = campaign(case, -60)
    cells = [cell for _, cell in result.model._leaves()]
    assert result.met and true <= -57
    assert len(cells) > 1
    assert all((cell.low[0], cell.high[0]) == (0, 1) for cell in cells)


@pytest.mark.slow
def test_more_detail_than_one_leaf_can_hold_is_split():
    """A rational one, that is: kriging would follow it whole."""
    case = gain_of(lambda a: 0.5 + 0.3 * np.sin(40 * a), a=(0, 1))
    plan = plan_for(case, -50)
    sampler = AdaptiveSampler(replace(plan, goal=replace(plan.goal, family="rational")))
    drive(sampler, case)
    result = sampler.result()
    assert result.met and case.true_error_db(predictor(result.model)) <= -47
    assert len(result.model._leaves()) > 1


@pytest.mark.slow
def test_a_step_ends_at_the_narrowest_cell_without_a_claim():
    case = gain_of(lambda a: 0.4 + 0.2 * (a > 0.37), a=(0, 1))
    result, _, _ = campaign(case, -50, relative_resolution=0.2)
    assert (result.met, result.stop) == (False, "resolution")
    assert result.runs < 120


def test_remeshing_noise_stops_the_campaign_early_and_its_level_is_given():
    result, _, true = campaign(CASES["noisy_low_pass"], -75)
    assert (result.met, result.stop) == (False, "noise")
    assert result.runs < 30
    assert "jumps by -5" in " ".join(result.notes)
    assert true < -44


def test_ripple_from_a_truncated_run_is_a_floor_too():
    def truncated(f, ohm):
        ripple = 2e-3 * np.exp(-1j * (f / 1e8) ** 2)
        return series_branch(f, ohm, 2) * 0.9 + ripple[:, None, None]

    result, _, _ = campaign(closed_form(truncated, ohm=(5, 30)), -70)
    assert (result.met, result.stop) == (False, "noise")
    assert result.runs < 15
    assert "floor of the solver's data is -5" in " ".join(result.notes)


def test_many_workers_are_not_refilled_once_a_fit_is_passing():
    result, _, true = campaign(BRANCH, -45, workers=16)
    assert result.met and true <= -42
    assert result.runs < 32


def test_a_target_that_only_an_active_model_can_meet_ends_early():
    def slightly_active(f, ohm):
        return 1.0005 * series_branch(f, ohm, 2)

    result, _, _ = campaign(closed_form(slightly_active, ohm=(5, 30)), -80)
    assert (result.met, result.stop, result.passivity) == (False, "data", "proved")
    assert result.runs < 20
    assert "until they are made passive" in " ".join(result.notes)
