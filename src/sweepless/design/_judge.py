"""The one judge of whether a response meets a specification, be it a model's or a run's."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from sweepless._arrays import Complex, Real
from sweepless.design._specification import Specification
from sweepless.samples._measures import Response

_FREQUENCIES = 4001
_ZOOMS, _PLACES, _PARTS = 4, 6, 33


@dataclass(frozen=True)
class Compliance:
    """The worst `value` in a specification's band, at `frequency` in Hz.

    `margin` is its distance from the limit, positive if met. `sensitivities` are the derivatives
    of that value, per unit of each parameter. `error` is how far a model's error bar could move the
    margin, in the same unit. `uncertain` says that the verdict could be the other: on a model,
    since that exceeds the margin; on a run, since its noise hides how sharp a resonance between two
    frequencies is.
    """

    specification: str
    met: bool
    value: float
    unit: str
    frequency: float
    margin: float
    uncertain: bool = False
    sensitivities: dict[str, float] = field(default_factory=dict)
    error: float | None = None


def judge(
    aim: Specification,
    readings: Sequence[Response],
    poles: Complex,
    known: Real | Sequence[float] = (),
) -> Compliance:
    """By the worst of the `readings` of one response, which has these `poles` in rad/s.

    It is tested on a grid, across each pole's peak, and at the frequencies that are `known`.
    """
    peaks = poles.imag[:, None] + poles.real[:, None] * np.linspace(-2, 2, 17)
    special = np.clip(np.r_[peaks.ravel() / (2 * np.pi), known], *aim.band)
    found = [_worst(aim, each, np.union1d(aim.grid(_FREQUENCIES), special)) for each in readings]
    (margin, frequency), unit = min(found), aim.measure.unit
    value, uncertain = aim.limit + aim.sign * margin, margin < 0 <= max(found)[0]
    return Compliance(aim.text, 0 <= margin < np.inf, value, unit, frequency, margin, uncertain)


def _worst(aim: Specification, respond: Response, f: Real) -> tuple[float, float]:
    """The least margin and its frequency, looking closer at the lowest dips and sharpest kinks."""
    margins = aim.margins(respond, f)
    for _ in range(_ZOOMS if len(f) > 2 else 0):
        level = np.minimum(margins, 1e300)
        before, here, after = level[:-2], level[1:-1], level[2:]
        dips = np.where((here <= before) & (here <= after), here, np.inf)
        kinks = np.abs(before + (after - before) * (np.diff(f)[:-1] / (f[2:] - f[:-2])) - here)
        places = np.r_[np.argsort(dips)[:_PLACES], np.argsort(-kinks)[:_PLACES]]
        more = np.linspace(f[places], f[places + 2], _PARTS).ravel()
        f, rows = np.unique(np.r_[f, more], return_index=True)
        margins = np.r_[margins, aim.margins(respond, more)][rows]
    return float(margins.min()), float(f[margins.argmin()])
