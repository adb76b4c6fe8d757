"""Why a region's error has stopped falling: noise, or a response that needs a smaller cell.

Noise that is rough in frequency shows in a model of one point alone. Noise that is rough in the
parameters, as from remeshing, shows between twins: points so close that no smooth response differs
between them by anything that the model does not follow.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sweepless.modeling.core._arrays import Real
from sweepless.modeling.core._box import Point
from sweepless.modeling.core._goal import decibels, measure
from sweepless.modeling.core._result import Stop
from sweepless.modeling.core._samples import Sample
from sweepless.modeling.rational._sanathanan_koerner import HIGHEST_DEGREE
from sweepless.modeling.vector_fit._diagnosis import single_point_floor
from sweepless.sampling.adaptive._cell import CellSampler, Trial

_PROGRESS = 0.7  # from one window of unseen errors to the next
_TWINS, _TWIN_STEP = 2, 0.004  # of the cell's width
_NOISE_SHARE = 0.4  # of the stalled error
_SPLIT_GAIN = 0.5
_LOST_FITS = 4  # fits
_NARROWEST = 1 / 64  # of the range
_RETRY = 1.3  # the growth in samples after which a costly test is made again


class Ending(NamedTuple):
    stop: Stop
    notes: tuple[str, ...]


class Halves(NamedTuple):
    axis: int
    at: float
    below: CellSampler
    above: CellSampler
    score: float


@dataclass
class StallMonitor:
    """Looks at a region after each refit, and may end it, split it or ask for `twins`."""

    region: CellSampler
    ending: Ending | None = None
    twins: tuple[Point, ...] = ()
    _floor: tuple[float, list[str]] | None = None
    _split_tried_at: int = 0

    def review(self, trial: Trial) -> Halves | None:
        region, self.ending, self.twins = self.region, None, ()
        stalled = _has_stalled(region)
        self.ending = self._at_single_point_floor(trial, stalled) or _enforcement_too_costly(region)
        if self.ending or not (stalled or _out_of_degree(region, trial)):
            return None
        pairs = _pairs(region)
        if stalled and len(pairs) < _TWINS:
            self.twins = _twins_wanted(region, _TWINS - len(pairs))
        elif stalled:
            self.ending = _rough(region, trial, pairs)
        if self.ending or self.twins or len(region.samples) < _RETRY * self._split_tried_at:
            return None
        self._split_tried_at = len(region.samples)
        return self._split(trial, stalled)

    def _at_single_point_floor(self, trial: Trial, stalled: bool) -> Ending | None:
        region, goal = self.region, self.region.goal
        recent = region.unseen_errors[-_window(region) :]
        if len(recent) < _window(region) or max(recent) <= goal.error:
            return None
        if self._floor is None and (stalled or max(recent) <= 2 * trial.candidate.training_error):
            worst = max(region.samples, key=lambda sample: region.error(trial.free, [sample]))
            self._floor = single_point_floor(worst, goal)
        floor, causes = self._floor or (0.0, [])
        if floor <= goal.error or _rms(recent) > (3 if stalled else 1.4) * floor:
            return None
        said = (
            f"The error has reached the floor of the solver's data, {decibels(floor):.0f} dB: even "
            "a model of one point alone does no better, so more runs would not help."
        )
        return Ending("noise", (said, *causes))

    def _split(self, trial: Trial, stalled: bool) -> Halves | None:
        """Along one of the parameters of highest degree, if the halves then do better."""
        region, estimate = self.region, trial.candidate.estimate
        degrees = estimate.numerator.indices.max(axis=0) + estimate.denominator.indices.max(axis=0)
        axes = np.argsort(-degrees, kind="stable")[:2].tolist()
        if _is_narrowest(region, axes[0]):
            name = region.plan.box.names[axes[0]]
            said = f"The response changes with {name} too abruptly for the narrowest cell allowed."
            self.ending = Ending("resolution", (said,)) if stalled else None
            return None
        axes = [a for a in axes if 2 * degrees[a] > degrees.max() and not _is_narrowest(region, a)]
        options = [halves for axis in axes if (halves := _halved(region, axis))]
        best = min(options, key=lambda halves: halves.score, default=None)
        if best is None or _out_of_degree(region, trial):
            return best
        return best if best.score < _SPLIT_GAIN * trial.candidate.score else None


def _enforcement_too_costly(region: CellSampler) -> Ending | None:
    counts = [count for count, _ in region.lost_to_enforcement]
    if len(counts) < _LOST_FITS or max(counts) < _RETRY * min(counts):
        return None
    least = decibels(min(error for _, error in region.lost_to_enforcement))
    said = (
        f"Fits meet the target until they are made passive, and then reach {least:.0f} dB. More "
        "runs would not help. Most often the fit needs gain outside the band: sweep a wider band, "
        "or ask for less."
    )
    return Ending("data", (said,))


def _halved(region: CellSampler, axis: int) -> Halves | None:
    at = (region.cell.low[axis] + region.cell.high[axis]) / 2
    below, above = (
        CellSampler(region.plan, cell, region.failed, region.samples)
        for cell in region.cell.split(axis, at)
    )
    if not (below.can_fit and above.can_fit):
        return None
    score = math.sqrt(below.refit().candidate.score * above.refit().candidate.score)
    return Halves(axis, at, below, above, score)


def _window(region: CellSampler) -> int:
    return max(len(region.plan.box) + 3, len(region.unseen_errors) // 4)


def _rms(errors: list[float]) -> float:
    return float(np.sqrt(np.mean(np.square(errors))))


def _has_stalled(region: CellSampler) -> bool:
    errors, window = region.unseen_errors, _window(region)
    if len(errors) < 2 * window or max(errors[-window:]) <= region.goal.error:
        return False
    return _rms(errors[-window:]) > _PROGRESS * _rms(errors[-2 * window : -window])


def _out_of_degree(region: CellSampler, trial: Trial) -> bool:
    """The polynomials are as large as they may be, and still miss the very points they fit."""
    indices = trial.candidate.estimate.numerator.indices
    full = indices.max() >= HIGHEST_DEGREE and len(region.samples) > len(indices)
    return bool(
        full
        and trial.candidate.training_error > region.goal.error
        and len(_pairs(region)) >= _TWINS
    )


def _is_narrowest(region: CellSampler, axis: int) -> bool:
    parameter = region.plan.box.parameters[axis]
    steps = 4 * (parameter.resolution or 0) / (parameter.high - parameter.low)
    half = (region.cell.high[axis] - region.cell.low[axis]) / 2
    return half < max(_NARROWEST, region.plan.relative_resolution, steps)


def _pairs(region: CellSampler) -> list[tuple[Sample, Sample]]:
    x = region.position([sample.point for sample in region.samples])
    close = np.all(np.abs(x[:, None] - x) <= 2.5 * _twin_steps(region), axis=-1)
    return [(region.samples[i], region.samples[j]) for i, j in np.argwhere(np.triu(close, 1))]


def _twin_steps(region: CellSampler) -> Real:
    """(N,), as a share of the cell's width."""
    box, widths = region.plan.box, np.subtract(region.cell.high, region.cell.low)
    resolutions = np.array([parameter.resolution or 0 for parameter in box.parameters])
    return np.maximum(_TWIN_STEP, resolutions / (box.high - box.low) / widths)


