"""How a solver's run fares against an aim, with no model between them; the verdict of `tune`."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from sweepless._arrays import Complex, Real
from sweepless.design._checks import Compliance, compliance
from sweepless.design._specification import Specification
from sweepless.modeling.model._result import Result
from sweepless.samples._measures import Response
from sweepless.samples._samples import Sample

_LEAST_DECIBELS = 0.5


@dataclass(frozen=True)
class Tuned(Result):
    """The best run's `parameters`, and its `checks` and `objective` as plain values."""

    parameters: dict[str, float] | None = None
    checks: tuple[dict[str, Any], ...] = ()
    objective: dict[str, Any] | None = None
    aim: dict[str, Any] = field(default_factory=dict)


def between_frequencies(f: Real, s: Complex) -> Response:
    """s (F, P, P) as a cubic spline."""
    from scipy.interpolate import CubicSpline

    return CubicSpline(f, s)


@dataclass(frozen=True, eq=False)
class JudgedRun:
    """A run is tested at its own frequencies, and at the ends of each band."""

    sample: Sample
    aims: tuple[Specification, ...]

    @cached_property
    def checks(self) -> tuple[Compliance, ...]:
        return tuple(compliance(each, self.response, self.grid(each)) for each in self.aims)

    @cached_property
    def response(self) -> Response:
        return between_frequencies(self.sample.f, self.sample.s)

    def grid(self, aim: Specification) -> Real:
        f, (low, high) = self.sample.f, aim.band
        return np.unique(np.r_[low, f[(f > low) & (f < high)], high])

    @property
    def margins(self) -> Real:
        """(aims,). A quantity that does not exist is missed by all there is."""
        return np.nan_to_num([check.margin for check in self.checks], posinf=-1e300, neginf=-1e300)

    @property
    def scales(self) -> Real:
        """What margins are shares of: a limit's size or, if that is 0, the quantity's here."""
        sizes = [
            abs(aim.limit or check.value) for aim, check in zip(self.aims, self.checks, strict=True)
        ]
        least = [_LEAST_DECIBELS * (aim.measure.unit == "dB") for aim in self.aims]
        scales = np.maximum(sizes, least)
        return np.where((scales > 0) & np.isfinite(scales), scales, 1)
