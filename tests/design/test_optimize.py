from dataclasses import replace
from math import erf, sqrt

import numpy as np
import pytest
from made_models import made_model, notch, notch_model

from sweepless import InputError, optimize
from sweepless.design._aim import Aim
from sweepless.design._design import on_sample
from sweepless.design._response import problem_on
from sweepless.modeling.model._terms import Term
from sweepless.samples._samples import Sample
from sweepless.space._box import Box, Parameter

STOP = "db(S21) < -15 @ 4.4GHz:4.6GHz"


def test_a_notch_is_centred_at_the_geometric_mean_of_its_band():
    design = optimize(notch_model(), [STOP])
    assert design.met
    size = 5 / sqrt(4.4 * 4.6)
    reactance = 2 * np.pi * 0.2e9 * size * 2e-9  # at the band's edges; |S21| is least at this r
    r = sqrt(12.5**2 + reactance**2) - 12.5
    assert design.parameters == pytest.approx({"size": size, "r": r}, abs=1e-4)


def test_specifications_in_different_units_are_met_together():
    design = optimize(notch_model(), [STOP, "R(1;) > 1.2 @ 3GHz", "L(1;) > 1.77nH @ 10GHz"])
    assert design.met
    assert abs(notch([4.4e9, 4.6e9], **design.parameters)[:, 1, 0]).max() < 10 ** (-15 / 20)
    assert design.parameters["r"] > 1.2


def test_an_impossible_specification_is_missed_by_the_least():
    design = optimize(notch_model(), "db(S21) < -60 @ 5GHz")
    assert not design.met
    assert design.checks[0].value == pytest.approx(20 * np.log10(0.1 / 25.1), abs=1e-3)


def test_fixed_values_ranges_and_resolutions_are_honoured():
    assert optimize(notch_model(), STOP, at={"r": 1.23, "size": (0.8, 1.05)}).parameters == {
        "size": 1.05,
        "r": 1.23,
    }
    assert optimize(notch_model(resolution=0.025), STOP).parameters["size"] == 1.1


def test_a_model_without_parameters_is_only_checked():
    model = made_model("fixed")
    design = optimize(model, "mag(S21) < 1 @ 2GHz")
    assert (design.met, design.parameters) == (True, {})
    assert design.checks[0].value == pytest.approx(abs(model.s(2e9)[0, 1, 0]))


def test_the_search_does_as_well_as_a_fine_grid_on_a_tree():
    model, f = made_model("tree"), np.linspace(2e9, 6e9, 101)
    grid = np.meshgrid(*(np.linspace(*span, 50) for span in model.parameters.values()))
    s21 = model.s(f, **dict(zip(model.parameters, grid, strict=True)))[..., 1, 0]
    found = optimize(model, "mag(S21) < 0.01 @ 2GHz:6GHz").checks[0].value
    assert found <= np.abs(s21).max(axis=-1).min() * 1.001


def test_seventeen_parameters_reach_the_known_optimum():
    model = made_model("rational", Box(tuple(Parameter(f"x{k}", 0, 1) for k in range(17))))
    (term,) = model._tree.terms
    linear = replace(model._tree, terms=(Term(term.poles, term.numerator * 1e9),))
    model = replace(model, _tree=linear)
    slopes = model.derivatives(3e9, **model._completed())
    corner = {name: float(slope[0, 1, 0].real > 0) for name, slope in slopes.items()}
    assert optimize(model, "re(S21) > 0 @ 3GHz").parameters == pytest.approx(corner, abs=1e-4)


def test_a_resonance_between_the_grids_frequencies_is_found():
    model = notch_model()
    (term,) = model._tree.terms
    spike = np.zeros_like(term.numerator)
    spike[0, 0], spike[0, 2] = 0.1, 1e-8
    leaf = replace(model._tree, terms=(Term(np.array([2 * np.pi * (-10 + 5.0123e9j)]), spike),))
    (check,) = optimize(replace(model, _tree=leaf), "mag(S21) < 0.5", at={"r": 1}).checks
    assert not check.met
    assert check.value == pytest.approx(0.1 + 5.0123e9 * 1e-8 / 20, rel=1e-3)


