"""The two claims of Triverio, Grivet-Talocia and Nakhla (2008), on a line of varying length.

The iteration is written out here with dense rows, apart from the product's.
"""

import numpy as np
from rational_kit import line

from sweepless.modeling.vector_fit._iteration import fit_poles

F, LENGTHS, POLES, DEGREE = np.linspace(0, 10e9, 80), np.linspace(30, 40, 9), 12, 4
S = 1j * F / F[-1]
H = np.array([line(F, length)[:, 1, 0] for length in LENGTHS]).ravel()
CHEBYSHEV = np.polynomial.chebyshev.chebvander((LENGTHS - 35) / 5, DEGREE)
POWERS = np.vander((LENGTHS - 30) / 10, DEGREE + 1, increasing=True)


def fractions(length=35, order=POLES):
    poles = fit_poles(S, line(F, length, z=200 if order > POLES else 70)[:, 1], order)
    upper, lower = 1 / (S[:, None] - poles), 1 / (S[:, None] - poles.conj())
    return np.column_stack([S**0, upper + lower, 1j * (upper - lower)[:, poles.imag > 0]])


def real_rows(matrix):
    return np.concatenate([matrix.real, matrix.imag])


def condition(in_parameter, in_frequency):
    columns = real_rows(np.kron(in_parameter, in_frequency))
    return np.linalg.cond(columns / np.linalg.norm(columns, axis=0))


def iterated_error(response, relaxed):
    """The error after each of ten steps, normalised by a mean or by one coefficient."""
    basis, denominator, errors = np.kron(CHEBYSHEV, fractions()), np.ones(len(H)), []
    size = basis.shape[1]
    for _ in range(10):
        rows = basis / denominator[:, None]
        system = real_rows(np.hstack([rows, -response[:, None] * rows]))
        normal = np.r_[np.zeros(size), rows.real.mean(axis=0) if relaxed else np.eye(size)[0]]
        wanted = np.r_[np.zeros(len(system)), 1e3]
        solution = np.linalg.lstsq(np.vstack([system, 1e3 * normal]), wanted)[0]
        denominator = basis @ solution[size:]
        errors.append(np.abs(basis @ solution[:size] / denominator - response).max())
    return errors


def test_partial_fractions_and_chebyshev_polynomials_each_improve_the_conditioning():
    resonant = fractions(length=150, order=26)
    polynomial = condition(POWERS, np.vander(S, 27))
    rational, chebyshev = condition(POWERS, resonant), condition(CHEBYSHEV, resonant)
    assert polynomial > 1e4 * rational > 1e6 * chebyshev


def test_the_relaxed_normalisation_beats_fixing_one_coefficient():
    noisy = H + 1e-3 * np.random.default_rng(0).normal(size=(len(H), 2)) @ [1, 1j]
    relaxed, fixed = (iterated_error(noisy, relaxed) for relaxed in (True, False))
    assert max(relaxed) < 1.2 * np.abs(noisy - H).max()
    assert min(fixed) > 2 * max(relaxed)
