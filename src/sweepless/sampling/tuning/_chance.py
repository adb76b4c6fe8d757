"""The run with the best chance of meeting the specifications.

If the model's margin m(x) is off by a normal error of size κ u(x), that chance is Φ(m/(κ u)). It is
largest where m/u is, whatever κ may be (Kushner, 1964).
"""

from collections.abc import Callable

import numpy as np

from sweepless._arrays import Real
from sweepless.design._search import Landscape
from sweepless.space._spread import even_points

_TRIED, _REACH = (
    200,
    0.3,
)  # points about the optimum, and their spread in its distance from the best


def likeliest(
    region: Landscape, optimum: Real, best: Real, uncertainty: Callable[[Real], Real]
) -> Real:
    """Near the model's `optimum`, towards the `best` run. It is the optimum if that misses too."""
    if region.merits(optimum[None])[0] < 0 or not region.free:
        return optimum
    there, here = region.unit(optimum), region.unit(best)
    shares = even_points(len(there) + 1, _TRIED)
    spread = _REACH * np.abs(there - here).max() * (2 * shares[:, 1:] - 1) * shares[::-1, :1]
    points = np.vstack(
        [optimum, region.points(there + shares[:, :1] ** 2 * (here - there) + spread)]
    )
    merits = region.merits(points)
    points, merits = points[merits >= 0], merits[merits >= 0]
    return points[np.argmax(merits / uncertainty(points))]
