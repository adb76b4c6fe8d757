"""An accuracy in the user's own terms, such as Q within 2% from 0.1 to 3 GHz."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sweepless._arrays import Complex, Mask, Real
from sweepless._errors import prefixed
from sweepless.samples._expression import Scope, parse_measure
from sweepless.samples._measures import Measure
from sweepless.samples._response import Response
from sweepless.samples._samples import Sample
from sweepless.space._terse import terse_repr

_PROBES, _NUDGE = 8, 1e-10
_FAR_OFF = 1e6  # tolerances, where a model lacks a quantity that the data has


@dataclass(frozen=True)
class Accuracy:
    """`tolerance` is a share of the data's own value if it is `relative`.

    If it `is_output`, the `quantity` is that output's name, and samples hold it as a column.
    """

    text: str
    quantity: str
    tolerance: float
    relative: bool
    band: tuple[float, float]
    pairs: tuple[tuple[int, ...], ...] = ()
    is_output: bool = False

    def __repr__(self) -> str:
        return terse_repr(self, 6)

    def covers(self, f: Real) -> Mask:
        """The frequencies in the band or, if there are none, the two around it."""
        inside = (f >= self.band[0] * (1 - 1e-9)) & (f <= self.band[1] * (1 + 1e-9))
        above = np.searchsorted(f, self.band[1])
        return inside if inside.any() else np.isin(np.arange(len(f)), [above - 1, above])

    def shares(self, sample: Sample, response: Complex) -> Real:
        """The error of a `response` (..., F, P, P) over the tolerance, or 0 outside the band."""
        if self.is_output:
            sizes = np.abs(sample.s).max(axis=(1, 2)) + 1e-300 if self.relative else 1
            shares = np.abs(response - sample.s).max(axis=(-2, -1)) / (self.tolerance * sizes)
            return np.where(self.covers(sample.f), np.fmin(shares, _FAR_OFF), 0)
        measure = self._measure(sample)
        true, ours = (
            measure.of(Response.sampled(sample.f, s), sample.f) for s in (sample.s, response)
        )
        with np.errstate(all="ignore"):
            off = np.abs((ours - true + 180) % 360 - 180 if measure.unit == "deg" else ours - true)
            shares = off / (self.tolerance * (np.abs(true) if self.relative else 1))
        shares = np.where(off == 0, 0, np.fmin(shares, _FAR_OFF))
        return np.where(self.covers(sample.f) & np.isfinite(true), shares, 0)

    def sensitivity(self, sample: Sample) -> Real:
        """The shares (F,) for each unit of error in every entry of S, over random phases."""
        shape = (_PROBES, 1, *sample.s.shape[1:])
        nudges = _NUDGE * np.exp(2j * np.pi * np.random.default_rng(0).random(shape))
        return np.sqrt(2 * np.mean(self.shares(sample, sample.s + nudges) ** 2, axis=0)) / _NUDGE

    def verdict(self, share: float, sample: Sample) -> dict[str, Any]:
        scale, unit = (100, "%") if self.relative else (1, self._measure(sample).unit)
        error = scale * float(share * self.tolerance)
        return {"accuracy": self.text, "met": bool(share <= 1), "error": error, "unit": unit}

    def _measure(self, sample: Sample) -> Measure:
        with prefixed(f"In the accuracy {self.text!r}: "):
            scope = Scope(sample.z0, self.pairs, self.band, known=sample.known)
            return parse_measure(self.quantity, scope)
