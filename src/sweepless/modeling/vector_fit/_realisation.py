"""A stable, passive network for a response that is only known as values within a band."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sweepless._arrays import Complex, Real
from sweepless._errors import InputError
from sweepless._threads import one_blas_thread
from sweepless.modeling.model._leaf import StateSpace, fixed_response
from sweepless.modeling.model._terms import FixedLeaf
from sweepless.modeling.vector_fit._point import fit_point
from sweepless.samples._goal import Goal, measure
from sweepless.samples._samples import Sample

_LOOKED_AT, _FITTED = 2000, 240  # frequencies


@dataclass(frozen=True, eq=False)
class Realisation:
    """`error` is the largest |ΔS| of the `leaf` in the band."""

    leaf: FixedLeaf
    error: float

    def poles(self) -> Complex:
        return self.leaf.poles()

    def state_space(self) -> StateSpace:
        return self.leaf.state_space()


def realise(response: Callable[[Real], Complex], band: Real, goal: Goal) -> Realisation:
    """By vector fitting of `response`, which takes f (F,) in Hz to S (F, P, P)."""
    f = np.linspace(band[0], band[1], _LOOKED_AT)
    if np.isnan(s := response(f)).any():
        raise InputError(
            "Some entries of S are not known. Poles, netlists and frequencies outside the band "
            "need the whole matrix."
        )
    sample = Sample((), f, s, np.ones(s.shape[-1]))
    with one_blas_thread():
        leaf = fit_point(sample.cropped(sample.rows_along_path(_FITTED)), goal).leaf
    return Realisation(leaf, measure(fixed_response(leaf, 2 * np.pi * f) - s, "max"))
