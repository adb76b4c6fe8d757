"""The best model of a given dataset, and the verdict on it."""

import numpy as np

from sweepless.modeling._contenders import (
    CommonPole,
    Contender,
    Entry,
    Piecewise,
    Rational,
    errors_of,
    inner_planes,
    positions,
)
from sweepless.modeling._decay import Decay
from sweepless.modeling._diagnosis import findings, goal_for, single_point_floor
from sweepless.modeling._goal import Goal, decibels
from sweepless.modeling._grid import is_grid
from sweepless.modeling._model import Model
from sweepless.modeling._novelty import Novelty, candidate_positions, most_informative
from sweepless.modeling._result import Result
from sweepless.modeling._root import check_frequencies
from sweepless.modeling._samples import Dataset
from sweepless.modeling._single import fit_single
from sweepless.modeling._uncertainty import uncertainty
from dataclasses import replace
from sweepless.modeling._arrays import Real

_MOST_BLENDED_POINTS = 100
_SUGGESTIONS = 5
_CLEARLY_BETTER = 0.7  # another family must beat `rational`, whose passivity can be proved


def fit_dataset(dataset: Dataset, goal: Goal) -> Result:
    """The error is the larger of the final model's at all points and the held-out one."""
    for sample in dataset.samples:
        check_frequencies(sample, goal)
    notes, goal = findings(dataset.samples, goal), goal_for(dataset.samples, goal)
    if not len(dataset.box):
        result = fit_single(dataset, goal)
        return replace(result, notes=(*notes, *result.notes))
    winner = _winner(dataset, goal)
    entry = winner.entry()
    fitted = errors_of(entry.tree, dataset, goal)
    error = max([*fitted, *entry.held_out])
    met, error_db = bool(entry.held_out) and error <= goal.error, decibels(error)
    model = Model(dataset.box, entry.tree, dataset.z0, dataset.band, entry.passivity, error_db, goal.metric)
    return Result(
        model,
        met,
        len(dataset.samples),
        goal.error_db,
        error_db,
        unseen=bool(entry.held_out),
        stop="target" if met else "data",
        notes=(*notes, *([] if met else _causes(dataset, goal, entry, fitted))),
        next_points=() if met else _next_points(dataset, winner),
    )


def _winner(dataset: Dataset, goal: Goal) -> Contender:
    """On a grid, each family is tried without the same inner planes. Off one, only `rational` works."""
    families = {"rational": Rational, "common-pole": CommonPole, "piecewise": Piecewise}
    if goal.family != "auto":
        return families[goal.family](dataset, goal)
    rational, held = Rational(dataset, goal), inner_planes(dataset)
    if not is_grid(dataset) or not held.any():
        return rational
    trials: dict[Contender, float] = {rational: _CLEARLY_BETTER * rational.trial(held)}
    if trials[rational] > _CLEARLY_BETTER * goal.error:
        others: list[Contender] = [CommonPole(dataset, goal)]
        others += [Piecewise(dataset, goal)] * (len(dataset.samples) <= _MOST_BLENDED_POINTS)
        trials |= {other: other.trial(held) for other in others}
    return min(trials, key=trials.__getitem__)


def _causes(dataset: Dataset, goal: Goal, entry: Entry, fitted: list[float]) -> list[str]:
    worst, count = int(np.argmax(fitted)), len(dataset.samples)
    notes = []
    if max(fitted) > goal.error:
        floor, reasons = single_point_floor(dataset.samples[worst], goal)
        at = ", ".join(f"{k}={v:g}" for k, v in dataset.box.named(dataset.samples[worst].point).items())
        if reasons:
            notes += [f"Even a model of the point {at} alone reaches only {decibels(floor):.1f} dB.", *reasons]
        if max(fitted) > 2 * max(floor, goal.error / 2):
            notes.append(
                f"The model misses the given points by up to {decibels(max(fitted)):.1f} dB, at {at}. "
                "The response changes with the parameters faster than the points can show, or not "
                "smoothly, as it does when the mesh jumps. Add points, or narrow the ranges."
            )
    if not entry.held_out:
        notes.append(
            f"All {count} points are corners of the box, so nothing shows how good the model is "
            "between them, and the target does not count as met. Add a point inside."
        )
    elif max(entry.held_out) > max(1.4 * max(fitted), goal.error):
        notes.append(
            f"The parameters are under-sampled: the model is within {decibels(max(fitted)):.1f} dB "
            f"of the {count} given points, but a point that is left out is predicted only to "
            f"{decibels(max(entry.held_out)):.1f} dB. The model has all points and is probably "
            "better than that, but only more points can show it."
        )
    return notes


def _next_points(dataset: Dataset, winner: Contender) -> tuple[dict[str, float], ...]:
    box, taken = dataset.box, positions(dataset)
    x = candidate_positions(len(box))
    doubt: Real = np.ones(len(x))
    rates = Decay.expected(len(box)).rates
    if isinstance(winner, Rational):
        doubt, rates = uncertainty(winner.best.step, x), winner.best.estimate.numerator.decay.rates
    chosen = most_informative(Novelty(x, taken, rates, _SUGGESTIONS), doubt, _SUGGESTIONS)
    # Three digits of the range are enough, and easier to type into a solver.
    return tuple(box.named(box.snap(unit)) for unit in np.round((x[chosen] + 1) / 2, 3))
