import numpy as np
import pytest

from sweepless.modeling.model._fractions import basis, order
from sweepless.modeling.vector_fit._iteration import PoleFit, Responses, fit_poles, starting_poles
from sweepless.modeling.vector_fit._order_search import fit_of_order
from sweepless.samples._compression import compress

POLES = np.array([-0.3, -0.01 + 0.4j, -0.002 + 0.7j, -0.1 + 0.9j])
S = 1j * np.linspace(0, 1, 200)


def responses(poles=POLES, count=3, seed=0):
    residues = np.random.default_rng(seed).normal(size=(len(poles), count, 2)) @ [1, 1j]
    residues *= np.abs(poles.real)[:, None]
    return (
        0.2
        + (1 / (S[:, None] - poles)) @ residues
        + (1 / (S[:, None] - poles.conj())) @ residues.conj()
    )


@pytest.mark.parametrize("unit", [1e-3, 1, 1e12])
def test_known_poles_are_recovered_in_any_unit(unit):
    np.testing.assert_allclose(
        fit_poles(Responses.of(unit * S, responses()), 7) / unit, POLES, rtol=1e-9
    )


@pytest.mark.parametrize("start", [POLES[1:2], np.r_[POLES, -3, -0.2 + 0.2j]])
def test_a_warm_start_may_have_another_order(start):
    np.testing.assert_allclose(
        fit_of_order(Responses.of(S, responses()), len(S), 7, start).poles, POLES, rtol=1e-8
    )


def test_unstable_data_and_surplus_poles_give_stable_poles():
    for values in (responses(-POLES.conj()), responses(), np.zeros((len(S), 1), dtype=complex)):
        poles = fit_poles(Responses.of(S, values), 20)
        assert order(poles) == 20
        assert poles.real.max() < 0


def test_a_step_solves_the_whole_relaxed_least_squares_problem():
    noisy = responses(count=2) + 0.05 * np.random.default_rng(1).normal(size=(len(S), 2))
    start, weights = starting_poles(S, 6), np.linspace(1, 3, len(S))
    data = Responses(S, noisy, weights, np.array([False, True]), lambda zeros, _: zeros)
    psi = basis(S, start)
    mean, blank = data.shares @ psi.real, np.zeros_like(psi)
    varying = psi[:, 1:] - mean[1:]
    rows = (
        np.block(
            [
                [psi, blank[:, 1:], -noisy[:, :1] * varying],
                [blank, psi[:, 1:], -noisy[:, 1:] * varying],
            ]
        )
        * np.tile(weights, 2)[:, None]
    )
    right = (noisy * weights[:, None]).T.ravel()
    step = np.linalg.lstsq(np.r_[rows.real, rows.imag], np.r_[right.real, right.imag])[0][-6:]
    sigma = basis(PoleFit(data, start).relocated(), start) @ np.r_[1 - mean[1:] @ step, step]
    np.testing.assert_allclose(sigma, 0, atol=1e-7)


def test_weights_discount_bad_samples():
    values, weights = responses(), np.ones(len(S))
    values[50:60], weights[50:60] = 7, 1e-9
    np.testing.assert_allclose(fit_poles(Responses.of(S, values, weights), 7), POLES, rtol=1e-6)


def low_rank_ports():
    components = np.random.default_rng(2).normal(size=(3, 5, 5))
    return np.tensordot(responses(), components + components.swapaxes(1, 2), 1)


def test_compression_finds_the_rank_and_restores_symmetry():
    s = low_rank_ports() + 1e-6 * np.random.default_rng(3).normal(size=(len(S), 5, 5))
    compression = compress(s, 1e-4)
    flat, back = compression.components.reshape(-1, 25), compression.expand(compression.project(s))
    np.testing.assert_allclose(flat @ flat.T, np.eye(3), atol=1e-12)
    assert np.abs(back - s).max() < 1e-4
    assert np.array_equal(back, back.swapaxes(1, 2))


def test_compression_keeps_what_is_not_reciprocal():
    s = low_rank_ports()
    s[:, 0, 1] += 0.01
    compression = compress(s, 1e-6)
    np.testing.assert_allclose(compression.expand(compression.project(s)), s, atol=1e-6)


def test_entries_with_a_dc_zero_have_patterns_of_their_own():
    zeros = np.zeros((5, 5), dtype=bool)
    zeros[0, 3] = True
    compression = compress(low_rank_ports(), 1e-9, zeros)
    touched = compression.components.any(axis=0, where=compression.vanishing[:, None, None])
    assert np.array_equal(touched, zeros | zeros.T)
    assert not compression.components[~compression.vanishing][:, touched].any()
