"""Passivity by Hamiltonian perturbation, judged on dense grids and against quadrature."""

from dataclasses import replace

import numpy as np
import pytest
from waveform_kit import cavity, gap_db, on_axis

from sweepless.modeling.model import _fractions
from sweepless.modeling.model._leaf import fixed_response
from sweepless.modeling.model._terms import FixedLeaf, Term
from sweepless.modeling.passivity._enforcement import Margin
from sweepless.modeling.passivity._perturbation import impulse_energy, perturb_eigenvalues
from sweepless.modeling.vector_fit._point import fit_point
from sweepless.samples._goal import Goal
from sweepless.samples._samples import Sample

OMEGA = np.r_[np.linspace(0, 6, 6001), np.geomspace(6, 1e6, 100)]
POLES = np.array([-0.3, -0.05 + 1j, -0.1 + 2.5j])
MARGIN = Margin(1e-4, 3.0)


def gain(leaf):
    return np.linalg.svd(fixed_response(leaf, OMEGA), compute_uv=False).max()


def random_term(random, poles, ports=3):
    """With resonances of similar height, and D = 0."""
    widths = np.repeat(poles.real / np.abs(poles), 1 + (poles.imag > 0))
    numerator = (
        random.normal(size=(len(widths) + 1, ports, ports)) * np.r_[0, widths][:, None, None]
    )
    numerator[0] = -np.tensordot(_fractions.at_infinity(poles), numerator, 1)
    return Term(poles, numerator[None])


def with_gain(terms, peak):
    scale = peak / gain(FixedLeaf(tuple(terms)))
    return FixedLeaf(tuple(replace(term, numerator=term.numerator * scale) for term in terms))


def make_passive(leaf):
    size = sum(_fractions.order(term.poles) for term in leaf.terms) + 1
    return perturb_eigenvalues(leaf, np.eye(size), MARGIN)


def test_the_gramian_gives_the_energy_of_the_impulse_response():
    coefficients = random_term(np.random.default_rng(0), POLES).numerator[0].reshape(6, -1)
    omega = np.tan(np.linspace(0, np.pi / 2, 200_000, endpoint=False))
    squares = np.abs(_fractions.basis(1j * omega, POLES) @ coefficients) ** 2
    parseval = np.trapezoid(squares, omega, axis=0) / np.pi
    energy = np.diag(coefficients.T @ impulse_energy(POLES) @ coefficients)
    assert energy * np.abs(POLES).max() == pytest.approx(parseval, rel=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_a_violation_is_removed_by_a_change_of_about_its_size(seed):
    leaf = with_gain([random_term(np.random.default_rng(seed), POLES)], 1.02)
    passive = make_passive(leaf)
    assert 0.98 < gain(passive) <= 1
    change = fixed_response(passive, OMEGA) - fixed_response(leaf, OMEGA)
    assert np.abs(change).max() < 0.04
    assert np.abs(change[-1]).max() < 1e-4


def test_a_passive_model_is_left_as_it_is():
    leaf = with_gain([random_term(np.random.default_rng(0), POLES)], 0.999)
    assert make_passive(leaf) is leaf


def test_a_gain_at_infinity_is_removed_first():
    numerator = np.array([0.2, 0.9]).reshape(1, 2, 1, 1)
    assert gain(make_passive(FixedLeaf((Term(np.array([-1 + 0j]), numerator),)))) <= 1


def test_reciprocity_is_kept_exactly():
    term = random_term(np.random.default_rng(1), POLES)
    leaf = with_gain([replace(term, numerator=term.numerator + term.numerator.mT)], 1.05)
    passive = make_passive(leaf)
    assert gain(passive) <= 1
    assert np.array_equal(passive.terms[0].numerator, passive.terms[0].numerator.mT)


def test_a_partitioned_model_stays_sparse():
    random = np.random.default_rng(2)
    terms = [random_term(random, POLES * scale) for scale in (1, 1.02, 1.5)]
    columns = [replace(t, numerator=t.numerator * c) for t, c in zip(terms, np.eye(3), strict=True)]
    passive = make_passive(with_gain(columns, 1.05))
    assert gain(passive) <= 1
    assert np.array_equal([t.numerator.any(axis=(0, 1, 2)) for t in passive.terms], np.eye(3))


def test_the_goal_chooses_the_method():
    f = np.linspace(0, 3e9, 601)
    sample = Sample((), f, on_axis(cavity(), f), np.full(2, 50.0))
    usual, paper = (
        fit_point(sample, Goal(-40, **chosen)).leaf
        for chosen in ({}, {"enforcement": "hamiltonian"})
    )
    response = fixed_response(paper, 2 * np.pi * f)
    assert np.linalg.svd(response, compute_uv=False).max() <= 1
    assert gap_db(response, sample.s) < -40
    assert gap_db(response, fixed_response(usual, 2 * np.pi * f)) > -80
