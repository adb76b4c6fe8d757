"""Rational models by pyMOR and scikit-rf. docs/benchmarks.md gives the reasons for the settings."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partialmethod
from itertools import product
from unittest import mock

import numpy as np
import skrf
from cases import Predict
from grids import Grid
from skrf.networkSet import NetworkSet
from skrf.vectorFitting import VectorFitting, VectorFittingParametric

from sweepless._arrays import Complex, Real

_AAA_FREQUENCIES = 50


def parametric_aaa(grid: Grid, tolerance: float) -> Predict:
    from pymor.core.logger import set_log_levels
    from pymor.reductors.aaa import PAAAReductor

    set_log_levels({"pymor": "ERROR"})
    case, top = grid.case, grid.case.f[-1]
    rows = np.unique(np.linspace(0, len(case.f) - 1, _AAA_FREQUENCIES).round().astype(int))
    samples = np.moveaxis(grid.s[:, rows], 1, 0).reshape(-1, *grid.shape, *grid.s.shape[2:])
    reductor = PAAAReductor([1j * case.f[rows] / top, *grid.nodes], samples, conjugate=False)
    model = reductor.reduce(tolerance, max_itpl=[len(rows) // 2, *(n - 1 for n in grid.shape)])

    def predict(f: Real, points: Real) -> Complex:
        values = [model.parameters.parse(unit) for unit in case.box.to_unit(points)]
        entries = [model.tf(1j * x / top, mu).ravel() for mu in values for x in f]
        return np.reshape(entries, (len(points), len(f), *grid.s.shape[2:]))

    return predict


def parametric_vector_fitting(grid: Grid, order: int) -> Predict:
    case, top = grid.case, grid.case.f[-1]
    networks = [
        _network(case.f / top, s, params=case.box.named(unit))
        for unit, s in zip(product(*grid.nodes), grid.s, strict=True)
    ]
    with _at_its_best():
        model = VectorFittingParametric(NetworkSet(networks), order % 2, order // 2)
        model.auto_fit(enforce_passivity=False)

    def predict(f: Real, points: Real) -> Complex:
        units = map(case.box.named, case.box.to_unit(points))
        return np.array([model.get_model_response(unit, f / top) for unit in units])

    return predict


def vector_fitting(f: Real, s: Complex, order: int, passive: bool) -> Predict:
    """scikit-rf's model of one point."""
    with _at_its_best():
        model = VectorFitting(_network(f, s))
        model.vector_fit(order % 2, order // 2)
        if passive and not model.is_passive():
            model.passivity_enforce()

    def predict(f: Real, points: Real) -> Complex:
        ports = range(s.shape[-1])
        entries = [[model.get_model_response(i, j, f) for j in ports] for i in ports]
        return np.moveaxis(entries, -1, 0)[None]

    return predict


def vector_fitting_order(f: Real, s: Complex, error: float) -> int:
    """The lowest order at which scikit-rf fits `s` within `error`, or else the best one."""
    errors = {}
    for order in range(1, min(60, len(f))):
        errors[order] = np.abs(vector_fitting(f, s, order, False)(f, np.empty(0)) - s).max()
        if errors[order] <= error:
            break
    return min(errors, key=errors.__getitem__)


def _network(f: Real, s: Complex, **more: object) -> skrf.Network:
    return skrf.Network(frequency=skrf.Frequency.from_f(f, unit="Hz"), s=s, **more)


@contextmanager
def _at_its_best() -> Iterator[None]:
    """Two defaults that cost scikit-rf dearly, and that its parametric class has no option for.

    With `enforce_dc` it misses even a first-order circuit by 0.3. And it turns its own warnings
    into errors, which ends fits that are usable.
    """
    free_dc = partialmethod(VectorFitting.vector_fit, enforce_dc=False)
    with (
        mock.patch.object(VectorFitting, "vector_fit", free_dc),
        warnings.catch_warnings(action="ignore"),
        mock.patch("warnings.filterwarnings"),
        mock.patch("warnings.resetwarnings"),
    ):
        yield
