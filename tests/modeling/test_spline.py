"""The floor under `auto`: splines over common poles, and the comparison with interpolation."""

from itertools import product

import numpy as np
import pytest
from rational_kit import dataset_of
from scipy.interpolate import CubicSpline, RegularGridInterpolator

import sweepless
from sweepless.modeling.assess._fitting import fit_dataset
from sweepless.modeling.assess._interpolation import interpolated
from sweepless.modeling.families.spline._fit import _Form, _smoothed
from sweepless.modeling.families.spline._leaf import spline_basis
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


def test_the_spline_of_degree_one_is_the_natural_cubic_spline():
    x, between = np.linspace(-1, 1, 9)[:, None], np.linspace(-1, 1, 50)[:, None]
    form, values = _Form(np.zeros(1), np.ones(1), np.array([[0], [1]])), np.sin(2 * x) + x**2
    ours = spline_basis(between, x, *form) @ _smoothed(x, values, form).solver @ values
    theirs = CubicSpline(x[:, 0], values, bc_type="natural")(between[:, 0])
    np.testing.assert_allclose(ours, theirs, atol=1e-4)


@pytest.mark.parametrize("kind", ["linear", "cubic"])
def test_interpolation_on_a_grid_is_that_of_scipy(kind):
    rng, axes = np.random.default_rng(0), (np.linspace(-1, 1, 5), np.array([-1, -0.2, 0.5, 1]))
    values, wanted, order = rng.normal(size=(5, 4)), rng.uniform(-1, 1, (9, 2)), rng.permutation(20)
    ours = interpolated(np.array([*product(*axes)])[order], values.ravel()[order], wanted, kind)
    theirs = RegularGridInterpolator(axes, values, kind)(wanted)
    np.testing.assert_allclose(ours, theirs, atol=1e-4)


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
    result = fit_dataset(dataset_of(rippled, F, points, **ranges), Goal(family="spline"))
    assert true_error_db(result.model, rippled) < -30


@pytest.mark.parametrize("count", [2, 3])
def test_too_few_points_give_a_safe_model_and_no_claim(count):
    dataset = dataset_of(rippled, F, np.linspace(0, 2, count)[:, None], angle=(0, 2))
    result = fit_dataset(dataset, Goal(family="spline"))
    assert (result.met, result.passivity) == (False, "checked")


def test_other_frequencies_are_refused_by_their_point():
    dataset = dataset_of(rippled, [F, F, F[1:]], np.array([[0], [1], [2]]), angle=(0, 2))
    with pytest.raises(sweepless.InputError, match="frequencies at angle=2 differ"):
        fit_dataset(dataset, Goal(family="spline"))


def test_the_verdict_says_when_interpolation_is_better_and_why():
    def glitched(f, angle):
        return rippled(f, angle) + 0.05 * (np.arange(len(f)) % 7 == 3)[:, None, None]

    dataset = dataset_of(glitched, F, np.linspace(0, 0.2, 7)[:, None], angle=(0, 0.2))
    (note,) = [note for note in fit_dataset(dataset, Goal()).notes if note.startswith("Plain")]
    assert "cubic interpolation" in note
    assert "no causal, passive model" in note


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

    assert float(_line(public_data / "sweeps" / name)[5]) < bound
