"""The part of the box in which a design is sought."""

from collections.abc import Mapping

import numpy as np

from sweepless._arrays import Real
from sweepless._errors import InputError
from sweepless.design._tolerances import Scatter
from sweepless.space._box import Box

Ranges = Mapping[str, float | tuple[float, float]]


def bounds(box: Box, at: Ranges | None, scatter: Scatter | None = None) -> tuple[Real, Real]:
    """As `at` fixes or narrows it, with room for the parts that are made."""
    ranges = {**{p.name: (p.low, p.high) for p in box.parameters}, **(at or {})}
    for name, given in ranges.items():
        if np.shape(given) not in ((), (2,)):
            raise InputError(f"Give {name} one value or a range (low, high), not {given}.")
    ends = box.unconstrained.checked({k: np.broadcast_to(each, 2) for k, each in ranges.items()})
    low, high = np.sort(ends.reshape(2, len(box)), axis=0)
    return _on_values(box, *(scatter.clear_of_edges(box, low, high) if scatter else (low, high)))


def _on_values(box: Box, low: Real, high: Real) -> tuple[Real, Real]:
    """The bounds, drawn in to the whole or listed values between them."""
    ends = np.array([low, high])
    for k in np.flatnonzero(box.discrete):
        values = np.array((p := box.parameters[k]).choices)
        if not len(inside := values[(low[k] <= values) & (values <= high[k])]):
            listed = ", ".join(f"{value:g}" for value in values)
            raise InputError(f"{p.name} can only be {listed}. Let it take one of these.")
        ends[:, k] = inside[[0, -1]]
    return ends[0], ends[1]
