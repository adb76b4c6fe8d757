"""Rational leaves with known gain and poles, and datasets from closed forms."""

import numpy as np

from sweepless.modeling.families.rational._leaf import RationalLeaf
from sweepless.modeling.model import _fractions
from sweepless.modeling.model._chebyshev import chebyshev, total_degree
from sweepless.modeling.model._model import Model
from sweepless.modeling.model._terms import Term
from sweepless.samples._samples import Dataset, Sample
from sweepless.space._box import Box, Parameter

BASIS = np.array([-0.3 + 1j])


def resonator(peak, damping, centre=lambda x: 1 + 0 * x[:, 0], dimensions=1, ports=1, degree=2):
    """H = peak 2ζs / (s² + 2ζs + centre) times a rotation, whose largest gain is |peak|.

    `peak`, `damping` and `centre` are functions of x (K, N), polynomial when multiplied.
    """
    x = np.random.default_rng(0).uniform(-1, 1, (200, dimensions))
    indices, s = total_degree(degree, dimensions), 1j * np.linspace(0, 3, 9)[:, None]
    common = (s - BASIS) * (s - BASIS.conj())
    psi = _fractions.basis(s[:, 0], BASIS)

    def coefficients(values):
        values = values / common
        local = np.linalg.lstsq(np.r_[psi.real, psi.imag], np.r_[values.real, values.imag])[0]
        return np.linalg.lstsq(chebyshev(x, indices), local.T)[0]

    rotation = np.linalg.qr(np.random.default_rng(1).normal(size=(ports, ports)))[0]
    mixing = rotation @ np.diag(np.linspace(1, 0.5, ports)) @ rotation.T
    numerator = coefficients(peak(x) * 2 * damping(x) * s)[..., None, None] * mixing
    term = Term(BASIS, numerator, coefficients(s**2 + 2 * damping(x) * s + centre(x)))
    return RationalLeaf((term,), indices, indices, np.zeros(2 * dimensions), np.zeros(dimensions))


def constant(value):
    return lambda x: np.full(len(x), value)


def model_of(leaf):
    """Its parameters a, b, ... are the positions x."""
    box = Box(tuple(Parameter(name, -1, 1) for name in "abc"[: leaf.numerator_indices.shape[1]]))
    return Model(box, leaf, np.full(leaf.terms[0].ports, 50.0), (0, 1), "proved")


def dataset_of(function, f, points, **ranges):
    """`f` is one grid, or a list with a grid for each point."""
    box = Box(tuple(Parameter(name, *ends) for name, ends in ranges.items()))
    grids = f if isinstance(f, list) else [f] * len(points)
    responses = [function(grid, **box.named(p)) for grid, p in zip(grids, points, strict=True)]
    z0 = np.full(responses[0].shape[-1], 50.0)
    rows = zip(points, grids, responses, strict=True)
    return Dataset(box, tuple(Sample(tuple(map(float, p)), grid, s, z0) for p, grid, s in rows))


def true_error_db(model, function, f, count=40):
    low, high = np.array(list(model.parameters.values())).T
    values = np.random.default_rng(3).uniform(low, high, (count, len(low)))
    points = [dict(zip(model.parameters, row, strict=True)) for row in values]
    return 20 * np.log10(max(np.abs(model.s(f, **p) - function(f, **p)).max() for p in points))


def two_port(reflection, transmission):
    return np.moveaxis(np.array([[reflection, transmission], [transmission, reflection]]), -1, 0)


def series_rlc(f, ohm, nanohenry, picofarad=2.0):
    s = 2j * np.pi * f
    y = 100 * s * picofarad * 1e-12
    y = y / (1 + s * picofarad * 1e-12 * (ohm + s * nanohenry * 1e-9))
    return two_port(1 / (1 + y), y / (1 + y))


def line(f, length, z=70.0):
    """`length` mm of a line in air with a little loss, between 50 ohm ports."""
    delay, mismatch = np.exp(-0.01 - 2j * np.pi * f * length / 3e11), (z - 50) / (z + 50)
    echo = 1 - (mismatch * delay) ** 2
    return two_port(mismatch * (1 - delay**2) / echo, (1 - mismatch**2) * delay / echo)