def _twins_wanted(region: CellSampler, count: int) -> tuple[Point, ...]:
    """Beside the first samples that have none, so that the same ones are named until they come."""
    paired = {sample.point for pair in _pairs(region) for sample in pair}
    lone = [s.point for s in region.samples if s.point not in paired]
    x = region.position(lone[:count])
    moved = x - 2 * _twin_steps(region) * np.where(x > 0, 1, -1)
    return tuple(map(region.plan.box.snap, region.cell.from_local(moved)))


def _rough(region: CellSampler, trial: Trial, pairs: list[tuple[Sample, Sample]]) -> Ending | None:
    if _twin_steps(region).max() > 10 * _TWIN_STEP:
        return None
    jumps = [
        measure(
            region.residual(trial.free, one) - region.residual(trial.free, other),
            region.goal.metric,
        )
        for one, other in pairs
    ]
    jump, stalled_at = _rms(jumps), _rms(region.unseen_errors[-_window(region) :])
    if jump < _NOISE_SHARE * stalled_at:
        return None
    said = (
        f"The error has stalled at {decibels(stalled_at):.0f} dB, on the solver's noise: between "
        f"points that almost coincide, the response jumps by {decibels(jump):.0f} dB. More runs "
        "would not help. The usual cause is a mesh that is made anew for each point: keep its "
        "topology and stretch it, or refine it."
    )
    return Ending("noise", (said,))
