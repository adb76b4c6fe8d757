import numpy as np
import pytest

from sweepless.modeling.model._fractions import basis
from sweepless.modeling.model._leaf import fixed_response
from sweepless.modeling.model._terms import FixedLeaf, Term
from sweepless.modeling.passivity._hamiltonian import crossings, violations


def resonator(omega, q, gain):
    """The term gain · (s ω/Q) / (s² + s ω/Q + ω²), and where its magnitude is 1."""
    pole = omega * (-0.5 / q + 1j * np.sqrt(1 - 0.25 / q**2))
    offset = np.sqrt(max(gain**2 - 1, 0)) / (2 * q)
    edges = omega * (np.hypot(1, offset) + np.array([-offset, offset]))
    return pole, gain * omega / q / pole.imag, edges


def diagonal(*entries):
    """A leaf with one port for each (pole, coefficients), mixed by a rotation."""
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(len(entries),) * 2))[0]
    terms = []
    for column, (pole, coefficients) in zip(turn.T, entries, strict=True):
        numerator = np.multiply.outer(coefficients, np.outer(column, column))
        terms.append(Term(np.array([pole], dtype=complex), numerator[None]))
    return FixedLeaf(tuple(terms))


@pytest.mark.parametrize(("q", "gain"), [(2, 1.5), (1e5, 1 + 1e-6)])
def test_band_and_peak_of_a_resonator(q, gain):
    pole, size, edges = resonator(3e10, q, gain)
    (band,) = violations(diagonal((pole, [0, 0, size])))
    np.testing.assert_allclose([band.low, band.high], edges, atol=np.ptp(edges) / 100, rtol=0)
    assert band.gain - 1 == pytest.approx(gain - 1, rel=1e-3)
    assert band.low < band.peak < band.high


def test_a_resonator_just_below_one_is_passive():
    pole, size, _ = resonator(3e10, 1e4, 1 - 1e-7)
    leaf = diagonal((pole, [0, 0, size]))
    assert violations(leaf) == []
    assert len(crossings(leaf)) == 0
    assert len(crossings(leaf, 0.5)) == 2


@pytest.mark.parametrize("at_infinity", [1, 1 - 1e-13, 1 - 1e-7, -1])
def test_a_singular_value_of_one_at_infinity_hides_nothing(at_infinity):
    pole, size, edges = resonator(1e9, 300, 1.001)
    leaf = diagonal((pole, [0, 0, size]), (-1e5, [0, at_infinity]))
    found = crossings(leaf)
    np.testing.assert_allclose(found[np.abs(found / 1e9 - 1) < 0.5], edges, rtol=1e-8)


def test_a_port_that_reflects_everything_hides_nothing():
    pole, size, edges = resonator(1e9, 30, 1.1)
    numerator = np.zeros((1, 3, 2, 2))
    numerator[0, 2, 0, 0], numerator[0, 0, 1, 1] = size, 1
    (band,) = violations(FixedLeaf((Term(np.array([pole]), numerator),)))
    np.testing.assert_allclose([band.low, band.high], edges, rtol=1e-8)


def test_poles_twelve_decades_apart():
    parts = [resonator(omega, 100, 1.01) for omega in (1, 1e6, 1e12)]
    bands = violations(diagonal(*((pole, [0, 0, size]) for pole, size, _ in parts)))
    expected = [edges for _, _, edges in parts]
    np.testing.assert_allclose([(band.low, band.high) for band in bands], expected, rtol=1e-6)


def test_bands_that_reach_dc_and_infinity():
    low, high = violations(diagonal((-1, [1.25, -1.25]), (-100, [0, 1.25])))
    np.testing.assert_allclose([low.low, low.high, low.gain], [0, 0.75, 1.25])
    np.testing.assert_allclose([high.low, high.high, high.gain], [400 / 3, np.inf, 1.25])


@pytest.mark.parametrize("reciprocal", [True, False])
@pytest.mark.parametrize("seed", range(4))
def test_crossings_agree_with_a_dense_sweep(seed, reciprocal):
    random, omega = np.random.default_rng(seed), np.linspace(0, 8, 20_001)
    poles = np.r_[-1, -random.uniform(0.05, 0.3, 3) + 1j * np.arange(1, 4)]
    numerator = (
        random.normal(size=(1, 8, 3, 3)) / np.abs(basis(1j * omega, poles)).max(0)[:, None, None]
    )
    numerator = (numerator + reciprocal * numerator.swapaxes(2, 3)) / (3 + reciprocal)
    leaf = FixedLeaf((Term(poles, numerator),))
    above = np.sum(np.linalg.svd(fixed_response(leaf, omega), compute_uv=False) > 1, axis=1)
    swept, found = omega[1:][np.diff(above) != 0], crossings(leaf)
    assert len(swept) > 1
    np.testing.assert_allclose(found[found < 8], swept, atol=5e-4)
