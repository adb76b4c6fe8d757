"""Why a cell's error has stopped falling: noise, or a response that needs a smaller cell.

Noise that is rough in frequency shows in a model of one point alone. Noise that is rough in the
parameters, as from remeshing, shows between twins: points so close that no smooth response differs
between them by anything that the model does not follow.
"""

import math
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from sweepless._arrays import Mask, Real
from sweepless.modeling.assess import _noise
from sweepless.modeling.model._result import Stop
from sweepless.samples._goal import decibels
from sweepless.samples._samples import Sample
from sweepless.sampling._failures import inwards
from sweepless.sampling.adaptive._cell import CellSampler, Trial
from sweepless.space._box import Point

_PROGRESS = 0.7  # from one window of unseen errors to the next
_TWINS, _TWIN_STEP = 2, 0.004  # of the cell's width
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
    """Looks at a cell's sampler after each refit, and may end it, split it or ask for `twins`."""

    sampler: CellSampler
    ending: Ending | None = None
    twins: tuple[Point, ...] = ()
    _floor: _noise.Noise | None = None
    _split_tried_at: int = 0
    _twins_due: int = 0

    def learn(self, sample: Sample, asked: bool) -> Halves | None:
        sampler = self.sampler
        is_twin = len(sampler.twins) < self._twins_due and _is_twin(sampler, sample)
        is_due = sampler.learn_twin(sample) if is_twin else sampler.learn(sample, asked)
        return self._review(sampler.latest) if is_due and sampler.latest else None

    def _review(self, trial: Trial) -> Halves | None:
        sampler, self.ending, self.twins = self.sampler, None, ()
        stalled = _has_stalled(sampler)
        self.ending = self._at_single_point_floor(trial, stalled) or _passivity_too_costly(sampler)
        if self.ending or not (stalled or _out_of_degree(sampler, trial)):
            return None
        pairs = _pairs(sampler)
        if stalled and len(pairs) < _TWINS:
            self.twins = _twins_wanted(sampler, _TWINS - len(pairs))
            self._twins_due = len(sampler.twins) + len(self.twins) * _shows_noise(sampler)
        elif stalled:
            self.ending = _rough(sampler, trial, pairs)
        if self.ending or self.twins or len(sampler.samples) < _RETRY * self._split_tried_at:
            return None
        self._split_tried_at = len(sampler.samples)
        return self._split(trial, stalled)

    def _at_single_point_floor(self, trial: Trial, stalled: bool) -> Ending | None:
        sampler, goal = self.sampler, self.sampler.goal
        recent = sampler.unseen_errors[-_window(sampler) :]
        if len(recent) < _window(sampler) or max(recent) <= goal.error:
            return None
        if self._floor is None and (stalled or max(recent) <= 2 * trial.fit.training_error):
            worst = max(sampler.samples, key=lambda sample: trial.error([sample]))
            self._floor = _noise.of_one_run(worst, goal)
        floor, error = self._floor or _noise.Noise(), _rms(recent)
        is_reached = floor.explains(error) if stalled else error <= floor.level / _PROGRESS
        return Ending("noise", floor.notes) if is_reached else None

    def _split(self, trial: Trial, stalled: bool) -> Halves | None:
        """Along one of the parameters of highest degree, if the halves then do better."""
        sampler, degrees = self.sampler, trial.fit.degrees
        degrees = degrees * (np.ptp(sampler.position(sampler.candidates), axis=0) > 0)
        axes = np.argsort(-degrees, kind="stable")[:2].tolist()
        if _is_narrowest(sampler, axes[0]):
            name = sampler.plan.box.names[axes[0]]
            said = f"The response changes with {name} too abruptly for the narrowest cell allowed."
            self.ending = Ending("resolution", (said,)) if stalled else None
            return None
        axes = [a for a in axes if 2 * degrees[a] > degrees.max() and not _is_narrowest(sampler, a)]
        options = [halves for axis in axes if (halves := _halved(sampler, axis))]
        best = min(options, key=lambda halves: halves.score, default=None)
        if best is None or _out_of_degree(sampler, trial):
            return best
        return best if best.score < _SPLIT_GAIN * trial.fit.score else None


def _passivity_too_costly(sampler: CellSampler) -> Ending | None:
    counts = [count for count, _ in sampler.lost_to_enforcement]
    if len(counts) < _LOST_FITS or max(counts) < _RETRY * min(counts):
        return None
    least = decibels(min(error for _, error in sampler.lost_to_enforcement))
    said = (
        f"Fits meet the target until they are made passive, and then reach {least:.0f} dB. More "
        "runs would not help. Most often the fit needs gain outside the band: sweep a wider band, "
        "or ask for less."
    )
    return Ending("data", (said,))


