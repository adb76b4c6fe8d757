"""The floor under `auto`: there always is a model, and it is not behind plain interpolation."""

from itertools import product

import numpy as np
import pytest
from interpolation import interpolated
from rational_kit import dataset_of
from scipy.interpolate import CubicSpline, RegularGridInterpolator

import sweepless
from sweepless.modeling.assess._fitting import fit_dataset
from sweepless.samples._goal import Goal, decibels

F = np.linspace(0.1e9, 5e9, 40)


def rippled(f, angle, size=1.0):
    """A low-pass whose gain goes up and down five times, and has a cusp."""
    gain = size * (0.5 + 0.3 * np.cos(15 * angle) + 0.1 * abs(angle - 1) ** 2.5)
    return (gain / (1 + 1j * f / 3e9))[:, None, None]


def true_error_db(model, truth):
    points = model._box.from_unit(np.random.default_rng(1).random((200, len(model.parameters))))
    places = map(model._box.named, points)
    return decibels(max(np.abs(model.s(F, **at) - truth(F, **at)).max() for at in places))


@pytest.mark.parametrize("kind", ["linear", "cubic"])
def test_interpolation_on_a_grid_is_that_of_scipy(kind):
    rng, axes = np.random.default_rng(0), (np.linspace(-1, 1, 5), np.array([-1, -0.2, 0.5, 1]))
    values, wanted, order = rng.normal(size=(5, 4)), rng.uniform(-1, 1, (9, 2)), rng.permutation(20)
    ours = interpolated(np.array([*product(*axes)])[order], values.ravel()[order], wanted, kind)
    theirs = RegularGridInterpolator(axes, values, kind)(wanted)
    np.testing.assert_allclose(ours, theirs, atol=1e-4)


@pytest.mark.slow
def test_auto_is_not_behind_a_cubic_spline_where_no_low_polynomial_follows():
    angles, between = np.linspace(0, 2, 25), np.linspace(0, 2, 200)
    result = fit_dataset(dataset_of(rippled, F, angles[:, None], angle=(0, 2)), Goal())
    spline = CubicSpline(angles, [rippled(F, angle) for angle in angles])
    theirs = decibels(max(np.abs(spline(angle) - rippled(F, angle)).max() for angle in between))
    assert (true := true_error_db(result.model, rippled)) < theirs + 1
    assert true - 12 < result.likely_error_db < result.error_db
    assert sweepless.check(result.model).passivity == "checked"


def test_the_points_may_be_scattered():
    points = np.random.default_rng(0).uniform([0, 0.5], [0.6, 1], (60, 2))
    ranges = dict(zip(["angle", "size"], np.c_[points.min(0), points.max(0)], strict=True))
    result = fit_dataset(dataset_of(rippled, F, points, **ranges), Goal(family="kriging"))
    assert true_error_db(result.model, rippled) < -30


@pytest.mark.parametrize("count", [2, 3])
def test_too_few_points_give_a_safe_model_and_no_claim(count):
    dataset = dataset_of(rippled, F, np.linspace(0, 2, count)[:, None], angle=(0, 2))
    result = fit_dataset(dataset, Goal(family="kriging"))
    assert (result.met, result.passivity) == (False, "checked")


def test_the_spline_family_is_still_asked_for_by_its_name():
    angles = np.linspace(0, 0.2, 7)
    s = np.array([rippled(F, angle) for angle in angles])
    result = sweepless.fit(s, f=F, z0=50, parameters={"angle": angles}, family="spline")
    assert (result.model.family, result.passivity) == ("kriging", "checked")
    assert true_error_db(result.model, rippled) < -50


def test_ripple_that_no_causal_model_has_is_followed():
    def glitched(f, angle):
        return rippled(f, angle) + 0.05 * (np.arange(len(f)) % 7 == 3)[:, None, None]

    dataset = dataset_of(glitched, F, np.linspace(0, 0.2, 7)[:, None], angle=(0, 0.2))
    assert true_error_db(fit_dataset(dataset, Goal()).model, glitched) < -50


@pytest.mark.parametrize("family", ["auto", "kriging"])
def test_runs_with_nothing_in_common_give_a_model_no_worse_than_their_mean(family):
    rng = np.random.default_rng(0)
    levels = rng.uniform(0.2, 0.8, 230)

    def erratic(f, a, b):
        return levels[int(1e6 * (a + b)) % len(levels)] * rippled(f, 0)

    dataset = dataset_of(erratic, F, rng.random((30, 2)), a=(0, 1), b=(0, 1))
    model, points = fit_dataset(dataset, Goal(family=family)).model, rng.random((200, 2))
    truth, mean = (
        np.array([erratic(F, *p) for p in points]),
        np.mean([r.s for r in dataset.samples], 0),
    )
    ours = model.s(F, a=points[:, 0], b=points[:, 1])
    assert np.linalg.norm(ours - truth) < 1.1 * np.linalg.norm(mean - truth)


def test_a_model_that_is_no_better_than_none_says_so():
    def erratic(f, angle):
        return np.sign(np.sin(1e3 * angle + 1)) * rippled(f, 0)

    dataset = dataset_of(erratic, F, np.linspace(0, 2, 8)[:, None], angle=(0, 2))
    assert fit_dataset(dataset, Goal()).notes[0].startswith("DO NOT USE THIS MODEL")


def test_a_delay_of_nearly_one_turn_a_step_is_named():
    f = np.arange(1, 101) * 1e8
    s = 0.9 * np.exp(-2j * np.pi * f * 9e-9)[:, None, None] * (1 - np.eye(2))
    notes = " ".join(sweepless.fit(s, f=f, z0=50).notes)
    assert "too coarse for a delay of about 9 ns" in notes
    assert "glitch or a seam" not in notes


@pytest.mark.parametrize(("name", "bound"), [("turning_antenna", -44), ("ihp_hbt_cold", -42)])
def test_public_sweeps_that_need_a_local_basis(public_data, name, bound):
    from public_sweeps import _line

    assert float(_line(public_data / "sweeps" / name)[4].split()[0]) < bound
