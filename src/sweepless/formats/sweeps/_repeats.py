"""Several measurements of one point: their mean, and their spread, which is the data's noise."""

from collections.abc import Sequence

import numpy as np

from sweepless._arrays import Complex
from sweepless.formats._network import REPEAT_TOLERANCE, Network
from sweepless.samples._goal import decibels
from sweepless.samples._samples import Sample

_OF_THE_SWEEP = 0.1  # repeats may differ by this share of what the parameters change
_AT_MOST = 0.05

_Response = Network | Sample


def distance(one: _Response, other: _Response) -> float:
    """The largest |ΔS|; infinite if their frequencies or ports differ."""
    if one.s.shape != other.s.shape or not np.allclose(one.f, other.f, rtol=1e-9, atol=0):
        return np.inf
    return float(np.abs(np.nan_to_num(one.s - other.s)).max()) if one.s.size else np.inf


def tolerance(every: Sequence[_Response]) -> float:
    """Beyond this, data at one point is likelier of two structures than of one measured twice."""
    swing = max(filter(np.isfinite, (distance(every[0], each) for each in every)), default=0)
    return float(np.clip(_OF_THE_SWEEP * swing, REPEAT_TOLERANCE, _AT_MOST))


def mean(repeats: Sequence[_Response]) -> Complex:
    return np.mean([each.s for each in repeats], axis=0)


def spread(repeats: Sequence[_Response]) -> Complex:
    """The standard deviation (F, P, P) of one measurement."""
    return np.std([np.nan_to_num(each.s) for each in repeats], axis=0, ddof=1)


def note(places: str, spreads: Sequence[Complex]) -> str:
    noise = decibels(max(np.abs(each).max() for each in spreads))
    return (
        f"Repeated measurements were averaged: {places}. By their spread, the data's noise reaches "
        f"{noise:.0f} dB."
    )
