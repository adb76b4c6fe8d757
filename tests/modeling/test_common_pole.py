import itertools
from dataclasses import replace

import numpy as np
import pytest
from point_kit import in_series, lossy_line, sample_of, swept_gain

from sweepless import InputError, Model
from sweepless.modeling.families.common_pole import _fixed_poles
from sweepless.modeling.families.common_pole._fit import CommonPoleFit, fit_axis
from sweepless.modeling.families.common_pole._leaf import real_basis
from sweepless.modeling.model._fractions import order
from sweepless.modeling.passivity._hamiltonian import violations
from sweepless.samples._goal import Goal, decibels
from sweepless.samples._samples import Dataset
from sweepless.space._box import Box, Parameter
from sweepless.space._cell import Cell

F = np.linspace(0, 5e9, 61)


def fit_of(dataset, goal):
    return CommonPoleFit(dataset, goal, Cell.whole(len(dataset.box)))


def fit_common_pole(dataset, goal):
    return fit_of(dataset, goal).finish().tree


def gridded(solve, f, **axes):
    box = Box(tuple(Parameter(name, values[0], values[-1]) for name, values in axes.items()))
    samples = [sample_of(f, solve(f, *point), point) for point in itertools.product(*axes.values())]
    return Dataset(box, tuple(np.random.default_rng(0).permutation(samples)))


def true_error_db(leaf, dataset, solve, f=F):
    model = Model(dataset.box, leaf, dataset.z0, dataset.band)
    points = dataset.box.from_unit(np.random.default_rng(1).uniform(size=(100, len(dataset.box))))
    errors = [model.s(f, **dataset.box.named(point)) - solve(f, *point) for point in points]
    return decibels(np.abs(errors).max())


def gain_over_box(leaf):
    x = np.random.default_rng(2).uniform(-1.2, 1.2, (25, leaf.indices.shape[1])).clip(-1, 1)
    return max(swept_gain(leaf.frozen_at(position), F[-1]) for position in x)


def branch(f, nanohenry, picofarad=1.0, ohm=0.0):
    s = 2j * np.pi * f
    return in_series(
        s * picofarad * 1e-12 / (1 + s * picofarad * 1e-12 * (ohm + s * nanohenry * 1e-9))
    )


def line(f, nanoseconds):
    return lossy_line(f, nanoseconds * 1e-9, skin=0)


def test_the_taper_of_the_paper(reference_cases):
    solve, f, _ = reference_cases["taper"]
    dataset = gridded(solve, f, eps_r=np.linspace(3, 5, 20), length=np.linspace(1, 10, 50))
    leaf = fit_common_pole(dataset, Goal(-67.56))
    assert true_error_db(leaf, dataset, solve, np.linspace(1e3, 3e9, 100)) < -67.56
    assert leaf.terms[0].numerator.size + leaf.mixing.size < 8000


def test_three_parameters_of_a_nearly_lossless_branch():
    axes = {"l": np.linspace(2, 3, 6), "c": np.geomspace(1, 1.5, 7), "r": np.linspace(0, 2, 3)}
    dataset = gridded(branch, F, **axes)
    leaf = fit_common_pole(dataset, Goal())
    numerator = leaf.terms[0].numerator
    assert true_error_db(leaf, dataset, branch) < -60
    assert leaf.terms[0].poles.real.max() < 0
    positions = np.random.default_rng(5).uniform(-1.15, 1.15, (400, 3)).clip(-1, 1)
    assert not any(violations(leaf.frozen_at(x)) for x in positions)
    assert not numerator[:, 0, 0, 1].any()
    assert np.array_equal(numerator, numerator.swapaxes(2, 3))


@pytest.mark.parametrize("most_unknowns", [5000, 0], ids=["least change", "scaled down"])
def test_gain_is_removed_only_on_request(monkeypatch, most_unknowns):
    monkeypatch.setattr(_fixed_poles, "_MOST_UNKNOWNS", most_unknowns)
    dataset = gridded(lambda f, ns: 1.02 * line(f, ns), F, ns=np.linspace(0.1, 0.2, 9))
    assert gain_over_box(fit_common_pole(dataset, Goal(-40, passive=False))) > 1.005
    assert gain_over_box(fit_common_pole(dataset, Goal(-40))) <= 1


def test_orders_can_be_fixed():
    dataset = gridded(line, F, ns=np.linspace(0.1, 0.2, 9))
    leaf = fit_common_pole(dataset, Goal(poles=9, degree=4))
    assert (order(leaf.terms[0].poles), order(leaf.parameter_poles)) == (9, 4)


def test_a_parameter_without_effect_and_one_with_two_values():
    def solve(f, idle, loss):
        return loss * line(f, 0.1)

    dataset = gridded(solve, F, idle=np.linspace(0, 1, 4), loss=np.array([0.5, 0.9]))
    assert true_error_db(fit_common_pole(dataset, Goal()), dataset, solve) < -60


@pytest.mark.parametrize("shape", [lambda x: 0.05 / (x - 0.13), np.sign, lambda x: np.sin(1e4 * x)])
def test_no_parameter_pole_comes_near_the_range(shape):
    x, dense = np.linspace(-1, 1, 21), np.linspace(-1, 1, 4001)
    fit = fit_axis(x, np.outer(shape(x), [1, 1j]), 1e-6)
    assert np.abs(fit.poles - dense[:, None]).min() > 0.099
    assert np.abs(real_basis(dense, fit.poles) @ fit.mixing).max() < 2


def test_what_is_not_a_grid_is_refused_with_its_cause():
    grid = gridded(branch, F, l=[2.0, 2.5, 3.0], c=[1.0, 1.5])
    first, *others = grid.samples
    assert fit_of(grid, Goal()).is_worth_trying()
    for samples, cause in [
        (others, "5 points, and 3 values of l × 2 values of c make 6"),
        ([*others, replace(first, f=first.f * 1.01)], "frequencies at"),
        ([sample for sample in grid.samples if sample.point[1] == 1], "c has only one value"),
    ]:
        dataset = replace(grid, samples=tuple(samples))
        assert not fit_of(dataset, Goal()).is_worth_trying()
        with pytest.raises(InputError, match=cause):
            fit_common_pole(dataset, Goal())
