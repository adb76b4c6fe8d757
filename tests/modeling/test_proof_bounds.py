"""The proof's remainder and rounding allowance, against errors computed with 60 digits."""

import mpmath
import numpy as np
import pytest
from rational_kit import model_of

import sweepless
from sweepless.modeling.families.rational._leaf import RationalLeaf
from sweepless.modeling.families.rational._proof import _DEGREE, _Form, prove
from sweepless.modeling.model._terms import Term
from sweepless.modeling.passivity._violations import TOLERANCE

mp = mpmath.mp.clone()
mp.dps = 60
SHARES = [mp.mpf(k) / 16 for k in range(17)]


def leaf_of(poles, numerator, denominator):
    """A one-port of one parameter. Row l of the coefficients goes with the Chebyshev T_l."""
    numerator, denominator = np.array(numerator, float), np.array(denominator, float)
    term = Term(np.array(poles, complex), numerator[..., None, None], denominator)
    above, below = (np.arange(len(rows))[:, None] for rows in (numerator, denominator))
    return RationalLeaf((term,), above, below, np.zeros(2), np.zeros(1))


def band_pass(q, peak, other=3.0):
    """|H| peaks at `peak` at 1 rad/s. A real pole takes no part, but moves t = 1/2 off the peak."""
    damping = 1 / (2 * q)
    pole = complex(-damping, np.sqrt(1 - damping**2))
    return leaf_of([-other, pole], [[0, 0, 0, peak * 2 * damping / pole.imag]], [[1, 0, 0, 0]])


def exact_f(leaf, t, x):
    (term,), unit = leaf.terms, mp.mpf(_Form(leaf)._unit)
    s, psi = 1j * unit * t / (1 - t + mp.mpf(10) ** -50), [1]
    for pole in map(mp.mpc, term.poles):
        upper, lower = s / (s - pole), s / (s - pole.conjugate())
        psi += [(upper + lower) / 2, (upper - lower) / 2j] if pole.imag else [upper]
    n, d = (
        sum(mp.chebyt(degree, x) * mp.fdot(row.tolist(), psi) for degree, row in enumerate(rows))
        for rows in (term.numerator[..., 0, 0], term.denominator)
    )
    return (1 + mp.mpf(TOLERANCE)) ** 2 * abs(d) ** 2 - abs(n) ** 2


def bernstein(degree, share):
    return [
        mp.binomial(degree, k) * share**k * (1 - share) ** (degree - k) for k in range(degree + 1)
    ]


def true_errors(leaf, low, high, coefficients, x):
    """How far the exact interpolant is from F, and how far the computed one is from that."""
    low, width, x = mp.mpf(low), mp.mpf(high) - mp.mpf(low), mp.mpf(x)
    nodes = [(1 - mp.cos(mp.pi * k / _DEGREE)) / 2 for k in range(_DEGREE + 1)]
    values = [exact_f(leaf, low + width * node, x) for node in nodes]
    rows = coefficients[..., 0, 0].real.tolist()
    computed = [mp.fdot(row, bernstein(len(row) - 1, (1 + x) / 2)) for row in rows]
    errors = []
    for u in SHARES:
        lagrange = [mp.fprod((u - b) / (a - b) for b in nodes if b != a) for a in nodes]
        exact = mp.fdot(values, lagrange)
        rounded = mp.fdot(computed, bernstein(_DEGREE, u))
        errors.append([abs(exact - exact_f(leaf, low + width * u, x)), abs(rounded - exact)])
    return np.array(errors, dtype=float).max(axis=0)


CANCELLING = leaf_of([-1, -1 - 1e-6], [[0, 1e6, -1e6]], [[1, 0, 0]])


def random_leaf(seed):
    random = np.random.default_rng(seed)
    poles = [-(10 ** random.uniform(-2, 2)), complex(-(10 ** random.uniform(-3, 0)), 1)]
    denominator = np.eye(2, 4) + 0.1 * random.normal(size=(2, 4))
    return leaf_of(poles, 0.3 * random.normal(size=(3, 4)), denominator)


@pytest.mark.parametrize(
    "leaf",
    [*map(random_leaf, range(4)), *(band_pass(q, 1) for q in (1e4, 1e8, 1e11)), CANCELLING],
    ids=[*"abcd", "Q=1e4", "Q=1e8", "Q=1e11", "cancelling"],
)
def test_both_allowances_cover_the_true_errors_on_the_proofs_own_intervals(leaf):
    intervals = sorted(_Form(leaf).intervals(), key=lambda each: each[1] - each[0])
    for low, high, interpolant in intervals[:4] + intervals[4 :: len(intervals) // 5 + 1]:
        remainder, rounding = true_errors(leaf, low, high, interpolant.coefficients, 0.37)
        assert remainder <= interpolant.remainder
        assert 0 < rounding <= interpolant.rounding


@pytest.mark.parametrize(("low", "high"), [(0.8, 0.9), (0.9, 0.95), (0.95, 0.97)])
def test_the_remainder_is_sharp_enough_for_that_to_mean_something(low, high):
    """Far below a pole, its singularity and that of its mirror image act as a double one."""
    leaf = leaf_of([-1e-3, -1e3], [[0, 0, 0]], [[0, 0, 1]])
    interpolant = _Form(leaf).interpolant(low, high, np.inf)
    true, _ = true_errors(leaf, low, high, interpolant.coefficients, 0)
    assert true <= interpolant.remainder < 900 * true


@pytest.mark.parametrize("q", [1e6, 1e9, 1e10, 1e11, 1e12])
@pytest.mark.parametrize("other", [0.7, 1.9, 3.0, 11.0])
def test_a_violation_of_1e_8_is_not_proved_away_at_any_q(q, other):
    assert not prove(band_pass(q, 1 + 1e-8, other)).proved


def test_where_rounding_hides_the_margin_the_verdict_is_checked_and_nothing_is_blamed():
    assert prove(band_pass(1e4, 1 - 1e-6)).proved
    proof = prove(band_pass(1e11, 1 - 1e-6))
    assert not proof.proved and not len(proof.violations.omega)
    assert sweepless.check(model_of(band_pass(1e11, 1 - 1e-6))).passivity == "checked"
