"""Whether it is the data that limits a model, so that more runs would not help.

There are four kinds of evidence: a model of one run alone, twins, the scatter of a network's
elements, and repeated measurements. Each gives a `Noise`, and that alone decides.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sweepless._arrays import Complex
from sweepless.modeling.assess._diagnosis import explain_shortfall
from sweepless.modeling.vector_fit._point import fit_point
from sweepless.samples._goal import Goal, decibels, measure
from sweepless.samples._samples import Sample

_REACH = 3.5  # times the noise: a model inherits some, and is tested on a run that has its own


class Noise(NamedTuple):
    """The error that the data causes at a typical run, and how that is known."""

    level: float = 0.0
    notes: tuple[str, ...] = ()

    def explains(self, error: float) -> bool:
        return 0 < error <= _REACH * self.level


def of_one_run(sample: Sample, goal: Goal) -> Noise:
    """What a model of this run alone leaves, if that misses the goal, and the causes."""
    if (alone := fit_point(sample, goal)).error <= goal.error:
        return Noise()
    said = (
        f"The floor of the solver's data is {decibels(alone.error):.1f} dB: even a model of one "
        "point alone does no better, however many runs there are."
    )
    return Noise(alone.error, (said, *explain_shortfall(sample, alone, goal)))


def of_twins(jumps: Sequence[float]) -> Noise:
    """From the `jumps` between runs so close that no smooth response differs between them."""
    jump = float(np.sqrt(np.mean(np.square(jumps))))
    seen = f"between points that almost coincide, the response jumps by {decibels(jump):.0f} dB"
    return _of_remeshing(jump / math.sqrt(2), seen)


def of_scatter(level: float | None) -> Noise:
    """From `Fit.noise`."""
    seen = "each run alone fits well, but the runs scatter by that much about a smooth model"
    return _of_remeshing(level, seen) if level else Noise()


def of_repeats(spreads: Sequence[Complex], goal: Goal) -> Noise:
    """A model is no closer to the next measurement than two are to each other. Reading says so."""
    return Noise(max((measure(spread, goal.metric) for spread in spreads), default=0.0))


def _of_remeshing(level: float, seen: str) -> Noise:
    said = (
        f"The solver's noise is about {decibels(level):.0f} dB: {seen}. More runs would not help. "
        "The usual cause is a mesh that is made anew for each point: keep its topology and "
        "stretch it, or refine it."
    )
    return Noise(level, (said,))
