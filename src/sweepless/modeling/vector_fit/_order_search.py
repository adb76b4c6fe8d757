"""Vector fits of rising order, for as long as more poles pay."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sweepless._arrays import Complex
from sweepless.modeling import _pace
from sweepless.modeling.vector_fit._iteration import (
    PoleFit,
    Responses,
    relocate_poles,
    resize_poles,
    starting_poles,
)

_MOST_POLES = 1200
_GROWTH = 1.2
_STEPS_AN_ORDER = 6
_PATIENCE = 4  # orders
_PROGRESS, _COSTLY_PROGRESS = 0.8, 0.55
_COSTLY = 1000  # poles times responses
_UNRESOLVED = 0.03  # the misfit over the data
_FEWEST_THINNED, _SAMPLES_A_POLE = 200, 4
_COHERENT = 0.5


def rising_fits(data: Responses, samples: int, start: Complex | None = None) -> Iterator[PoleFit]:
    """Fits of ever more poles, until the misfit stalls or the data cannot determine more.

    The first `samples` rows of `data` are measured, at rising frequencies; the rest only steer.
    """
    most = most_poles(samples)
    if start is None:
        order = min(max(2, poles_for_delay(data.values[:samples])), most)
        start = starting_poles(data.s[:samples], order)
    fit, best, idle = PoleFit(data, start), np.inf, 0
    while True:
        _pace.stage(f"trying {fit.order} poles")
        fit = relocate_poles(fit, _STEPS_AN_ORDER, gain=0.05, patience=1)
        yield fit
        # Even noise is fitted better by more poles, by about this factor.
        cost = fit.cost / (1 - fit.order / (2 * samples))
        best, idle = (cost, 0) if cost < _progress(fit, samples) * best else (best, idle + 1)
        order = 2 * int(_GROWTH * fit.order / 2 + 1)
        if idle >= _PATIENCE:
            # A weak, late echo yields to no order short of the one that its delay asks for.
            order = poles_for_delay(fit.residual[:samples])
            if order < 1.5 * fit.order or idle > _PATIENCE:
                return
        if fit.order >= most or _pace.is_late():
            return
        fit = PoleFit(data, resize_poles(fit, min(order, most)))


def poles_from_thinned_sweep(data: Responses, samples: int, tolerance: float) -> Complex | None:
    """Poles that fit a thinned copy of a dense sweep to `tolerance`, found at a part of the cost.

    None if the sweep is not dense, or if the copy takes many poles or yields to them slowly.
    """
    wanted = max(_FEWEST_THINNED, 4 * _SAMPLES_A_POLE * poles_for_delay(data.values[:samples]))
    if samples < 2 * wanted:
        return None
    rows = np.r_[np.linspace(0, samples - 1, wanted).round().astype(int), samples : len(data.s)]
    weights = data.weights[rows]
    weights[1:wanted] *= np.sqrt(samples / wanted)
    thinned = replace(data, s=data.s[rows], values=data.values[rows], weights=weights)
    before = np.inf
    for fit in rising_fits(thinned, wanted):
        error = np.abs(fit.residual[:wanted]).max()
        if fit.order * _SAMPLES_A_POLE > wanted or _PROGRESS * before < error < 10 * tolerance:
            break
        if error <= tolerance:
            return fit.poles
        before = error
    return None


def fit_of_order(
    data: Responses, samples: int, order: int, start: Complex | None = None
) -> PoleFit:
    if start is None:
        first = PoleFit(data, starting_poles(data.s[:samples], order))
        return relocate_poles(first, 30, patience=4)
    return relocate_poles(PoleFit(data, resize_poles(PoleFit(data, start), order)), 10)


def most_poles(samples: int) -> int:
    """Two samples for each resonance, so that there are as many equations to spare as are used."""
    return min(samples - 1, _MOST_POLES)


def nearly_most_poles(order: int, samples: int) -> bool:
    return order >= 0.7 * most_poles(samples)


def _progress(fit: PoleFit, samples: int) -> float:
    """The factor by which twice the poles must cut the misfit: a large model has to earn more."""
    resolved = fit.cost < _UNRESOLVED * np.linalg.norm(fit.data.values[:samples])
    costly = fit.order * fit.data.values.shape[1] > _COSTLY
    return _COSTLY_PROGRESS if resolved and costly else _PROGRESS


def poles_for_delay(values: Complex) -> int:
    """A pole for each half turn that values (F, M) make clockwise; 0 if they are mostly noise."""
    steps = np.sum(values[1:] * values[:-1].conj(), axis=1)
    if abs(steps.sum()) <= _COHERENT * np.sum(np.abs(values) ** 2):
        return 0
    return max(0, 2 * int(-np.angle(steps).sum() / (2 * np.pi)))