def _halved(sampler: CellSampler, axis: int) -> Halves | None:
    at = (sampler.cell.low[axis] + sampler.cell.high[axis]) / 2
    below, above = (
        CellSampler(sampler.plan, cell, sampler.failed, sampler.samples, sampler.twins)
        for cell in sampler.cell.split(axis, at)
    )
    if not (below.can_fit and above.can_fit and below.candidates and above.candidates):
        return None
    score = math.sqrt(below.refit().fit.score * above.refit().fit.score)
    return Halves(axis, at, below, above, score)


def _window(sampler: CellSampler) -> int:
    return max(len(sampler.plan.box) + 3, len(sampler.unseen_errors) // 4)


def _rms(errors: list[float]) -> float:
    return float(np.sqrt(np.mean(np.square(errors))))


def _has_stalled(sampler: CellSampler) -> bool:
    errors, window = sampler.unseen_errors, _window(sampler)
    if len(errors) < 2 * window or max(errors[-window:]) <= sampler.goal.error:
        return False
    return _rms(errors[-window:]) > _PROGRESS * _rms(errors[-2 * window : -window])


def _out_of_degree(sampler: CellSampler, trial: Trial) -> bool:
    """The fit has all the detail that it may, and still misses the very points that it has."""
    misses = trial.fit.is_saturated and trial.fit.training_error > sampler.goal.error
    return misses and len(_pairs(sampler)) >= _TWINS


def _is_narrowest(sampler: CellSampler, axis: int) -> bool:
    parameter = sampler.plan.box.parameters[axis]
    if parameter.is_discrete:  # a cell may hold a single value
        return len({point[axis] for point in sampler.candidates}) < 2
    half = (sampler.cell.high[axis] - sampler.cell.low[axis]) / 2
    return half < max(_NARROWEST, sampler.plan.relative_resolution, 4 * parameter.step)


def _pairs(sampler: CellSampler) -> list[tuple[Sample, Sample]]:
    runs = [*sampler.samples, *sampler.twins]
    return [(runs[i], runs[j]) for i, j in np.argwhere(np.triu(_are_close(sampler, runs), 1))]


def _is_twin(sampler: CellSampler, sample: Sample) -> bool:
    is_close = _are_close(sampler, [sample, *sampler.samples])[0, 1:].any()
    return bool(is_close) and sampler.holds(sample.point)


def _are_close(sampler: CellSampler, runs: list[Sample]) -> Mask:
    x = sampler.position([run.point for run in runs])
    return np.all(np.abs(x[:, None] - x) <= 2.5 * _twin_steps(sampler) + 1e-9, axis=-1)


def _shows_noise(sampler: CellSampler) -> bool:
    """Whether the resolution lets twins lie close enough for that."""
    return bool(_twin_steps(sampler).max() <= 10 * _TWIN_STEP)


def _twin_steps(sampler: CellSampler) -> Real:
    """(N,), as a share of the cell's width. Twins share their whole-number and listed values."""
    box, widths = sampler.plan.box, np.subtract(sampler.cell.high, sampler.cell.low)
    return np.maximum(_TWIN_STEP, box.steps / widths) * ~box.discrete


def _twins_wanted(sampler: CellSampler, count: int) -> tuple[Point, ...]:
    """Beside the first samples that have none, so that the same ones are named until they come.

    Those on a face come last: a slope that the fit lacks there would pass for a jump.
    """
    paired = {sample.point for pair in _pairs(sampler) for sample in pair}
    lone = [s.point for s in sampler.samples if s.point not in paired]
    lone.sort(key=lambda point: np.abs(sampler.position([point])).max() > 1 - _TWIN_STEP)
    box, low, high = sampler.plan.box, np.array(sampler.cell.low), np.array(sampler.cell.high)
    steps = _twin_steps(sampler) * (high - low)
    twins = ((p, inwards(box, box.to_unit(p), steps, (low + high) / 2)) for p in lone)
    usable = (t for p, t in twins if t != p and box.allows(t) and sampler.holds(t))
    return tuple(islice(usable, count))


def _rough(sampler: CellSampler, trial: Trial, pairs: list[tuple[Sample, Sample]]) -> Ending | None:
    if not _shows_noise(sampler):
        return None
    fit, smooth = trial.fit.fit, trial.fit.fit.tree
    jumps = [
        sampler.goal.errors(a, b.s + fit.response(smooth, a) - fit.response(smooth, b)).max()
        for a, b in pairs
    ]
    noise, stalled_at = _noise.of_twins(jumps), _rms(sampler.unseen_errors[-_window(sampler) :])
    return Ending("noise", noise.notes) if noise.explains(stalled_at) else None
