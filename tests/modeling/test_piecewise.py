import csv
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from cases import predictor
from sampler_kit import BRANCH, CASES, closed_form, gain_of

import sweepless
from sweepless.formats.touchstone._reader import read_touchstone
from sweepless.modeling.families.piecewise._fit import PiecewiseFit
from sweepless.modeling.families.piecewise._leaf import PiecewiseLeaf
from sweepless.modeling.model._model import Model
from sweepless.samples._goal import Goal, decibels
from sweepless.samples._samples import Dataset, Sample
from sweepless.space._box import Box, Parameter
from sweepless.space._cell import Cell


def fit_of(dataset, goal):
    return PiecewiseFit(dataset, goal, Cell.whole(len(dataset.box)))


def on_grid(case, *lines):
    points = case.box.from_unit(list(product(*lines))).tolist()
    return Dataset(case.box, tuple(case.solve(tuple(point)) for point in points))


def fitted(dataset, error_db=-60):
    return Model(dataset.box, fit_of(dataset, Goal(error_db)).tree, dataset.z0, dataset.band)


def notch(f, size, q=60):
    u = 1j * f * size / 2.5e9
    return (0.95 * (1 + u * u) / (1 + u / q + u * u))[:, None, None]


@pytest.fixture(scope="module")
def branch():
    return fitted(on_grid(BRANCH, [0, 0.2, 0.55, 1], [0, 0.4, 1]))


@pytest.mark.parametrize("dimensions", [1, 2, 4])
def test_weights_keep_passivity_whatever_the_coefficients(dimensions):
    rng, count = np.random.default_rng(0), 2**dimensions
    shape = (count, dimensions)
    scales = rng.lognormal(size=(count, count))
    leaf = PiecewiseLeaf((), scales, rng.normal(size=shape), rng.uniform(size=shape))
    x = np.r_[list(product((-1, 1), repeat=dimensions)), rng.uniform(-1, 1, (200, dimensions))]
    shares = np.hstack([weights.numerator for weights in leaf.weights(x)])
    alpha = np.array([weights.scale for weights in leaf.weights(x)])
    assert shares.min() >= 0 and shares.sum(axis=1).max() <= 1 and alpha.min() > 0
    assert np.array_equal(shares[:count], np.eye(count))
    assert np.allclose(alpha[:, :count], scales)


def test_a_resonance_that_moves_by_many_widths_needs_only_the_two_ends():
    case = replace(closed_form(notch, size=(0.8, 1.3)), f=np.linspace(1e9, 4e9, 301))
    model = fitted(on_grid(case, [0, 1]))
    assert case.true_error_db(predictor(model)) < -60
    pole = 2 * np.pi * 2.5e9 / 1.1 * np.roots([1, 1 / 60, 1])[0]
    assert np.abs(model.poles(size=1.1) / pole - 1).min() < 1e-4


def test_a_third_root_bends_the_frequency_scale():
    """A resonance at 1/√c: in mid-cell a linear scale is off by 0.39%, which gives -7 dB."""
    case = closed_form(lambda f, c: notch(f, np.sqrt(c)), c=(0.7, 1.3))
    case = replace(case, f=np.linspace(1e9, 4e9, 301))
    assert case.true_error_db(predictor(fitted(on_grid(case, [0, 0.5, 1])))) < -16


def test_the_amplitude_follows_an_exponential_loss():
    case = gain_of(lambda length: np.exp(-length), length=(0.1, 0.9))
    plain = decibels((np.exp(-0.1) + np.exp(-0.5)) / 2 - np.exp(-0.3))
    assert case.true_error_db(predictor(fitted(on_grid(case, [0, 0.5, 1])))) < plain - 20


def test_the_amplitude_never_exceeds_one_where_more_would_fit_better():
    case = gain_of(lambda a: 0.99 - 0.5 * a * a, a=(-1, 1))
    model = fitted(on_grid(case, [0, 0.4, 0.6, 1]))
    assert abs(model.s(0, a=0)) <= 0.99 - 0.5 * 0.2**2 + 1e-4


def test_an_uneven_grid_is_met_at_its_nodes_and_followed_between(branch):
    for sample in on_grid(BRANCH, [0, 0.2, 0.55, 1], [0, 0.4, 1]).samples:
        error = np.abs(branch.s(sample.f, **BRANCH.box.named(sample.point)) - sample.s).max()
        assert decibels(error) < -60
    assert BRANCH.true_error_db(predictor(branch)) < -40


def test_the_model_is_continuous_from_cell_to_cell():
    case = CASES["bond_wires"]
    model = fitted(on_grid(case, [0, 0.5, 1], [0, 1], [0, 1]), -40)
    sides = case.box.from_unit([[0.5 - 1e-10, 0.3, 0.8], [0.5 + 1e-10, 0.3, 0.8]])
    assert np.abs(np.subtract(*predictor(model)(case.f, sides))).max() < 1e-8


def test_a_lossless_dc_stays_exact_and_reciprocal_between_the_nodes():
    case = CASES["bond_wires"]
    model = fitted(on_grid(case, [0, 1], [0, 1], [0, 0.5, 1]), -40)
    s = predictor(model)(np.r_[0, np.geomspace(1e6, 1e13, 200)], case.probes)
    assert np.linalg.svd(s, compute_uv=False).max() <= 1 + 1e-8
    assert np.abs(s - s.swapaxes(-1, -2)).max() < 1e-12
    assert np.abs(s[:, 0] - case.truth[:, 0]).max() < 1e-4


def test_held_out_errors_are_those_of_cells_twice_as_wide():
    case = gain_of(lambda a, b: 0.9 - 0.2 * a * a - 0.1 * b, a=(0, 1), b=(0, 1))
    fit = fit_of(on_grid(case, np.linspace(0, 1, 5), [0, 1]), Goal(-80))
    errors = np.ravel(fit.validate(fit.tree).held_out)
    assert len(errors) == 6
    assert list(errors) == pytest.approx([0.2 * 0.25**2] * 6, rel=0.02)


def test_values_that_differ_by_rounding_lie_on_one_grid_line():
    points = [*product((5, 30), (1, 3)), (0.1 * 123, 1), (12.3 - 1e-14, 3)]
    model = fitted(Dataset(BRANCH.box, tuple(map(BRANCH.solve, points))))
    assert len(model._leaves()) == 2


def test_a_grid_with_a_gap_is_refused():
    dataset = on_grid(BRANCH, [0, 0.5, 1], [0, 1])
    with pytest.raises(sweepless.InputError, match=r"5 points, and 3 values of ohm × 2 values of"):
        fit_of(replace(dataset, samples=dataset.samples[1:]), Goal()).finish()


def test_a_grid_that_stops_short_of_the_range_is_refused():
    with pytest.raises(sweepless.InputError, match="both ends of the range of nanohenry"):
        fit_of(on_grid(BRANCH, [0, 1], [0, 0.9]), Goal()).finish()


def test_an_openems_sweep_is_followed_at_fresh_points(public_data):
    folder = public_data / "sweeps" / "openems_stub"

    def samples(manifest):
        for name, *values in list(csv.reader((folder / manifest).read_text().splitlines()))[1:]:
            network = read_touchstone(folder / name)
            yield Sample(tuple(map(float, values)), network.f, network.s, network.z0)

    box = Box((Parameter("L", 6.5, 10.5), Parameter("W", 0.4, 1.2)))
    model = fitted(Dataset(box, tuple(samples("train.csv"))), -40)
    errors = [model.s(x.f, **box.named(x.point)) - x.s for x in samples("validate.csv")]
    assert decibels(np.abs(errors).max()) < -35
