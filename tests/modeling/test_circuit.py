"""The circuit family: its network against closed forms, and its fits against unseen points."""

import zlib
from dataclasses import replace

import numpy as np
import pytest
from cases import load_cases
from made_models import circuit_leaf
from rational_kit import dataset_of, line
from structures import _between, _s, _scattering, _to_ground

import sweepless
from sweepless.formats.sweeps._sources import read_sources
from sweepless.formats.sweeps._sweep import assemble
from sweepless.modeling.assess._fitting import fit_dataset
from sweepless.modeling.families.circuit._fit import CircuitFit
from sweepless.modeling.families.circuit._network import Layout, Parts, Response
from sweepless.report._couplings import elements_of
from sweepless.samples._goal import Goal
from sweepless.samples._samples import Dataset
from sweepless.space._cell import Cell

F, NH, Q = np.linspace(0.9e9, 1.1e9, 81), 4.0, 500
RANGES = {"c1": (4.8, 5.0), "c2": (5.6, 5.8), "c3": (4.8, 5.0), "k": (0.28, 0.34)}
LOW, HIGH = np.transpose([*RANGES.values()])
S = 1j * np.linspace(0.3, 1.7, 15)


def three_poles(f, c1, c2, c3, k):
    s, chain = _s(f), [(0, 2, 1.2), (2, 3, k), (3, 4, 0.31), (4, 1, 1.2)]
    coil = 1 / (s * NH * 1e-9) + 1 / (Q * 2 * np.pi * NH)
    tanks = [_to_ground(node, coil + s * c * 1e-12) for node, c in enumerate((c1, c2, c3), 2)]
    return _scattering([*tanks, *(_between(a, b, s * c * 1e-12) for a, b, c in chain)], 2)


def remeshed(f, **values):
    exact = np.array([*values.values()])
    return three_poles(f, *exact * np.random.default_rng(zlib.crc32(exact)).normal(1, 5e-4, 4))


def points(count, seed=0):
    return np.random.default_rng(seed).uniform(LOW, HIGH, (count, len(RANGES)))


def errors(model, truth):
    unseen = [model._box.named(point) for point in points(30, 1)]
    return [np.abs(model.s(F, **point) - truth(F, **point)).max() for point in unseen]


@pytest.fixture(scope="module")
def fitted():
    return fit_dataset(dataset_of(three_poles, F, points(16), **RANGES), Goal(-35))


def random_network(ports, seed=0, size=1.0):
    layout = Layout(4, (-1) ** np.arange(ports), 2)
    return layout, np.random.default_rng(seed).normal(0, size, (1, layout.size))


def test_one_resonator_is_the_parallel_tank_of_the_textbook():
    layout, gone = Layout(1, np.array([-1]), 1), np.array([-60.0])
    parts = Parts(np.array([[1.1]]), np.array([[0.3]]), gone, gone, np.array([[[60.0, -60.0]]]))
    impedance = 0.3**2 * S / (S**2 + 1.1**2)
    s = Response(layout, layout.elements(parts)[None], S).values[0, :, 0, 0]
    np.testing.assert_allclose(s, (impedance - 1) / (impedance + 1), atol=1e-12)


@pytest.mark.parametrize("ports", [1, 2, 5])
@pytest.mark.parametrize("size", [0.1, 1, 3])
def test_any_element_values_give_a_passive_real_network(ports, size):
    s = 1j * np.r_[0, np.geomspace(1e-3, 1e3, 400)]
    for seed in range(10):
        layout, elements = random_network(ports, seed, size)
        values = Response(layout, elements, s).values
        assert np.linalg.svd(values, compute_uv=False).max() <= 1 + 1e-9
        np.testing.assert_allclose(Response(layout, elements, -s).values, values.conj(), atol=1e-9)


@pytest.mark.parametrize("ports", [1, 3])
def test_the_slopes_agree_with_differences(ports):
    (layout, elements), step = random_network(ports, size=0.5), 1e-6
    steps, response = step * np.eye(layout.size), Response(layout, elements, S)
    above, below = (Response(layout, elements + sign * steps, S) for sign in (1, -1))
    differences = (above.entries - below.entries) / (2 * step)
    np.testing.assert_allclose(response.jacobian()[0], differences, atol=1e-6)
    rates = np.random.default_rng(1).normal(size=elements.shape)
    expected = np.tensordot(rates, (above.values - below.values) / (2 * step), 1)
    np.testing.assert_allclose(response.slope(rates), expected, atol=1e-5)


