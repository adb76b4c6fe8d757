import itertools
from dataclasses import replace

import numpy as np
import pytest
from made_models import made_model
from rational_kit import dataset_of, line, series_rlc, true_error_db

import sweepless
from sweepless.modeling.assess._fitting import fit_dataset
from sweepless.modeling.families.rational import _tuning
from sweepless.modeling.families.rational._decay import Decay
from sweepless.modeling.families.rational._finishing import finish
from sweepless.modeling.families.rational._numerator_fit import NumeratorFit
from sweepless.modeling.families.rational._observations import observe
from sweepless.modeling.families.rational._proof import stability
from sweepless.modeling.families.rational._sanathanan_koerner import Step
from sweepless.modeling.families.rational._search import Search
from sweepless.modeling.model._chebyshev import total_degree
from sweepless.samples._goal import Goal
from sweepless.space._cell import Cell

F = np.linspace(0.1e9, 6e9, 60)
RANGES = {"ohm": (2, 20), "nanohenry": (1, 4)}
SCATTERED = [*itertools.product((2, 20), (1, 4)), (5, 1.7), (16, 2.9), (9, 3.6), (12, 1.2)]
RATIONAL = Goal(-60, family="rational")


def best_of(dataset, goal):
    data = observe(dataset.box, Cell.whole(len(dataset.box)), dataset.samples, goal)
    return Search(goal).advance(data).best


def test_a_lumped_circuit_is_recovered_with_degree_one_and_its_own_poles():
    goal = replace(RATIONAL, error_db=-120, poles=2, degree=1, denominator_degree=1, passive=False)
    model = fit_dataset(dataset_of(series_rlc, F, SCATTERED, **RANGES), goal).model
    assert true_error_db(model, series_rlc, F) < -120
    poles = np.sort_complex(np.roots([2.5e-9 * 2e-12, 107 * 2e-12, 1]))
    np.testing.assert_allclose(np.sort_complex(model.poles(ohm=7, nanohenry=2.5)), poles, rtol=1e-5)


def test_scattered_points_with_their_own_frequencies_give_a_proved_reciprocal_model():
    grids = [np.geomspace(0.1e9, 6e9, 40 + 7 * k) for k in range(len(SCATTERED))]
    result = fit_dataset(dataset_of(series_rlc, grids, SCATTERED, **RANGES), Goal(-50))
    s = result.model.s(np.r_[0, F, 1e13], ohm=3.3, nanohenry=2.2)
    assert (result.met, result.unseen, result.passivity) == (True, True, "proved")
    assert true_error_db(result.model, series_rlc, F) < -50
    assert np.array_equal(s, s.swapaxes(1, 2))
    assert s[0, 1, 0] == 0


def test_the_frequency_scale_of_a_line_is_learned_as_its_length():
    model = fit_dataset(
        dataset_of(line, F, [(10,), (25,), (45,), (60,)], length=(10, 60)), RATIONAL
    )
    scale = model.model._tree.weights(np.array([[-1.0], [1.0]]))[0].scale
    assert scale[1] / scale[0] == pytest.approx(6, rel=0.01)
    assert true_error_db(model.model, line, F) < -60


def test_no_frequency_scale_is_kept_where_it_gains_nothing():
    def attenuated(f, gain):
        return gain * line(f, 20)

    points = [(0.3,), (0.5,), (0.7,), (0.9,)]
    model = fit_dataset(dataset_of(attenuated, F, points, gain=(0.3, 0.9)), RATIONAL).model
    assert not model._tree.scaling.any()


def test_degrees_follow_each_parameter():
    def mostly_first(f, a, b):
        return (0.5 + 0.3 * np.sin(2 * a) + 1e-3 * b) * line(f, 20)

    points = np.random.default_rng(0).uniform(-1, 1, (30, 2))
    best = best_of(dataset_of(mostly_first, F, points, a=(-1, 1), b=(-1, 1)), Goal(-70))
    first, second = best.estimate.numerator.indices.max(axis=0)
    assert first >= 5 and second <= 2


def test_the_decay_is_learned_from_coefficients_that_follow_it():
    true, indices = Decay(np.array([-1.0, 1.0, 4.0, 1.0])), total_degree(6, 2)[1:]
    learned = Decay.expected(2).learned(indices, true.variances(indices), np.ones(len(indices)))
    np.testing.assert_allclose(learned.variances(indices), true.variances(indices), rtol=0.3)


def unstable_fit(dataset, goal):
    best = best_of(dataset, goal)
    wild = replace(best.estimate, coefficients=best.estimate.coefficients * [[1], [30], [30]])
    return replace(best, step=Step(NumeratorFit(best.data, wild)))


