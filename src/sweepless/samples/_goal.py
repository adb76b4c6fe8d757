"""What the user asks of a model, and how its error is measured."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal
from weakref import WeakKeyDictionary

import numpy as np

from sweepless._arrays import Complex, Real
from sweepless.samples._accuracy import Accuracy
from sweepless.samples._dc import Joints
from sweepless.samples._samples import Sample
from sweepless.space._terse import terse_repr

Metric = Literal["max", "mae", "rms"]
Enforcement = Literal["least-change", "hamiltonian"]

_MOST_EMPHASIS = 1e5  # squared, it leaves the other frequencies six digits in normal equations
_BEYOND = 0.5  # of a neighbouring frequency's emphasis
_EMPHASES: WeakKeyDictionary[Sample, dict["Goal", Real]] = WeakKeyDictionary()


@dataclass(frozen=True)
class Goal:
    """Orders and structure left at None are chosen from the data.

    `dc_zeros` lists the entries (row, column), counted from 0, that vanish at 0 Hz.
    `enforcement` applies to models without parameters and to the corners of a piecewise model.
    With `keep_all`, no run is left out as broken. The error must hold on a `share` of the box.
    `accuracy` is of S, and `outputs` are the accuracies of the others. `dc` states S at 0 Hz.
    """

    error_db: float = -60.0
    metric: Metric = "max"
    family: str = "auto"
    passive: bool = True
    poles: int | None = None
    degree: int | None = None
    denominator_degree: int | None = None
    dc_zeros: tuple[tuple[int, int], ...] | None = None
    enforcement: Enforcement = "least-change"
    accuracy: tuple[Accuracy, ...] = ()
    keep_all: bool = False
    share: float = 1.0
    outputs: tuple[Accuracy, ...] = ()
    dc: Joints | None = None

    def __repr__(self) -> str:
        return terse_repr(self, 9)

    def asking(self, accuracy: Sequence[Accuracy]) -> "Goal":
        of_s, others = (tuple(a for a in accuracy if a.is_output == k) for k in (False, True))
        return replace(self, accuracy=of_s, outputs=others)

    @property
    def error(self) -> float:
        return 10 ** (self.error_db / 20)

    def errors(self, sample: Sample, response: Complex) -> Real:
        """The error in S, and then that of each accuracy, scaled so that its bound is `error` too.

        Wherever a fit has one error, it is the largest of these.
        """
        shares = [each.shares(sample, response).max() for each in self.accuracy]
        difference = response - sample.s
        if sample.trusts is not None:
            difference = difference * sample.trusts[:, None, None]
        difference = difference[:, ... if sample.known is None else sample.known]
        return np.r_[measure(difference, self.metric), self.error * np.array(shares)]

    def emphasis(self, sample: Sample) -> Real:
        """How many times closer than `error` the accuracies need S at each frequency, (F,)."""
        needs = _emphasis(self, sample) if self.accuracy else np.ones(len(sample.f))
        return needs if sample.trusts is None else needs * sample.trusts

    def finest(self, samples: Sequence[Sample]) -> float:
        """The least error in S that is needed anywhere."""
        return self.error / max(float(self.emphasis(sample).max()) for sample in samples)

    def verdicts(self, errors: Real, sample: Sample) -> tuple[dict[str, Any], ...]:
        """On each accuracy, from `errors` as above."""
        pairs = zip(self.accuracy, errors[1:] / self.error, strict=True)
        return tuple(each.verdict(share, sample) for each, share in pairs)


def _emphasis(goal: Goal, sample: Sample) -> Real:
    if goal not in (known := _EMPHASES.setdefault(sample, {})):
        needs = np.max([each.sensitivity(sample) for each in goal.accuracy], axis=0)
        # Least squares errs most at the edge of what it weighs, so the weight reaches beyond.
        needs = np.maximum(needs, _BEYOND * np.maximum(np.r_[0, needs[:-1]], np.r_[needs[1:], 0]))
        known[goal] = np.clip(goal.error * needs, 1, _MOST_EMPHASIS)
    return known[goal]


def measure(difference: Complex, metric: Metric) -> float:
    """The error at one point, over all frequencies and entries of ΔS."""
    size = np.abs(difference)
    if metric == "max" or not size.size:
        return float(size.max(initial=0))
    return float(size.mean() if metric == "mae" else np.sqrt(np.mean(size**2)))


def decibels(error: float) -> float:
    """20 log10(error), held above the rounding of a double so that it stays finite."""
    return float(20 * np.log10(max(error, 1e-16)))
