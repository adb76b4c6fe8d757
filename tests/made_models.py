"""Models of every shape, built from random coefficients or closed forms instead of fitted."""

import itertools
from functools import cache

import numpy as np

from sweepless.modeling.assess._fitting import fit_dataset
from sweepless.modeling.families.circuit._leaf import CircuitLeaf
from sweepless.modeling.families.circuit._network import Layout
from sweepless.modeling.families.common_pole._leaf import CommonPoleLeaf
from sweepless.modeling.families.line._cascade import Cascade
from sweepless.modeling.families.line._leaf import LineLeaf
from sweepless.modeling.families.piecewise._leaf import PiecewiseLeaf
from sweepless.modeling.families.rational._leaf import RationalLeaf
from sweepless.modeling.families.spline._leaf import SplineLeaf
from sweepless.modeling.model._chebyshev import total_degree
from sweepless.modeling.model._formula import LATTICE, SERIES, SHUNT
from sweepless.modeling.model._model import Model
from sweepless.modeling.model._terms import FixedLeaf, Term
from sweepless.modeling.model._tree import Split
from sweepless.samples._goal import Goal
from sweepless.samples._samples import Dataset, Sample
from sweepless.space._box import Box, Parameter
from sweepless.space._spread import spread_points

BOX = Box((Parameter("length", 6.5, 10.5, "mm"), Parameter("offset", -3e-4, 1e-4, "m")))
BAND = (0.0, 10e9)
POLES = 2e9 * np.pi * np.array([-0.8, -0.3 + 2j, -0.2 + 5j, -0.9 + 8j])


def random_points(model, count, seed=0):
    unit = np.random.default_rng(seed).random((count, len(model.parameters)))
    return [model._box.named(point) for point in model._box.from_unit(unit)]


def rational_leaf(rng, ports=2, dimensions=2, degree=3, scaled=False):
    steps = itertools.combinations_with_replacement(range(dimensions + 1), degree)
    indices = np.array([np.bincount(step, minlength=dimensions + 1)[1:] for step in steps])
    low = indices[indices.sum(axis=1) <= 1]
    numerator = rng.normal(0, 0.1 / len(indices) ** 0.5, (len(indices), 8, ports, ports))
    denominator = rng.normal(0, 0.02 / len(low) ** 0.5, (len(low), 8))
    denominator[0, 0] = 1
    term = Term(POLES, 1e-9 * numerator, 1e-9 * denominator)
    scaling = rng.normal(0, 0.2, 2 * dimensions) * scaled
    return RationalLeaf((term,), indices, low, scaling, np.full(dimensions, 0.3))


def common_pole_leaf(rng, ports=2):
    indices = np.array(list(itertools.product(range(3), repeat=2)))
    term = Term(POLES, rng.normal(0, 0.02, (9, 8, ports, ports)))
    poles, axes = np.array([-2.5, 0.4 + 1.1j, -0.2 + 0.9j]), np.array([0, 0, 1])
    return CommonPoleLeaf((term,), poles, axes, rng.normal(size=(2, 4, 3)), indices)


def root(rng, ports=2):
    return Term(POLES * rng.uniform(0.8, 1.2), rng.normal(0, 0.03, (1, 8, ports, ports)))


def piecewise_tree(rng, ports=2):
    """Four cells on a 3 x 3 grid of shared roots."""
    roots = [[root(rng, ports) for _ in range(3)] for _ in range(3)]

    def leaf(i, j):
        terms = tuple(roots[i + a][j + b] for a in (0, 1) for b in (0, 1))
        bow, sag = rng.normal(0, 0.05, (4, 2)), rng.uniform(0, 0.05, (4, 2))
        return PiecewiseLeaf(terms, rng.uniform(0.8, 1.2, (4, 4)), bow, sag)

    return Split(0, 0.5, *(Split(1, 0.5, leaf(i, 0), leaf(i, 1)) for i in (0, 1)))


def circuit_leaf(rng, ports=2, dimensions=2, resonators=3):
    """Ports of both kinds, and every element a random quadratic."""
    signs, indices = (-1) ** np.arange(ports), total_degree(2, dimensions)
    layout = Layout(resonators, signs, 2)
    coefficients = rng.normal(0, 0.05, (len(indices), layout.size))
    coefficients[0, np.diag(layout.places.coupling)] += np.linspace(0.6, 1.4, resonators)
    coefficients[0, layout.places.ports] *= 6
    coefficients[0, np.r_[layout.places.log_loss, layout.places.log_feed_loss]] -= 4
    unit, warp = np.array([2 * np.pi * 5e9]), np.linspace(0.3, 0.1, dimensions)
    return CircuitLeaf(np.array([resonators, 2]), signs, unit, warp, indices, coefficients)


def line_leaf(rng, ports=2, dimensions=2, dispersive=False):
    """Two lines and a lump of each kind, with every element a random quadratic."""
    m, indices = ports // 2, total_degree(2, dimensions)
    kinds = np.array([SHUNT, 7, LATTICE, SERIES, 2])
    ratios, poles = rng.uniform(0.5, 1.5, m) * (-1) ** np.arange(m), np.array([0.3, 2.0])
    form = kinds, rng.permutation(ports), ratios, poles, np.array([dispersive])
    layout = Cascade(*form)
    coefficients = rng.normal(0, 0.05, (len(indices), layout.size))
    for kind, (modes, raw) in zip(kinds, layout.places, strict=True):
        coefficients[0, modes] += np.eye(m)
        coefficients[0, raw[:2]] += 0.5 * abs(kind)
        coefficients[0, raw[2:]] -= 2
    unit, band = np.array([2 * np.pi * 5e9]), 2 * np.pi * np.array(BAND)
    return LineLeaf(*form, unit, band, np.linspace(0, 0.8, dimensions), indices, coefficients)


