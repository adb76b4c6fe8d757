"""What the report and `sweepless.plots` draw, as arrays."""

from collections.abc import Mapping

import numpy as np

from sweepless._arrays import Complex, Real
from sweepless.modeling.model._model import Model
from sweepless.modeling.model._parametric import Parametric
from sweepless.samples._entries import refuse_partial
from sweepless.space._spread import spread_points

_SVD_WORK = 1e6  # about a third of a second
_POLE_STEPS = 25
_REALISED = 3  # points of a model that needs a fit at each to leave its band


def main_entries(model: Parametric) -> list[tuple[int, int]]:
    """S11 and the strongest paths from port 1, counted from 0."""
    known = model.known
    first = int(known.diagonal().argmax())
    rows = (row for row in np.argsort(-strengths(model)[:, first], kind="stable") if row != first)
    listed = [(int(row), first) for row in (first, *rows) if known[row, first]]
    return listed[:3] or [tuple(np.argwhere(known)[0].tolist())]


def strengths(model: Parametric) -> Real:
    """The mean of |S| over the band in the middle of the box: (P, P)."""
    low, high = np.nan_to_num(model.band, posinf=1e10)
    return np.abs(np.nan_to_num(model.s(np.linspace(low, high, 41), **model._completed()))).mean(0)


def pole_paths(
    model: Model, name: str | None, at: Mapping[str, float] | None = None
) -> tuple[Real, Complex]:
    """Poles with Im ≥ 0, in Hz, as one parameter crosses its range, and its value for each."""
    point, model = model._completed(at), model._unconstrained
    values = np.linspace(*model.parameters[name], _POLE_STEPS) if name else np.zeros(1)
    found = [model.poles(**point | ({name: value} if name else {})) for value in values]
    poles = np.concatenate(found) / (2 * np.pi)
    upper = poles.imag >= 0
    return np.repeat(values, [len(some) for some in found])[upper], poles[upper]


def largest_singular_values(model: Model) -> tuple[Real, Real, Real]:
    """Points (K, N), frequencies (F,) far beyond both ends of the band, and σ (K, F)."""
    refuse_partial(model.known, "A test of passivity")
    f, model = _wide_grid(model), model._unconstrained
    count = int(np.clip(_SVD_WORK / (len(f) * (6 + model.ports**2 / 2)), 4, 80))
    count = count if model._has_formulas else _REALISED
    size = len(model.parameters)
    positions = np.vstack([np.zeros(size), *(spread_points(size, count) if size else [])])
    points = model._box.from_unit((np.unique(positions, axis=0) + 1) / 2)
    gains = [
        np.linalg.svd(model.s(f, **model._box.named(point)), compute_uv=False)[:, 0]
        for point in points
    ]
    return points, f, np.array(gains)


def _wide_grid(model: Model) -> Real:
    low, high = model.band
    start = min(low / 10, high / 1e3) if low else high / 1e4
    resonances = model.poles(**model._completed()).imag / (2 * np.pi) if model._has_poles else low
    f = np.r_[np.geomspace(start, 100 * high, 150), np.linspace(low, high, 150), resonances]
    return np.unique(f[(f >= start) & (f <= 100 * high)])
