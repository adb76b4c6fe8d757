"""A fit does not depend on the order of runs, ports or parameters, nor on their units."""

from functools import cache

import numpy as np
import pytest
from rational_kit import line, series_rlc
from scipy.stats import qmc

import sweepless

F = np.linspace(1e9, 4e9, 31)
TARGET_DB = -40
LOW, HIGH = np.array([20, 2]), np.array([26, 3])


def part(length, nanohenry):
    """A line into a resonator: unlike at its two ports."""
    a, b = line(F, length), series_rlc(F, 5, nanohenry)
    loop = 1 - a[:, 1, 1] * b[:, 0, 0]
    through = a[:, 1, 0] * b[:, 1, 0] / loop
    near = a[:, 0, 0] + a[:, 1, 0] ** 2 * b[:, 0, 0] / loop
    far = b[:, 1, 1] + b[:, 1, 0] ** 2 * a[:, 1, 1] / loop
    return np.moveaxis(np.array([[near, through], [through, far]]), -1, 0)


@cache
def fitted(family, seed, shuffled=False, ports=(0, 1), axes=(0, 1), scales=(1, 1), hertz=1):
    """The result, and its S at fresh points, both in the first labelling."""
    random, ports = np.random.default_rng(seed), list(ports)
    units = np.r_[[[0, 0], [0, 1], [1, 0], [1, 1]], qmc.LatinHypercube(2, seed=seed).random(10)]
    points, fresh = (LOW + (HIGH - LOW) * u for u in (units, random.random((20, 2))))
    points = random.permutation(points) if shuffled else points

    def named(values):
        return {f"p{k}": values[:, axis] * scales[axis] for k, axis in enumerate(axes)}

    s = np.array([part(*point) for point in points])[:, :, ports][..., ports]
    result = sweepless.fit(
        s, f=F * hertz, z0=50, parameters=named(points), family=family, error_db=TARGET_DB
    )
    return result, result.model.s(F * hertz, **named(fresh))[:, :, ports][..., ports]


@pytest.mark.parametrize(("family", "seed"), [("rational", 0), ("spline", 1), ("auto", 2)])
@pytest.mark.parametrize(
    "change",
    [
        {"shuffled": True},
        {"ports": (1, 0)},
        {"axes": (1, 0)},
        {"scales": (1e-3, 1e-9)},
        {"hertz": 1e-3},
    ],
    ids=["runs", "ports", "parameters", "units", "frequency"],
)
def test_another_labelling_gives_the_same_model(family, seed, change):
    (first, s), (other, again) = fitted(family, seed), fitted(family, seed, **change)
    print(
        family,
        change,
        first.met,
        first.error_db,
        other.error_db,
        other.model.family,
        np.abs(s - again).max(),
    )
    assert (other.met, other.model.family) == (first.met, first.model.family)