@pytest.mark.parametrize(
    "damage",
    [
        lambda leaf: {"coefficients": leaf.coefficients * (1 + 0.1j)},
        lambda leaf: {"coefficients": leaf.coefficients * np.nan},
        lambda leaf: {"signs": 2 * leaf.signs},
        lambda leaf: {"unit": -leaf.unit},
        lambda leaf: {"warp": 10 * leaf.warp},
    ],
)
def test_a_leaf_that_lacks_the_form_is_not_proved(damage):
    leaf = circuit_leaf(np.random.default_rng(0))
    assert CircuitFit.certify(leaf).passive
    assert not CircuitFit.certify(replace(leaf, **damage(leaf))).passive


def test_a_filter_gets_a_circuit_of_its_own_order_and_a_true_error(fitted):
    assert (fitted.model.family, fitted.passivity) == ("circuit", "proved")
    assert fitted.model._tree.layout.resonators == 3
    assert 20 * np.log10(max(errors(fitted.model, three_poles))) < min(-35, fitted.error_db + 3)
    assert not any("noise" in note for note in fitted.notes)


def test_the_report_finds_which_parameter_moves_which_resonator(fitted):
    found = {element.name: element for element in elements_of(fitted.model)}
    middle, pf = found["Resonator 2"], 5.7 + 2 * 0.31
    assert middle.value == pytest.approx(1 / (2 * np.pi * np.sqrt(NH * pf * 1e-21)), rel=0.01)
    assert middle.changes[1] == pytest.approx(-middle.value * 0.2 / pf / 2, rel=0.1)
    assert middle.figure[1] == pytest.approx(Q, rel=0.2)
    assert found["Coupling 1–2"].figure[1] == pytest.approx(0.31 / pf, rel=0.15)
    moved = [np.argmax(np.abs(found[f"Resonator {k}"].changes)) for k in (1, 2, 3)]
    assert moved == [0, 1, 2]
    assert np.argmax(np.abs(found["Coupling 1–2"].changes)) == 3


def test_the_noise_of_remeshing_is_named_at_its_size():
    result = fit_dataset(dataset_of(remeshed, F, points(40), **RANGES), Goal(-60))
    places = [result.model._box.named(point) for point in points(500, 1)]
    noise = np.median([np.abs(remeshed(F, **p) - three_poles(F, **p)).max() for p in places])
    (note,) = [note for note in result.notes if note.startswith("The solver's noise is about")]
    assert float(note.split()[5]) == pytest.approx(20 * np.log10(noise), abs=3)
    assert (result.stop, result.next_points) == ("noise", ())
    assert np.median(errors(result.model, three_poles)) < noise


def test_notches_that_the_circuit_cannot_follow_are_not_called_noise():
    case = load_cases()["stub_filter"]
    places = case.box.from_unit(np.random.default_rng(0).random((19, 3)))
    dataset = Dataset(case.box, tuple(case.solve(tuple(place)) for place in places))
    fit = CircuitFit(dataset, Goal(-40), Cell.whole(3))
    assert fit.score > fit.goal.error
    assert fit.noise is None


def test_data_without_a_resonance_is_left_to_the_other_families():
    lengths, f = np.linspace(10, 12, 5)[:, None], np.linspace(1e8, 3e9, 40)
    dataset = dataset_of(line, f, lengths, length=(10, 12))
    assert not CircuitFit(dataset, Goal(-40), Cell.whole(1)).is_worth_trying()


def test_fixed_orders_are_refused_by_name():
    dataset = dataset_of(three_poles, F, points(6), **RANGES)
    with pytest.raises(sweepless.InputError, match="Leave out poles"):
        fit_dataset(dataset, Goal(-35, family="circuit", poles=6))


def test_a_finite_element_filter_is_modelled_to_its_noise(public_data):
    folder = public_data / "sweeps" / "fem_iris_filter"
    result = sweepless.fit(folder / "train.csv")
    unseen = assemble(*read_sources([folder / "validate.csv"])).dataset
    ranges, worst = result.model.parameters, []
    for sample in unseen.samples:
        at = unseen.box.named(sample.point)
        if all(low <= at[name] <= high for name, (low, high) in ranges.items()):
            worst.append(20 * np.log10(np.abs(result.model.s(sample.f, **at) - sample.s).max()))
    assert max(worst) < -26
    assert np.median(worst) < -33
    assert abs(result.error_db - max(worst)) < 6
