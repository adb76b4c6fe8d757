from dataclasses import replace

import cvxpy
import numpy as np
import pytest
from scipy.optimize import nnls

from sweepless.modeling.model._terms import FixedLeaf, Term
from sweepless.modeling.passivity._enforcement import Margin, design_rows, enforce, gram_matrix
from sweepless.modeling.passivity._least_distance import multipliers
from sweepless.modeling.passivity._violations import Probes

POLES = np.array([-0.4, -0.05 + 0.5j, -0.2 + 1.3j])
GRID = np.r_[np.linspace(0, 2, 40), 5, 1e6]


def probes(omega):
    return Probes(np.empty((len(omega), 0)), omega)


def gain(leaf, omega):
    return np.linalg.svd(leaf.response(1j * omega, np.empty((1, 0)))[0], compute_uv=False)[:, 0]


def grid_search(leaf):
    return probes(GRID[gain(leaf, GRID) > 1])


def active_leaf(seed):
    numerator = np.random.default_rng(seed).normal(size=(1, 6, 2, 2))
    numerator = numerator + numerator.swapaxes(2, 3)
    numerator[:, 0, 0, 1] = numerator[:, 0, 1, 0] = 0
    peak = gain(FixedLeaf((Term(POLES, numerator),)), GRID).max()
    return FixedLeaf((Term(POLES, 1.3 * numerator / peak),))


@pytest.mark.parametrize(("cuts", "unknowns"), [(5, 20), (60, 80), (300, 25)])
def test_least_distance_agrees_with_scipy(cuts, unknowns):
    random = np.random.default_rng(cuts)
    normals = random.normal(size=(cuts, unknowns))
    excess = -normals @ random.normal(size=unknowns) - random.uniform(0, 1, cuts)
    system, last = np.vstack([-normals.T, excess]), np.eye(unknowns + 1)[-1]
    residual = system @ nnls(system, last)[0] - last
    shortest = -normals.T @ multipliers(normals @ normals.T, excess)
    np.testing.assert_allclose(shortest, -residual[:-1] / residual[-1], atol=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_change_is_the_least_that_a_semidefinite_program_finds(seed):
    leaf, in_band = active_leaf(seed), probes(np.linspace(0, 1.5, 60))
    gram, before = gram_matrix(leaf, in_band), leaf.terms[0].numerator[0].reshape(6, 4)
    passive = enforce(leaf, gram, Margin(1e-5, 1e9), grid_search)
    change = passive.terms[0].numerator[0].reshape(6, 4) - before

    unknown, root = cvxpy.Variable((6, 4)), np.linalg.cholesky(gram).T
    bounded = [
        cvxpy.sigma_max(cvxpy.reshape(row @ unknown, (2, 2), order="C")) <= 1
        for row in design_rows(leaf, probes(GRID))
    ]
    cost = cvxpy.Minimize(cvxpy.norm(root @ (unknown - before), "fro"))
    least = cvxpy.Problem(cost, [*bounded, unknown[0, 1:3] == 0]).solve(cvxpy.CLARABEL)
    assert gain(passive, GRID).max() <= 1
    assert np.linalg.norm(root @ change) == pytest.approx(least, rel=0.05)


def test_reciprocity_and_dc_zeros_survive_exactly():
    leaf = active_leaf(5)
    passive = enforce(leaf, gram_matrix(leaf, probes(GRID[:30])), Margin(1e-4, 1), grid_search)
    numerator = passive.terms[0].numerator
    assert np.array_equal(numerator, numerator.swapaxes(2, 3))
    assert passive.response(np.zeros(1), np.empty((1, 0)))[0, 0, 0, 1] == 0


def test_a_passive_leaf_is_left_alone_and_failure_is_reported():
    leaf = active_leaf(1)
    gram = gram_matrix(leaf, probes(GRID))
    quiet = replace(leaf, terms=(Term(POLES, leaf.terms[0].numerator / 2),))
    assert enforce(quiet, gram, Margin(1e-4, 1), grid_search) is quiet
    assert enforce(leaf, gram, Margin(1e-4, 1), lambda _: probes(GRID), rounds=3) is None