def spline_leaf(rng, ports=2):
    """One centre is the middle of the box, where its distance vanishes."""
    centres = np.r_[rng.uniform(-1, 1, (4, 2)), [[0, 0]]]
    term = Term(POLES, rng.normal(0, 0.02, (3, 8, ports, ports)))
    form = np.array([-0.4, 0.0]), np.array([1.0, 0.6]), total_degree(1, 2)
    return SplineLeaf((term,), centres, *form, rng.normal(0, 0.2, (8, 3)))


@cache
def kriging_model(has_ratios=True):
    """Fitted, since its weights must cancel: a notch, or a table of one that is too jagged."""
    f, box = np.linspace(1e9, 10e9, 46), notch_model()._box
    points = box.from_unit((spread_points(2, 8) + 1) / 2)
    ripple = 0 if has_ratios else 0.1 * (np.arange(len(f)) % 3 - 1)[:, None, None]
    size = 1 if has_ratios else 0.7
    samples = [
        Sample((a, r), f, size * notch(f, a if has_ratios else 1, r) + ripple * a, np.full(2, 50.0))
        for a, r in points.tolist()
    ]
    model = fit_dataset(Dataset(box, tuple(samples)), Goal(-40, family="kriging")).model
    assert bool(model._tree.ratios) == has_ratios
    return model


def made_model(kind, box=BOX, z0=(50.0, 7.5)):
    rng, ports, n = np.random.default_rng(1), len(z0), len(box)
    trees = {
        "fixed": lambda: FixedLeaf((root(rng, ports), root(rng, ports))),
        "rational": lambda: rational_leaf(rng, ports, n, degree=9 if n <= 2 else 1),
        "scaled": lambda: rational_leaf(rng, ports, n, degree=3 if n <= 2 else 1, scaled=True),
        "common-pole": lambda: common_pole_leaf(rng, ports),
        "piecewise": lambda: piecewise_tree(rng, ports),
        "circuit": lambda: circuit_leaf(rng, ports, n),
        "line": lambda: line_leaf(rng, ports, n),
        "guide": lambda: line_leaf(rng, ports, n, dispersive=True),
        "spline": lambda: spline_leaf(rng, ports),
        "mixed": lambda: Split(0, 0.6, circuit_leaf(rng, ports), rational_leaf(rng, ports)),
        "tree": lambda: Split(
            1,
            0.3,
            rational_leaf(rng, ports, scaled=True),
            Split(0, 0.5, rational_leaf(rng, ports), rational_leaf(rng, ports, scaled=True)),
        ),
    }
    box = Box() if kind == "fixed" else box
    return Model(box, trees[kind](), np.array(z0), BAND, "checked", -60.0)


KINDS = ["fixed", "rational", "scaled", "common-pole", "piecewise", "circuit", "tree", "mixed"]
KINDS += ["line", "guide", "spline"]


def notch_model(error_db=-70.0, resolution=None):
    """A series RLC across a 50 ohm line, exactly: 2 nH, `r` ohm, and C that resonates at 5 GHz.

    All frequencies are divided by `size`, so the notch is at 5 GHz/size, with S21 = r/(r + 25).
    """
    omega, inductance = 2 * np.pi * 5e9, 2e-9
    pole = omega * (-0.2 + 1j * np.sqrt(1 - 0.2**2))
    # ψ = [1, s (s - σ)/q, s ω'/q] with q = s² - 2 σ s + ω², so these are s/q and (s² + ω²)/q.
    first = np.array([0, 0, 1 / pole.imag]) / inductance
    lossless = np.array([1, 0, 2 * pole.real / pole.imag])
    through, eye = np.array([[0, 1], [1, 0]]), np.eye(2)
    constant = np.multiply.outer(lossless + first, through) - np.multiply.outer(25 * first, eye)
    numerator = np.stack([constant, np.multiply.outer(0.9 * first, through)])
    term = Term(np.array([pole]), numerator, np.stack([lossless + 26 * first, 0.9 * first]))
    indices = np.array([[0, 0], [0, 1]])
    leaf = RationalLeaf((term,), indices, indices, np.array([0, 0, 1.0, 0]), np.array([0.3, 0]))
    box = Box((Parameter("size", 0.7, 1.3, "", resolution), Parameter("r", 0.1, 1.9, "ohm")))
    return Model(box, leaf, np.array([50.0, 50.0]), (1e9, 10e9), "proved", error_db)


def notch(f, size, r):
    """The closed form of `notch_model`."""
    s, omega = 2j * np.pi * np.asarray(f) * size, 2 * np.pi * 5e9
    z = r + 2e-9 * (s + omega**2 / s)
    through = z / (z + 25)
    return np.stack([through - 1, through, through, through - 1], axis=-1).reshape(-1, 2, 2)
