from dataclasses import replace

import numpy as np
import pytest
from rational_kit import constant, resonator

from sweepless.modeling.families.rational._proof import (
    _bernstein_matrix,
    _halving,
    _nodes,
    prove,
    stability,
)
from sweepless.modeling.model._terms import Term
from sweepless.modeling.passivity._violations import gains


def planted(seed, excess):
    """A peak of 1 + excess that is narrow in frequency, moves with x, and falls off around x0."""
    random = np.random.default_rng(seed)
    dimensions, ports = 1 + seed % 2, 1 + seed % 3
    x0, damping = random.uniform(-0.9, 0.9, dimensions), 10 ** random.uniform(-2.7, -1.5)
    return resonator(
        lambda x: 1 + excess - 0.1 * np.sum((x - x0) ** 2, axis=1),
        constant(damping),
        lambda x: 1 + 0.2 * x[:, 0],
        dimensions,
        ports,
    )


def gain_at(leaf, probes):
    return gains(leaf, probes.x, probes.omega[:, None])[:, 0]


@pytest.mark.parametrize("excess", [1e-3, 1e-5, 1e-7, 3e-9])
@pytest.mark.parametrize("seed", range(6))
def test_a_planted_violation_is_never_proved_away(seed, excess):
    assert not prove(planted(seed, excess), budget=3e7).proved


@pytest.mark.parametrize("seed", range(6))
def test_the_violation_is_located_and_its_passive_twin_is_proved(seed):
    active = planted(seed, 1e-3)
    assert gain_at(active, prove(active).violations).max() > 1
    assert prove(planted(seed, -1e-3)).proved


def test_violations_are_named_in_the_leafs_own_frequency_and_position():
    leaf = replace(planted(0, 1e-3), scaling=np.array([0.4, 0]), warp=np.array([0.7]))
    assert gain_at(leaf, prove(leaf).violations).max() > 1


@pytest.mark.parametrize(("at_dc", "at_infinity"), [(1 + 1e-6, 0.2), (0.2, 1 + 1e-6)])
def test_gain_only_at_an_end_of_the_axis_is_found(at_dc, at_infinity):
    leaf = resonator(constant(0.5), constant(0.1), degree=0)
    numerator = np.reshape([at_dc, at_infinity - at_dc], (1, 2, 1, 1))
    leaf = replace(leaf, terms=(Term(np.array([-1 + 0j]), numerator, np.array([[1.0, 0]])),))
    proof = prove(leaf)
    assert not proof.proved
    assert gain_at(leaf, proof.violations).max() > 1


def test_a_bounded_but_unstable_model_is_not_proved():
    leaf = resonator(constant(0.5), constant(-0.1))
    assert not prove(leaf).proved
    assert stability(leaf) == "no"


def test_running_out_of_budget_proves_nothing_and_blames_nothing():
    proof = prove(planted(1, -1e-3), budget=1e5)
    assert not proof.proved
    assert len(proof.violations.omega) == 0


def test_poles_that_cross_the_axis_in_a_narrow_range_are_found():
    def damping(offset):
        return lambda x: offset + 0.05 * np.sum((x - 0.3137) ** 2, axis=1)

    assert stability(resonator(constant(0), damping(-1e-7), dimensions=2)) == "no"
    assert stability(resonator(constant(0), damping(1e-2), dimensions=2)) == "proved"


@pytest.mark.parametrize(("slope", "verdict"), [(0.1, "proved"), (0.29, "proved"), (0.4, "no")])
def test_stable_is_told_from_unstable_at_degree_one(slope, verdict):
    assert stability(resonator(constant(0.5), lambda x: 0.3 + slope * x[:, 0], degree=1)) == verdict


def test_bernstein_halves_describe_the_same_polynomial():
    polynomial, nodes = np.polynomial.Polynomial([0.3, -1, 2, 0.5, -4]), _nodes(4)
    whole = _bernstein_matrix(4) @ polynomial(nodes)
    for matrix, shift in zip(_halving(4), (-1, 1), strict=True):
        half = _bernstein_matrix(4) @ polynomial((nodes + shift) / 2)
        np.testing.assert_allclose(matrix @ whole, half, atol=1e-12)
    np.testing.assert_allclose(whole[[0, -1]], polynomial(np.array([-1, 1])))