def test_an_unstable_fit_gives_way_to_the_floor_and_the_verdict_says_so(monkeypatch):
    dataset = dataset_of(series_rlc, F, SCATTERED, **RANGES)
    goal = replace(RATIONAL, poles=2, degree=1, denominator_degree=1)
    unstable = unstable_fit(dataset, goal)
    assert stability(unstable.leaf) == "no" and finish(unstable) is None

    monkeypatch.setattr(Search, "best", unstable)
    result = fit_dataset(dataset, goal)
    said, model = " ".join(result.notes), result.model
    assert (model.family, sweepless.check(model).passivity) == ("kriging", "checked")
    assert (
        "The form that was asked for gave no usable, stable model, so this one is kriging" in said
    )


def test_a_gain_that_had_to_be_lowered_is_named_with_its_size(monkeypatch):
    monkeypatch.setattr(_tuning, "ENFORCEMENT_ROUNDS", 0)
    dataset = dataset_of(lambda f, a: 1.1 * line(f, a), F, [(10,), (15,), (20,)], a=(10, 20))
    result = fit_dataset(dataset, replace(RATIONAL, error_db=-30))
    assert "the whole response was lowered by" in " ".join(result.notes)
    assert sweepless.check(result.model).passivity == "proved"


def test_many_points_with_a_frequency_scale_equal_one_at_a_time():
    model, f = made_model("scaled"), np.linspace(0, 2e10, 50)
    lengths = np.linspace(6.5, 10.5, 60)
    each = [model.s(f, length=length, offset=0) for length in lengths]
    np.testing.assert_allclose(model.s(f, length=lengths, offset=0), each, atol=1e-10, rtol=0)


def test_many_points_stay_exact_with_many_poles_and_a_wide_scale():
    points = [(20,), (100,), (200,), (300,)]
    model = fit_dataset(dataset_of(line, 2 * F, points, length=(20, 300)), Goal(-30)).model
    f, lengths = np.linspace(0, 12e9, 300), np.linspace(20, 300, 200)
    each = [model.s(f, length=length) for length in lengths]
    np.testing.assert_allclose(model.s(f, length=lengths), each, atol=1e-10, rtol=0)


class TestTransformer:
    WIDTHS = np.linspace(3, 9, 7)[:, None]
    LOW = np.array([1e6, 1e8])

    def fitted(self, cases, first=0, **options):
        function, f, ranges = cases["transformer"]
        dataset = dataset_of(function, f[first:], self.WIDTHS, **ranges)
        return function, fit_dataset(dataset, replace(RATIONAL, **options)).model

    def coupling_error(self, function, model):
        ratios = [
            model.s(self.LOW, width=width)[:, 0, 4] / function(self.LOW, width)[:, 0, 4]
            for width in (3.4, 5.5, 8.7)
        ]
        return np.abs(np.array(ratios) - 1).max()

    @pytest.mark.parametrize("first", [0, 1], ids=["with 0 Hz", "without"])
    def test_dc_zero_low_frequency_coupling_and_winding(self, reference_cases, first):
        function, model = self.fitted(reference_cases, first)
        assert model.passivity == "proved"
        assert not model.s([0], width=np.linspace(3, 9, 50))[:, 0, 0, 4].any()
        assert self.coupling_error(function, model) < 0.02
        f = np.array([0, 1e6, 1e8, 1e9, 1e10])
        for width in (3.4, 5.5, 8.7):
            ours, true = self.winding(model.s(f, width=width)), self.winding(function(f, width))
            np.testing.assert_allclose(ours.real, true.real, rtol=0.01)
            np.testing.assert_allclose(ours.imag[1:], true.imag[1:], rtol=0.01)
            np.testing.assert_allclose(
                (ours.imag / ours.real)[1:], (true.imag / true.real)[1:], rtol=0.01
            )

    def test_the_plain_basis_leaks_at_low_frequencies(self, reference_cases):
        function, model = self.fitted(reference_cases, dc_zeros=())
        assert model.s([0], width=5.5)[0, 0, 4] != 0
        assert self.coupling_error(function, model) > 0.02

    @staticmethod
    def winding(s):
        """The impedance from port 1 to port 4, grounded, with the other ports in 50 ohm."""
        reflection = s[:, 0, 0] - s[:, 0, 3] * s[:, 3, 0] / (1 + s[:, 3, 3])
        return 50 * (1 + reflection) / (1 - reflection)


@pytest.mark.parametrize(
    ("name", "target", "wanted"),
    [("openems_stub", -55, -52), ("phase_shifter", -40, -36)],
)
@pytest.mark.slow
def test_public_sweeps(public_data, name, target, wanted):
    import skrf

    folder = public_data / "sweeps" / name
    result = sweepless.fit(folder / "train.csv", error_db=target)
    header, *rows = (row.split(",") for row in (folder / "validate.csv").read_text().split())
    errors = []
    for file, *values in rows:
        network = skrf.Network()
        network.read_touchstone(str(folder / file))
        point = dict(zip(header[1:], map(float, values), strict=True))
        errors.append(np.abs(result.model.s(network.f, **point) - network.s).max())
    assert result.passivity == "proved"
    assert 20 * np.log10(max(errors)) <= min(wanted, result.error_db + 3)
