"""What must hold of every family. One that is registered is tested here, on a common structure.

A test of an optional ability demands the clear refusal from a family that lacks it.
"""

import re
from itertools import product

import numpy as np
import pytest
from made_models import random_points
from rational_kit import constant, dataset_of, resonator
from spice_bench import measure_s

import sweepless
from sweepless.modeling.assess._fitting import fit_dataset
from sweepless.modeling.families._registry import FAMILIES, FLOOR, scattered_families
from sweepless.modeling.model._leaf import ExpandedLeaf, PoleLeaf, fixed_response
from sweepless.samples._goal import Goal, decibels

F = np.linspace(0, 6e9, 61)
WIDE = np.r_[np.linspace(0, 3e10, 1500), np.geomspace(1e3, 1e14, 500)]
RANGES = {"length": (30, 33), "pf": (0.5, 0.6)}
GRID = np.array([*product(np.linspace(30, 33, 4), np.linspace(0.5, 0.6, 3))])


def loaded_line(f, length=31.0, pf=0.55):
    """A 42 ohm line, and a capacitor with its 4 ohm and 0.5 nH across the far end."""
    s = 2j * np.pi * f
    turn, z = 0.01 + s * length * 1.9 / 3e11, 42 / 50
    y = 50 * s * pf * 1e-12 / (1 + s * pf * 1e-12 * (4 + s * 0.5e-9))
    b, d = z * np.sinh(turn), np.cosh(turn)
    a, c, through = d + b * y, np.sinh(turn) / z + d * y, np.full(len(f), 2)
    entries = [[a + b - c - d, through], [through, b + d - a - c]] / (a + b + c + d)
    return np.moveaxis(entries, -1, 0)


@pytest.fixture(
    scope="module",
    params=[pytest.param(k, marks=pytest.mark.xdist_group(k)) for k in ["fixed", *FAMILIES]],
)
def result(request):
    if request.param == "fixed":
        found = fit_dataset(dataset_of(loaded_line, F, [()]), Goal(-30))
    else:
        dataset = dataset_of(loaded_line, F, GRID, **RANGES)
        found = fit_dataset(dataset, Goal(-30, family=request.param))
    assert found.model.family == request.param
    return found


@pytest.fixture
def model(result):
    return result.model


def corners_and_more(model, count):
    corners = product(*model.parameters.values())
    return [*map(model._box.named, corners), *random_points(model, count)]


def as_arrays(points):
    return {name: np.array([point[name] for point in points]) for name in points[0]}


def before_the_pulse(leaf, omega):
    """The response to a smooth pulse at t < 0, as a share of its peak. It needs no poles.

    The inverse Laplace transform along Re s = ω/100 is causal unless a pole lies to the right.
    """
    s = 0.01 + 1j * np.linspace(0, 20, 2**13 + 1)
    spectrum = leaf.response(omega * s, np.empty((1, 0)))[0] / (1 + s[:, None, None]) ** 8
    pulse = np.abs(np.fft.irfft(spectrum, axis=0))
    return pulse[-1000:].max() / pulse.max()


def test_an_unstable_pole_shows_before_the_pulse():
    stable, unstable = (resonator(constant(0.5), constant(k)) for k in (0.02, -0.02))
    assert before_the_pulse(stable.frozen_at(np.zeros(1)), 1) < 1e-8
    assert before_the_pulse(unstable.frozen_at(np.zeros(1)), 1) > 0.1


def test_it_follows_the_structure_as_well_as_it_claims(result):
    points = corners_and_more(result.model, 30)
    errors = [result.model.s(F, **point) - loaded_line(F, **point) for point in points]
    assert decibels(np.abs(errors).max()) < min(-20, result.error_db + 3)
    assert not result.met or result.error_db <= -30


def test_its_error_bar_holds_and_is_not_idle(model):
    points = random_points(model, 50)
    errors = np.abs([model.s(F, **point) - loaded_line(F, **point) for point in points]).max((2, 3))
    bars = np.array([model.error(F, **point) for point in points])
    assert (errors <= bars).all(axis=1).mean() >= 0.8
    assert decibels(np.median(bars.max(axis=1) / errors.max(axis=1))) < 20
    assert np.isinf(model.error(2 * F[-1], **points[0]))


def test_it_is_stable(model):
    for point in corners_and_more(model, 3):
        network = (
            model._frozen_at(point) if model._has_formulas else model._approximant_at(point).leaf
        )
        assert before_the_pulse(network, 2 * np.pi * F[-1]) < 1e-8


def test_it_is_passive_and_check_agrees_with_its_claim(model):
    s = model.s(WIDE, **as_arrays(corners_and_more(model, 30 if model._has_formulas else 6)))
    gain, found = np.linalg.svd(s, compute_uv=False).max(), sweepless.check(model)
    assert gain <= 1 + found.tolerance
    assert (found.stability, found.passivity) == (
        "proved" if model._has_formulas else "checked",
        model.passivity,
    )
    assert model.passivity != "no"
    searched = s if model._has_formulas else s[:, F[-1] >= WIDE]
    gain = np.linalg.svd(searched, compute_uv=False).max()
    assert found.largest_singular_value == pytest.approx(gain, abs=2e-3)


