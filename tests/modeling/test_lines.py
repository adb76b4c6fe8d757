"""The line family: its cascade against closed forms, and its fits against unseen points."""

from dataclasses import replace

import numpy as np
import pytest
import skrf
from line_structures import _pad, _trace, _two_port, microstrip, neck_down, noisy_lines, quiet_lines
from made_models import BOX, line_leaf, made_model
from rational_kit import dataset_of
from spice_bench import measure_s, simulate
from structures import _s

import sweepless
from sweepless.modeling.assess._fitting import fit_dataset
from sweepless.modeling.families.line._cascade import Cascade
from sweepless.modeling.families.line._fit import LineFit
from sweepless.modeling.families.line._layers import raw_of
from sweepless.samples._goal import Goal, decibels
from sweepless.space._cell import Cell

F, S = np.linspace(0, 12e9, 241), 1j * np.linspace(0.05, 1.7, 15)
RANGES = {"length": (90, 180), "pf": (0.1, 0.3)}
GRID = [[135, 0.2], [90, 0.1], [180, 0.1], [90, 0.3], [180, 0.3], [110, 0.24], [160, 0.15]]


def trace(f, length, pf):
    return _two_port(_pad(_s(f), pf) @ _trace(_s(f), length, 45, 3.8) @ _pad(_s(f), 0.1))


def true_error_db(model, truth, f):
    points = model._box.from_unit(np.random.default_rng(1).random((20, len(model.parameters))))
    places = map(model._box.named, points)
    return decibels(max(np.abs(model.s(f, **at) - truth(f, **at)).max() for at in places))


@pytest.fixture(scope="module")
def fitted():
    return fit_dataset(dataset_of(trace, F, np.array(GRID), **RANGES), Goal(-40))


@pytest.mark.parametrize("segments", [1, 4, 4001])
def test_a_lossless_line_is_that_of_the_textbook(segments):
    layout = Cascade(np.array([segments]), np.arange(2), np.ones(1), np.ones(1), False)
    elements = np.r_[np.sqrt(1.5), raw_of(30.0), 1, [-50] * 6]
    a, b = np.cosh(30 * S), np.sinh(30 * S)
    below = 2 * a + b * (1.5 + 1 / 1.5)
    s = layout.response(elements[None], S).values[0]
    np.testing.assert_allclose(s[:, 1, 0], 2 / below, atol=1e-9)
    np.testing.assert_allclose(s[:, 0, 0], b * (1.5 - 1 / 1.5) / below, atol=1e-9)


@pytest.mark.parametrize("ports", [2, 4, 6])
@pytest.mark.parametrize("dispersive", [False, True])
def test_any_element_values_give_a_passive_real_network(ports, dispersive):
    rng, s = np.random.default_rng(0), 1j * np.r_[0, np.geomspace(1e-4, 1e5, 300)]
    layout = line_leaf(rng, ports, dispersive=dispersive).layout
    elements = rng.normal(size=(12, layout.size)) * np.geomspace(0.3, 4, 12)[:, None]
    values = layout.response(elements, s).values
    assert np.linalg.svd(values, compute_uv=False).max() <= 1 + 1e-9
    np.testing.assert_allclose(layout.response(elements, -s).values, values.conj(), atol=1e-8)


@pytest.mark.parametrize(("ports", "dispersive"), [(2, True), (4, False)])
def test_the_slopes_agree_with_differences(ports, dispersive):
    leaf, step = line_leaf(np.random.default_rng(0), ports, dispersive=dispersive), 1e-6
    layout, elements = leaf.layout, leaf.coefficients[:1]
    above, below = (layout.response(elements + k * np.eye(layout.size), S) for k in (step, -step))
    differences = (above.entries - below.entries) / (2 * step)
    np.testing.assert_allclose(layout.response(elements, S).jacobian()[0], differences, atol=1e-6)


@pytest.mark.parametrize(
    "damage",
    [
        lambda leaf: {"coefficients": leaf.coefficients * (1 + 0.1j)},
        lambda leaf: {"coefficients": leaf.coefficients * np.nan},
        lambda leaf: {"loss_poles": -leaf.loss_poles},
        lambda leaf: {"unit": -leaf.unit},
        lambda leaf: {"ports": 0 * leaf.ports},
        lambda leaf: {"kinds": np.where(leaf.kinds < 0, -4, leaf.kinds)},
    ],
)
def test_a_leaf_that_lacks_the_form_is_not_proved(damage):
    leaf = line_leaf(np.random.default_rng(0))
    assert LineFit.certify(leaf).passive
    assert not LineFit.certify(replace(leaf, **damage(leaf))).passive


