import numpy as np
import pytest
import skrf
from made_models import KINDS, made_model, notch, notch_model, random_points

from sweepless import InputError
from sweepless.samples import _merit

F = np.linspace(0.1e9, 10e9, 23)


def test_y_and_z_match_scikit_rf_with_unequal_references():
    model = made_model("scaled", z0=(50.0, 7.5, 120.0))
    (point,) = random_points(model, 1)
    network = model.network(F, **point)
    np.testing.assert_allclose(model.y(F, **point), network.y, rtol=1e-9)
    np.testing.assert_allclose(model.z(F, **point), network.z, rtol=1e-9)


def test_a_matrix_that_does_not_exist_is_nan_at_that_frequency_alone():
    s = np.array([[[0, 1], [1, 0]], [[0, 0], [0, 0]]], dtype=complex)
    z = _merit.impedance(s, np.array([50.0, 50.0]))
    assert np.isnan(z[0]).all()
    np.testing.assert_allclose(z[1], 50 * np.eye(2))


def test_mixed_mode_matches_scikit_rf():
    model = made_model("scaled", z0=(50.0, 20.0, 50.0, 75.0, 20.0))
    (point,) = random_points(model, 1)
    order = [0, 2, 4, 1, 3]
    s = model.s(F, **point)[:, order][:, :, order]
    network = skrf.Network(f=F, f_unit="Hz", s=s, z0=np.tile(model.z0[order], (len(F), 1)))
    network.se2gmm(p=2)
    np.testing.assert_allclose(model.mixed_mode(F, [(1, 3), (5, 2)], **point), network.s, atol=1e-9)


@pytest.mark.parametrize(
    ("pairs", "cause"),
    [
        ([(0, 1)], "no port 0"),
        ([(1, 1)], "twice"),
        ((1, 2), "Give pairs"),
        ([(1, 2)], "same reference"),
    ],
)
def test_bad_pairs_are_named(pairs, cause):
    with pytest.raises(InputError, match=cause):
        made_model("fixed").mixed_mode(F, pairs)


def test_inductor_figures_of_a_pi_network():
    s, z0 = 2j * np.pi * F, np.array([50.0, 20.0])
    series, shunt = 1 / (3 + s * 1e-9), s * 50e-15
    y = np.stack([series + shunt, -series, -series, series + shunt], axis=1).reshape(-1, 2, 2)
    scattering = skrf.network.y2s(y, np.tile(z0, (len(F), 1)))
    for ports, grounded, z in [
        (1, None, 1 / (series + shunt)),
        ((1, 2), None, 1 / (series + shunt / 2)),
        (2, [], 1 / (shunt + 1 / (1 / series + 1 / shunt))),
    ]:
        expected = (z.imag / s.imag, z.real, z.imag / z.real)
        figures = _merit.inductor(F, scattering, z0, ports, grounded)
        np.testing.assert_allclose(figures, expected, rtol=1e-7)


def test_inductor_needs_no_admittance_matrix():
    figures = notch_model().inductor([10e9], 1, [], size=1.0, r=[0.5, 1.5])
    np.testing.assert_allclose(figures.resistance, [[0.5], [1.5]])
    np.testing.assert_allclose(figures.inductance, 2e-9 * (1 - 0.25))


def test_group_delay_of_a_notch():
    step, point = 1e3, {"size": 1.1, "r": 1.5}
    turn = np.angle(notch(F + step, **point) / notch(F - step, **point))
    delay = notch_model().group_delay(F, **point)
    np.testing.assert_allclose(delay, -turn / (4 * np.pi * step), rtol=1e-6)


def test_group_delay_is_nan_where_nothing_passes():
    delay = notch_model().group_delay(0, size=1, r=1)[0]
    assert np.isnan(delay[0, 0])
    assert delay[1, 0] == pytest.approx(25 / (2e-9 * (2 * np.pi * 5e9) ** 2))


@pytest.mark.parametrize("kind", KINDS)
def test_derivatives_match_differences(kind):
    model = made_model(kind)
    points = random_points(model, 6)
    values = {name: np.array([point[name] for point in points]) for name in model.parameters}
    derivatives = model.derivatives(F, **values)
    assert list(derivatives) == list(model.parameters)
    for name, (low, high) in model.parameters.items():
        step = 1e-6 * (high - low)
        up, down = (model.s(F, **{**values, name: values[name] + h}) for h in (step, -step))
        np.testing.assert_allclose(derivatives[name] * step, (up - down) / 2, atol=1e-13)
    turn = np.angle(model.s(F + 1e3, **values) / model.s(F - 1e3, **values))
    np.testing.assert_allclose(model.group_delay(F, **values), -turn / 4e3 / np.pi, rtol=1e-5)


def test_derivatives_are_exact_at_the_edge_of_the_box():
    z = 25 * (1 / (1 - notch(F, 1.3, 0.1)[:, 1, 0]) - 1)
    derivative = notch_model().derivatives(F, size=1.3, r=0.1)["r"]
    np.testing.assert_allclose(derivative[:, 1, 0], 25 / (z + 25) ** 2, rtol=1e-11)
