"""Recursive vector fitting of gridded data (Dhaene and Deschrijver, 2009), made passive.

One set of stable poles fits the responses at all points. Their residues are then fitted along each
parameter in turn, again with common poles. Every step works on the leading singular vectors of its
data, so the model has one coefficient for each shape that occurs rather than for each pole.
"""

from dataclasses import replace

import numpy as np

from sweepless.modeling._arrays import Complex, Integer, Mask, Real
from sweepless.modeling._common_pole import CommonPoleLeaf, real_basis
from sweepless.modeling._compression import compress, leading_vectors
from sweepless.modeling._dc import dc_zeros
from sweepless.modeling._fractions import basis
from sweepless.modeling._goal import Goal
from sweepless.modeling._leaf import Term
from sweepless.modeling._samples import Dataset, Sample
from sweepless.modeling.gridded._axis_fit import AxisFit, fit_axis
from sweepless.modeling.gridded._common_pole_passivity import passive_over_box
from sweepless.modeling.gridded._grid import as_grid
from sweepless.modeling.passivity._enforcement import Margin
from sweepless.modeling.roots._order_search import fit_of_order, rising_fits
from sweepless.modeling.roots._root import check_frequencies
from sweepless.modeling.roots._vector_fit import PoleFit, Responses
from sweepless.modeling.roots._weighting import weighted_responses, with_spare_poles

_FREQUENCY_SHARE, _PARAMETER_SHARE, _DROPPED_SHARE = 0.3, 0.3, 0.1  # of the target
_DC_EMPHASIS = 10.0  # small resistances need more than the target's accuracy


def fit_common_pole(dataset: Dataset, goal: Goal) -> CommonPoleLeaf:
    """A stable leaf over the whole box. If `goal.passive`, the search finds no violation in it.

    `goal.poles` fixes the number of poles in frequency, and `goal.degree` that in each parameter.
    """
    grid, sample = as_grid(dataset), dataset.samples[0]
    check_frequencies(sample, goal)
    compression = compress(
        grid.s, _DROPPED_SHARE * goal.error, dc_zeros(dataset.samples, goal.dc_zeros)
    )
    values = compression.project(grid.s)
    fit, reached = _in_frequency(sample, values, compression.vanishing, goal)
    shape = (*grid.s.shape[:-3], values.shape[-1])
    residues = np.moveaxis(fit.coefficients.reshape(-1, *shape), 0, -2)
    psi = basis(2j * np.pi * sample.f, fit.poles)
    psi[sample.f == 0] *= _DC_EMPHASIS
    axes, residues = _in_parameters(grid.axes, residues, psi, goal)
    indices = _significant(grid.axes, axes, psi @ residues, _DROPPED_SHARE * goal.error)
    leaf = _as_leaf(Term(fit.poles, compression.expand(residues[*indices.T])), axes, indices)
    if not goal.passive:
        return leaf
    margin = Margin.for_error(max(goal.error, reached), 2 * np.pi * sample.f[-1])
    return passive_over_box(leaf, fit.data, margin.gentle())


def _in_frequency(
    sample: Sample, values: Complex, vanishing: Mask, goal: Goal
) -> tuple[PoleFit, float]:
    """The fit of values (..., F, M) as (F, ... · M) with common poles, and its largest error."""
    count, tolerance = len(sample.f), _FREQUENCY_SHARE * goal.error
    columns = np.moveaxis(values, -2, 0).reshape(count, -1)
    data = weighted_responses(sample, columns, np.resize(vanishing, columns.shape[1]), goal)
    few = _few_responses(data, tolerance / 10)
    fits = [fit_of_order(few, count, goal.poles)] if goal.poles else rising_fits(few, count)
    best, least = None, np.inf
    for fit in fits:
        whole = PoleFit(data, fit.poles)
        if (error := float(np.abs(whole.residual[:count]).max())) < 0.8 * least:
            best, least = whole, error
        if least <= tolerance:
            break
    assert best is not None
    if goal.passive and not goal.poles:
        best = PoleFit(data, with_spare_poles(best.poles, sample))
    return best, least


def _few_responses(data: Responses, tolerance: float) -> Responses:
    """Real combinations of the responses that lead to the same poles."""
    assert data.vanishing is not None
    parts = [data.values[:, data.vanishing == kind] for kind in (False, True)]
    parts = [part @ leading_vectors(part, tolerance).T if part.size else part for part in parts]
    vanishing = np.repeat([False, True], [part.shape[1] for part in parts])
    return replace(data, values=np.hstack(parts), vanishing=vanishing)


def _in_parameters(
    grid: list[Real], residues: Real, psi: Complex, goal: Goal
) -> tuple[list[AxisFit], Real]:
    """The fit along each axis, and the residues (K_1, ..., K_N, n + 1, M) in its functions."""
    fitted, axes = psi @ residues, []
    tolerance = _PARAMETER_SHARE * goal.error / np.sqrt(len(grid))
    for axis, x in enumerate(grid):
        along = np.moveaxis(fitted, axis, 0).reshape(len(x), -1)
        axes.append(fit_axis(x, along, tolerance, goal.degree))
        functions = real_basis(x, axes[-1].poles) @ axes[-1].mixing
        residues = np.moveaxis(
            np.tensordot(np.linalg.pinv(functions), residues, (1, axis)), 0, axis
        )
    return axes, residues


def _significant(
    grid: list[Real], axes: list[AxisFit], parts: Complex, tolerance: float
) -> Integer:
    """The (L, N) products of functions to keep: `parts` (r_1, ..., r_N, F, M) are their responses.

    Those left out change no response by more than `tolerance`, in root sum of squares.
    """
    sizes = np.abs(parts).max(axis=(-2, -1))
    for index, (x, axis) in enumerate(zip(grid, axes, strict=True)):
        heights = np.abs(real_basis(x, axis.poles) @ axis.mixing).max(axis=0)
        sizes = sizes * heights.reshape(-1, *[1] * (len(grid) - 1 - index))
    rising = np.argsort(sizes, axis=None)
    dropped = np.searchsorted(np.cumsum(sizes.ravel()[rising] ** 2), tolerance**2)
    kept = np.sort(rising[min(dropped, len(rising) - 1) :])
    return np.stack(np.unravel_index(kept, sizes.shape), axis=1)


def _as_leaf(term: Term, axes: list[AxisFit], indices: Integer) -> CommonPoleLeaf:
    mixing = np.zeros((len(axes), *np.max([axis.mixing.shape for axis in axes], axis=0)))
    for padded, axis in zip(mixing, axes, strict=True):
        padded[: axis.mixing.shape[0], : axis.mixing.shape[1]] = axis.mixing
    owners = np.repeat(np.arange(len(axes)), [len(axis.poles) for axis in axes])
    poles = np.concatenate([axis.poles for axis in axes])
    return CommonPoleLeaf((term,), poles, owners, mixing, indices)
