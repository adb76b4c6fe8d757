"""Conditioning and convergence, after Triverio, Grivet-Talocia and Nakhla (2008)."""

import numpy as np
from rational_kit import dataset_of, line

from sweepless.modeling.families.rational._numerator_fit import NumeratorFit
from sweepless.modeling.families.rational._observations import observe
from sweepless.modeling.families.rational._sanathanan_koerner import (
    Step,
    _common_poles,
    choose_terms,
)
from sweepless.samples._goal import Goal
from sweepless.space._cell import Cell

F, LENGTHS, DEGREE, NOISE = np.linspace(0.1e9, 10e9, 80), np.linspace(30, 40, 9), 4, 1e-3
GOAL = Goal(-90, passive=False, degree=DEGREE, denominator_degree=DEGREE)


def observed(function):
    dataset = dataset_of(function, F, LENGTHS[:, None], length=(30, 40))
    return observe(dataset.box, Cell.whole(1), dataset.samples, GOAL)


def constant_denominator(data, poles):
    return choose_terms(_common_poles(data, GOAL, poles, None), data, GOAL)


def condition(in_parameter, in_frequency):
    columns = np.kron(in_parameter, in_frequency)
    columns = np.concatenate([columns.real, columns.imag])
    return np.linalg.cond(columns / np.linalg.norm(columns, axis=0))


def noisy(f, length):
    noise = np.random.default_rng(int(4 * length)).normal(size=(len(f), 1, 1, 2)) @ [1, 1j]
    return line(f, length)[:, 1:, :1] + NOISE * noise


def test_partial_fractions_and_chebyshev_polynomials_each_improve_the_conditioning():
    data = observed(lambda f, length: line(f, 150, z=200))
    fit = NumeratorFit(data, constant_denominator(data, 22))
    powers = np.vander((LENGTHS - 30) / 10, DEGREE + 1, increasing=True)
    fractions = fit.basis[0, : len(F)]
    polynomial = condition(powers, np.vander(1j * F / F[-1], 23))
    rational, chebyshev = condition(powers, fractions), condition(fit.terms, fractions)
    assert polynomial > 1e4 * rational > 1e6 * chebyshev


def test_the_iteration_converges_on_exact_data_and_stays_near_the_noise():
    data, clean = observed(noisy), observed(lambda f, length: line(f, length)[:, 1:, :1])

    def errors(data):
        estimate = constant_denominator(clean, 12)
        for _ in range(6):
            estimate = Step(NumeratorFit(data, estimate), gauss_newton=False).taken(1e-5, None)
            yield NumeratorFit(data, estimate).errors(data, "max").max()

    assert [*errors(clean)][-1] < 1e-5
    # These steps are biased by noise, which is why Gauss-Newton steps follow them.
    assert max(errors(data)) < 3 * np.abs(data.values - clean.values).max()
