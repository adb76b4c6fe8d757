"""Closed-form networks and independent checks for the tests of root and common-pole models."""

import numpy as np

from sweepless.modeling.model._leaf import fixed_response
from sweepless.samples._samples import Dataset, Sample
from sweepless.space._box import Box


def sample_of(f, s, point=()):
    return Sample(point, np.asarray(f, dtype=float), s, np.full(s.shape[-1], 50.0))


def alone(f, s):
    return Dataset(Box(), (sample_of(f, s),))


def at(leaf, f):
    return fixed_response(leaf, 2 * np.pi * np.asarray(f, dtype=float))


def symmetric(reflection, transmission):
    return np.moveaxis(np.array([[reflection, transmission], [transmission, reflection]]), -1, 0)


def in_series(admittance):
    return symmetric(1 / (1 + 100 * admittance), 100 * admittance / (1 + 100 * admittance))


def lossy_line(f, delay, mismatch=0.15, skin=0.9):
    s = 2j * np.pi * f
    wave = np.exp(-s * delay - skin * np.sqrt(s / 6.28e10) - 0.01)
    echoes = 1 - (mismatch * wave) ** 2
    return symmetric(mismatch * (1 - wave**2) / echoes, wave * (1 - mismatch**2) / echoes)


def swept_gain(leaf, top):
    """The largest singular value on a dense grid that owes nothing to the Hamiltonian test."""
    poles = np.concatenate([term.poles for term in leaf.terms]) / (2 * np.pi)
    near = np.abs(poles.imag + np.outer(np.linspace(-2, 2, 17), poles.real)).ravel()
    f = np.r_[np.linspace(0, 3 * top, 3000), top * np.geomspace(1e-9, 1e6, 1000), near]
    return np.linalg.svd(at(leaf, f), compute_uv=False).max()