@pytest.mark.parametrize("dispersive", [False, True])
def test_ngspice_matches_coupled_conductors(ngspice, tmp_path, dispersive):
    model = made_model("guide" if dispersive else "line", BOX, (50.0, 20.0, 75.0, 50.0))
    at = {"length": 7.0, "offset": 0.0}
    for netlist in (sweepless.spice_netlist(model, "dut", at=fixed) for fixed in (None, at)):
        f, s = measure_s(tmp_path, netlist, model.z0, [at if "params:" in netlist else {}])
        np.testing.assert_allclose(s[0], model.s(f, **at), atol=1e-6, rtol=0)


def test_a_long_line_gets_a_cascade_and_a_true_error(fitted):
    assert (fitted.model.family, fitted.passivity, fitted.met) == ("line", "proved", True)
    assert true_error_db(fitted.model, trace, F) < min(-40, fitted.error_db + 3)


def test_a_step_arrives_after_the_delay_of_the_line(fitted, ngspice, tmp_path):
    bench = ["V1 in 0 pwl(0 0 0.1n 2)", "R1 in a 50", "X1 a b 0 dut length=150", "R2 b 0 50"]
    netlist = sweepless.spice_netlist(fitted.model, "dut")
    t, v = simulate(tmp_path, netlist, bench, "tran 4p 2n 0 4p", ["v(b)"])
    assert t[np.argmax(v[:, 0] > 0.5)] == pytest.approx(0.05e-9 + 0.15 * 3.8**0.5 / 3e8, rel=0.03)
    assert v[-1, 0] == pytest.approx(1, abs=0.05)


def test_the_state_space_is_passive_and_as_good_as_stated(fitted):
    model, at, f = fitted.model, {"length": 100.0, "pf": 0.2}, np.linspace(0, 12e9, 177)
    (a, b, c, d), stated = model.state_space(**at), model.state_space_error_db(**at)
    poles, vectors = np.linalg.eig(a)
    left, right = c @ vectors, np.linalg.solve(vectors, b)

    def response(f):
        return (left / (_s(f)[:, None, None] - poles)) @ right + d

    assert stated - 6 < decibels(np.abs(response(f) - model.s(f, **at)).max()) < stated + 0.5 < -50
    assert np.linalg.svd(response(np.linspace(0, 1e11, 3000)), compute_uv=False).max() < 1 + 1e-8
    assert np.abs(model.poles(**at)[:, None] / poles - 1).min(axis=1).max() < 1e-9


def test_five_noisy_lines_give_a_model_within_their_noise():
    f, lengths = np.linspace(0.25e9, 100e9, 400), np.geomspace(1, 25, 5)[:, None]
    result = fit_dataset(dataset_of(noisy_lines, f, lengths, length=(1, 25)), Goal())
    noise = max(np.abs(noisy_lines(f, mm) - quiet_lines(f, mm)).max() for mm in range(2, 22))
    assert (result.model.family, result.met) == ("line", False)
    assert true_error_db(result.model, noisy_lines, f) < decibels(noise) + 4


def test_a_discontinuity_that_vanishes_at_the_centre_is_found():
    f, ohms = np.linspace(0, 10e9, 161), np.array([[50], [42], [58], [46], [55]])

    def necked(f, ohm):
        return neck_down(f, ohm, 30)

    result = fit_dataset(dataset_of(necked, f, ohms, ohm=(42, 58)), Goal(-35, family="line"))
    assert true_error_db(result.model, necked, f) < -35


@pytest.mark.parametrize(
    ("top", "lengths", "section"),
    [(20e9, (20, 100), (1.1, 0.508, 3.66)), (25e9, (6, 25), (0.5, 0.5, 9.8))],
    ids=["laminate", "alumina"],
)
def test_a_microstrips_delay_rises_with_frequency(top, lengths, section):
    def strip(f, length):
        return microstrip(f, length, *section)

    f, points = np.linspace(top / 200, top, 200), np.geomspace(*lengths, 7)[:, None]
    result = fit_dataset(dataset_of(strip, f, points, length=lengths), Goal(-40, family="line"))
    assert result.passivity == "proved"
    assert true_error_db(result.model, strip, f) < min(-40, result.error_db + 3)


