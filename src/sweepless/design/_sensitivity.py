"""Which parameters matter over the whole box: the public `sensitivity`."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sweepless._arrays import Real
from sweepless._errors import InputError
from sweepless._threads import one_blas_thread
from sweepless.design._aim import Aim, Text
from sweepless.design._bounds import Ranges, bounds
from sweepless.design._problem import Problem
from sweepless.design._response import Responsive, problem_on
from sweepless.samples._measures import Pairs, wrapped
from sweepless.space._box import Box

_BASE, _FREQUENCIES = 2048, 21


class Sobol(NamedTuple):
    """Shares of the variance, by falling `total`: of each parameter `alone`, and with others."""

    total: dict[str, float]
    alone: dict[str, float]


def sensitivity(
    model: Responsive, quantity: Text, *, at: Ranges | None = None, pairs: Pairs = ()
) -> dict[str, float]:
    """Rank the parameters by how much of a quantity's variation they cause over their ranges.

    For the effect of each tolerance at one design, see the `effects` in a design's checks.

    Parameters
    ----------
    model : Model, Assembly or object
        As for `optimize`.
    quantity : str or callable
        Like "db(S21) @ 2.4GHz" or "ripple(db(S21)) @ 2GHz:3GHz". Of a curve over a band, each
        frequency counts by how much the curve varies there.
    at : mapping of str to float or (float, float), optional
        Fixes parameters or narrows them to (low, high), in their units.
    pairs : sequence of (int, int), optional
        The (plus, minus) ports, counted from 1, of mixed-mode entries such as Sdd21.

    Returns
    -------
    dict of str to float
        The total Sobol index of each parameter that varies, the largest first. It is the share of
        the variance that would go if that parameter were fixed, to about 0.01. Where parameters
        act together, the sum exceeds 1.

    Raises
    ------
    InputError
        If the quantity cannot be read, or the ranges cross a constraint.

    Examples
    --------
    >>> import sweepless
    >>> model = sweepless.load("out/model.h5")
    >>> list(sweepless.sensitivity(model, "L(1) @ 1GHz"))
    ['L', 'C']
    """
    return sobol(model, quantity, at, pairs).total


def sobol(model: Responsive, quantity: Text, at: Ranges | None, pairs: Pairs) -> Sobol:
    problem = problem_on(model, Aim((), pairs=pairs, goals=((quantity, 1),)))
    with one_blas_thread():
        return indices(problem, *bounds(problem.box, at))[0]


def indices(problem: Problem, low: Real, high: Real, base: int = _BASE) -> Sequence[Sobol]:
    """For each aim, by Saltelli's estimator (2010) from `base` (N + 2) points."""
    from scipy.stats import qmc, sobol_indices

    box, free = problem.box, np.flatnonzero(low < high)
    if not len(free):
        raise InputError("No parameter varies, so there is nothing to rank.")
    unit = np.zeros((2, base, len(box)))
    unit[..., free] = np.split(qmc.Sobol(2 * len(free), rng=0).random(base), 2, axis=1)
    a, b = _points(box, low, high, unit)
    points = np.vstack([a, b, *(np.where(np.arange(len(box)) == k, b, a) for k in free)])
    for *_, k in np.argwhere(box.rooms(points) <= 0)[:1]:
        raise InputError(
            "Sobol indices need parameters that are free of each other, and these ranges cross "
            f"the constraint {box.constraints[k]}. Narrow or fix some, as with --at NAME=LOW:HIGH."
        )
    found, sparse = [], problem.on_grids(lambda aim: aim.grid(_FREQUENCIES))
    for aim, values in zip(problem.aims, sparse.margins(points), strict=True):
        if not (values := values[:, np.isfinite(values).all(axis=0)].T).size:
            raise InputError(f"{aim.quantity} does not exist at all points of these ranges.")
        if aim.measure.is_angle:
            middle = np.angle(np.exp(1j * np.radians(values)).mean(axis=1), deg=True)
            values = wrapped(values - middle[:, None])
        values = np.tile(
            values - values[:, :1], (2, 1)
        )  # SciPy fails on one value of one parameter
        first, second, *mixed = np.split(values, len(free) + 2, axis=1)
        each = sobol_indices(func={"f_A": first, "f_B": second, "f_AB": np.array(mixed)}, n=base)
        weights = values.var(axis=1) / (values.var(axis=1).sum() + 1e-300)
        total, alone = (
            (weights @ np.reshape(shares, (len(values), -1))).clip(0, 1)
            for shares in (each.total_order, each.first_order)
        )
        ranked = {box.names[free[k]]: k for k in np.argsort(-total, kind="stable")}
        found.append(Sobol(*({n: float(v[k]) for n, k in ranked.items()} for v in (total, alone))))
    return found


def _points(box: Box, low: Real, high: Real, unit: Real) -> Real:
    """Even in the box's own scale. Each value of a discrete parameter is as likely as another."""
    start, end = box.to_unit([low, high])
    points = np.clip(box.from_unit(start + unit * (end - start)), low, high)
    for k in np.flatnonzero(box.discrete):
        values = np.array([v for v in box.parameters[k].choices if low[k] <= v <= high[k]])
        points[..., k] = values[(unit[..., k] * len(values)).astype(int)]
    return points
