"""The one judge of whether a response meets a specification, be it a model's or a run's."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from sweepless._arrays import Complex, Real
from sweepless.design._specification import Specification
from sweepless.samples._response import Band, Curve, Response, band_grid

_FREQUENCIES = 4001
_ZOOMS, _PLACES, _PARTS = 4, 6, 33
_APART = 1e-12  # of the band's top: closer frequencies differ only by rounding


@dataclass(frozen=True)
class Compliance:
    """The worst `value` in a specification's band, at `frequency` in Hz if it varies.

    `margin` is its distance from the limit, positive if met. `sensitivities` are the derivatives
    of that value, per unit of each parameter. `error` is how far a model's error bar could move the
    margin, in the same unit. `uncertain` says that the verdict could be the other: on a model,
    since that exceeds the margin; on a run, since its noise hides how sharp a resonance between two
    frequencies is. `effects` rank the tolerances by the margin that each can cost.
    """

    specification: str
    met: bool
    value: float
    unit: str
    frequency: float | None
    margin: float
    uncertain: bool = False
    sensitivities: dict[str, float] = field(default_factory=dict)
    error: float | None = None
    effects: dict[str, float] = field(default_factory=dict)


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
    special = np.r_[peaks.ravel() / (2 * np.pi), known]

    def grid(band: Band) -> Real:
        return np.union1d(band_grid(band, _FREQUENCIES), np.clip(special, *band))

    def scan(curve: Curve, band: Band) -> Real:
        dips, peaks = (_closer(each, grid(band))[0] for each in (curve, lambda f: -curve(f)))
        f = np.union1d(dips, peaks)
        return f[np.r_[True, np.diff(f) > _APART * f[-1]]]

    def worst(reading: Response) -> tuple[float, float]:
        f = grid(aim.band) if aim.measure.varies else aim.grid(1)
        f, margins = _closer(partial(aim.margins, replace(reading, scan=scan)), f)
        return float(margins.min()), float(f[margins.argmin()])

    found = list(map(worst, readings))
    (margin, f), unit = min(found), aim.measure.unit
    value = float(aim.limit_at(np.array(f))) + aim.sign * margin
    frequency, uncertain = f if aim.measure.varies else None, margin < 0 <= max(found)[0]
    return Compliance(aim.text, 0 <= margin < np.inf, value, unit, frequency, margin, uncertain)


def _closer(curve: Curve, f: Real) -> tuple[Real, Real]:
    """Frequencies and values, with more of them at the lowest dips and the sharpest kinks."""
    values = curve(f)
    for _ in range(_ZOOMS if len(f) > 2 else 0):
        level = np.clip(np.nan_to_num(values), -1e300, 1e300)
        before, here, after = level[:-2], level[1:-1], level[2:]
        dips = np.where((here <= before) & (here <= after), here, np.inf)
        kinks = np.abs(before + (after - before) * (np.diff(f)[:-1] / (f[2:] - f[:-2])) - here)
        places = np.r_[np.argsort(dips)[:_PLACES], np.argsort(-kinks)[:_PLACES]]
        more = np.linspace(f[places], f[places + 2], _PARTS).ravel()
        f, rows = np.unique(np.r_[f, more], return_index=True)
        values = np.r_[values, curve(more)][rows]
    return f, values