def test_a_weak_joint_stays_in_its_place_while_the_line_before_it_grows():
    def jointed(f, length):
        parts = (skrf.Network(f=f, f_unit="Hz", s=microstrip(f, mm, 1.3)) for mm in (length, 35))
        return (next(parts) ** next(parts)).s

    f, points = np.linspace(0.1e9, 20e9, 200), np.c_[[15, 22, 29, 37, 44, 54, 60]]
    result = fit_dataset(dataset_of(jointed, f, points, length=(15, 60)), Goal(-40, family="line"))
    assert true_error_db(result.model, jointed, f) < min(-35, result.error_db + 3)


def test_a_few_noisy_microstrips_share_one_dispersive_line():
    rng, f = np.random.default_rng(0), np.linspace(0.1e9, 25e9, 200)

    def quiet(f, length):
        return microstrip(f, length, 0.5, 0.5, 9.8)

    def measured(f, length):
        s = quiet(f, length + rng.normal(0, 0.005))
        return s + rng.normal(0, 4e-3, (*s.shape, 2)) @ [1, 1j]

    dataset = dataset_of(measured, f, np.c_[np.geomspace(1.5, 30, 5)], length=(1.5, 30))
    result = fit_dataset(dataset, Goal(-30, family="line"))
    assert true_error_db(result.model, quiet, f) < min(-20, result.error_db + 3)


def guide(f, length):
    """An optical waveguide of `length` um, with a phase index of 2.4 and a group index of 4.2."""
    index = 4.2 - 1.8 * 193e12 / f
    through = 0.99 * np.exp(-_s(f) * index * length * 1e-6 / 299_792_458)
    return through[:, None, None] * (1 - np.eye(2))


@pytest.mark.parametrize("extra", [[], [20.07, 31.41]])
def test_a_narrow_band_counts_as_met_only_if_the_points_show_its_whole_turns(extra):
    f, lengths = np.linspace(188e12, 198e12, 61), np.r_[20:41:5, extra][:, None]
    result = fit_dataset(dataset_of(guide, f, lengths, length=(20, 40)), Goal(-25, family="line"))
    assert result.met == bool(extra)
    assert any("common phase" in note for note in result.notes) != bool(extra)
    assert not extra or true_error_db(result.model, guide, f) < -25


@pytest.mark.parametrize(("length", "family"), [(1000, "line"), (100, "fixed")])
def test_one_file_gets_lines_only_if_its_delay_is_long(tmp_path, length, family):
    f, between = np.linspace(0, 12e9, 401), np.linspace(3e7, 11e9, 333)
    result = sweepless.fit(trace(f, length, 0.2), tmp_path, f=f, z0=50, error_db=-40)
    model = sweepless.load(tmp_path)
    assert (model.family, result.met, result.unseen, model.passivity) == (
        family,
        True,
        True,
        "proved",
    )
    assert decibels(np.abs(model.s(between) - trace(between, length, 0.2)).max()) < -39
    assert (tmp_path / "report.html").exists()


def test_an_odd_number_of_ports_is_refused_by_name():
    dataset = dataset_of(lambda f, **at: trace(f, **at)[:, :1, :1], F, np.array(GRID), **RANGES)
    assert not LineFit(dataset, Goal(), Cell.whole(2)).is_worth_trying()
    with pytest.raises(sweepless.InputError, match="a port at each end"):
        fit_dataset(dataset, Goal(family="line"))


@pytest.mark.parametrize(
    ("out", "bound"),
    [(900, -21), *(pytest.param(um, -20, marks=pytest.mark.slow) for um in (450, 1800, 3500))],
)
def test_a_few_measured_lines_predict_another(public_data, out, bound):
    paths = sorted((public_data / "sweeps/measured_lines").glob("*.s2p"))
    lines = {int(path.stem[-5:-1]): skrf.Network(path) for path in paths}
    unseen = lines.pop(out)
    result = sweepless.fit([*lines.values()], parameters={"length": [*lines]}, error_db=-30)
    assert (result.model.family, result.passivity) == ("line", "proved")
    true = decibels(np.abs(result.model.s(unseen.f, length=out) - unseen.s).max())
    assert true < min(bound, result.error_db + 3)