@pytest.mark.parametrize("r", [0.1, 1.0, 1.9])
def test_sensitivities_match_the_closed_form(r):
    (check,) = optimize(notch_model(), "mag(S21) < 1 @ 5GHz", at={"size": 1, "r": r}).checks
    assert check.sensitivities["r"] == pytest.approx(25 / (r + 25) ** 2, rel=1e-5)


def test_sensitivities_do_not_step_across_a_border_between_leaves():
    model, at = made_model("tree"), {"length": 8.5, "offset": 0.0}
    (check,) = optimize(model, "re(S21) < 1 @ 3GHz", at=at).checks
    exact = {name: slope[0, 1, 0].real for name, slope in model.derivatives(3e9, **at).items()}
    assert check.sensitivities == pytest.approx(exact, rel=1e-4)


def test_a_margin_within_the_models_error_is_flagged():
    options = {"specifications": "db(S21) < -40 @ 5GHz"}
    assert optimize(notch_model(error_db=-40), **options).checks[0].uncertain
    assert not optimize(notch_model(error_db=-50), **options).checks[0].uncertain


@pytest.mark.parametrize(
    ("tolerance", "distribution", "share"),
    [
        (0.6, "normal", (1 + erf(1 / sqrt(2))) / 2),
        ("50%", "uniform", 0.7),
        ("400mohm", "uniform", 0.75),
    ],
)
def test_yield_matches_the_distribution(tolerance, distribution, share):
    found = optimize(
        notch_model(error_db=-200),
        "R(1;) < 1.2 @ 3GHz",
        at={"size": 1, "r": 1},
        tolerances={"r": tolerance},
        distribution=distribution,
        trials=20_000,
    ).monte_carlo
    assert found.interval[0] < share < found.interval[1] < found.interval[0] + 0.015


def test_the_optimum_keeps_a_tolerance_from_the_edge_of_the_box():
    options = {"tolerances": {"r": 0.2}, "distribution": "uniform", "maximize": "margin"}
    design = optimize(notch_model(), "R(1;) < 5 @ 3GHz", **options)
    assert (design.parameters["r"], design.monte_carlo.share) == (0.3, 1)


def test_trials_outside_the_box_are_not_counted_as_passed():
    options = {"at": {"r": 0.1}, "tolerances": {"r": 0.05}}
    found = optimize(notch_model(), "R(1;) < 5 @ 3GHz", **options).monte_carlo
    assert (
        found.share == (found.trials - found.outside) / found.trials == pytest.approx(0.5, abs=0.05)
    )
    assert found.interval[1] == pytest.approx(1)


def test_a_solvers_coarse_response_does_not_fill_in_the_notch():
    f, aim = np.linspace(1e9, 10e9, 12), Aim(("mag(S21) < 0.01 @ 5GHz",))
    sample = Sample((1, 0.1), f, notch(f, 1, 0.1) + 0.01, np.full(2, 50.0))
    design, error_db = on_sample(problem_on(notch_model(), aim), sample, "max")
    assert not design.met
    assert (design.checks[0].value, error_db) == pytest.approx((0.01 + 0.1 / 25.1, -40))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"at": {"size": 2}}, "outside its range"),
        ({"at": {"width": 1}}, "no parameter 'width'"),
        ({"at": {"size": (0.8, 0.9, 1)}}, "one value or a range"),
        ({"tolerances": {"width": 1}}, "no parameter 'width'"),
        ({"tolerances": {"r": -1}}, "must be positive"),
        ({"tolerances": {"r": "1mm"}}, "tolerance of r"),
        ({"trials": 0}, "trials"),
        ({"distribution": "flat"}, "uniform"),
    ],
)
def test_bad_options_are_named(options, cause):
    with pytest.raises(InputError, match=cause):
        optimize(notch_model(), STOP, **options)