def test_its_impulse_response_is_real_and_it_is_reciprocal(model):
    values = as_arrays(random_points(model, 4))
    s = model.s(WIDE, **values)
    np.testing.assert_allclose(model.s(-WIDE, **values), s.conj(), atol=1e-9, rtol=0)
    np.testing.assert_allclose(s.mT, s, atol=1e-9, rtol=0)


def test_its_slopes_agree_with_differences(model):
    f, values = F[1:-1], as_arrays(random_points(model, 4))
    derivatives = model.derivatives(f, **values)
    for name, (low, high) in model.parameters.items():
        step = 1e-4 * (high - low)
        up, down = (model.s(f, **values | {name: values[name] + h}) for h in (step, -step))
        rounding = 1e-10 if model._has_formulas else 1e-9  # kriging's large weights cancel
        np.testing.assert_allclose(derivatives[name] * step, (up - down) / 2, atol=rounding, rtol=0)
    turn = np.angle(model.s(f + 1e4, **values) / model.s(f - 1e4, **values))
    delays, expected = model.group_delay(f, **values), -turn / 4e4 / np.pi
    rounding = 0 if model._has_formulas else 1e-15  # where a delay passes through zero
    np.testing.assert_allclose(delays, expected, rtol=1e-4, atol=rounding)


def test_a_batch_equals_its_points_and_each_of_those_its_frozen_leaf(model):
    points = corners_and_more(model, 60 if model._has_formulas else 3)
    each = np.array([model.s(2 * F, **point) for point in points])
    frozen = [fixed_response(model._frozen_at(point), 4 * np.pi * F) for point in points]
    assert np.abs(model.s(2 * F, **as_arrays(points)) - each).max() < 1e-10
    assert np.abs(frozen - each).max() < 1e-10


def test_its_search_frequencies_rise_from_dc_to_far_above_the_band(model):
    for leaf, _ in model._leaves():
        omega = leaf.search_frequencies(np.full((3, len(model.parameters)), 0.3))
        assert (len(omega), np.diff(omega).min() >= 0) == (3, True)
        is_wide = omega[:, 0].max() == 0 and omega[:, -1].min() > 100 * 2 * np.pi * F[-1]
        assert is_wide == model._has_formulas  # without them, each realisation is tested


def test_its_poles_and_matrices_are_those_of_the_response(model):
    (at,) = random_points(model, 1)
    if not isinstance(leaf := model._frozen_at(at), PoleLeaf | ExpandedLeaf):
        with pytest.raises(sweepless.SweeplessError, match="has no poles"):
            model.poles(**at)
        return
    (a, b, c, d), stated = model.state_space(**at), model.state_space_error_db(**at)
    s = c @ np.linalg.solve(2j * np.pi * F[:, None, None] * np.eye(len(a)) - a, b) + d
    assert (stated is None) == isinstance(leaf, PoleLeaf) == model._has_poles
    assert decibels(np.abs(s - model.s(F, **at)).max()) < (stated + 0.5 if stated else -160)
    poles = model.poles(**at)
    apart = np.abs(poles[:, None] / np.linalg.eigvals(a) - 1)
    assert max(apart.min(axis=0).max(), apart.min(axis=1).max()) < 1e-3  # some are double
    sizes = np.linalg.svd(poles[:, None, None] * np.eye(len(a)) - a, compute_uv=False)
    assert (sizes[:, -1] / sizes[:, 0]).max() < 1e-10
    assert poles.real.max() < 0


def test_it_comes_back_from_its_file_bit_for_bit(model, tmp_path):
    loaded, values = sweepless.load(model.save(tmp_path)), as_arrays(random_points(model, 4))
    assert (loaded.family, loaded.passivity) == (model.family, model.passivity)
    np.testing.assert_array_equal(loaded.s(F, **values), model.s(F, **values))
    np.testing.assert_array_equal(loaded.error(F, **values), model.error(F, **values))


def test_its_leaves_know_when_they_are_not_of_the_models_ports(model):
    leaf, _ = model._leaves()[0]
    with pytest.raises(ValueError, match="4 ports"):
        leaf.check_stored(4, len(model.parameters))


def test_ngspice_matches_it_in_two_instances(model, ngspice, tmp_path):
    points, netlist = random_points(model, 2), sweepless.spice_netlist(model, "dut")
    if not model._has_formulas:
        loss_db = float(re.search(r"within (\S+) dB of it at the worst", netlist)[1])
        f, s = measure_s(tmp_path, netlist, model.z0, points, "lin 40 1e7 6e9")
        assert decibels(np.abs(s - [model.s(f, **point) for point in points]).max()) < loss_db + 1
        assert loss_db < -40
        return
    f, s = measure_s(tmp_path, netlist, model.z0, points, "dec 20 1 1e12")
    np.testing.assert_allclose(s, [model.s(f, **point) for point in points], atol=1e-9, rtol=0)


@pytest.mark.parametrize("rows", [[0, 4], [0, 2, 11]], ids=["two points", "only corners"])
@pytest.mark.parametrize("family", scattered_families())
def test_too_few_points_give_a_safe_model_and_no_claim(family, rows):
    result = fit_dataset(dataset_of(loaded_line, F, GRID[rows], **RANGES), Goal(-30, family=family))
    assert (result.met, result.passivity) == (False, "checked" if family == FLOOR else "proved")
