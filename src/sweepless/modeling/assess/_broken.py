"""Runs that cannot be of the same structure as the others, and are left out of its model.

Only what no dimension does counts: gain in one run of a passive part, or a response that is its
neighbours' times a factor. A run that is merely unlike the others may be true, and stays.
"""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.distance import cdist

from sweepless._arrays import Integer, Real
from sweepless.modeling.assess._diagnosis import is_amplifier
from sweepless.samples._goal import Goal, decibels
from sweepless.samples._samples import Dataset, Sample
from sweepless.space._box import Point

_FEWEST = 5  # runs, to tell the exception from the rule
_RARE = 0.1  # of the runs
_PASSIVE = 1.1  # the most gain in the other runs
_FACTOR = 1.5
_SAME_SHAPE = 0.3  # the relative difference that is left without the factor
_ABRUPT = 3.0  # times the steepest change among the neighbours


def broken_runs(dataset: Dataset, goal: Goal) -> dict[Point, str]:
    """With the note on each."""
    samples, box = dataset.samples, dataset.box
    if goal.keep_all or len(samples) < _FEWEST:
        return {}
    distances = cdist(*[box.to_unit(dataset.points)] * 2)
    nearest = np.argsort(distances, axis=1, kind="stable")[:, : len(box) + 4]
    gains = _lone_gains(samples, nearest[:, 1]) if goal.passive else {}
    faults = dict(gains)
    for k, rows in enumerate(nearest):
        sound = [k, *(row for row in rows[1:] if row not in gains)]
        if fault := _factor([samples[row] for row in sound], distances[np.ix_(sound, sound)]):
            faults[k] = fault
    return {
        samples[k].point: f"The run at {box.label(samples[k].point)} was left out as broken: "
        f"{fault}. Solve it again. If it is true, keep it with --keep-all, or keep_all = true "
        "under [model]."
        for k, fault in sorted(faults.items())
    }


def _lone_gains(samples: Sequence[Sample], nearest: Integer) -> dict[int, str]:
    active = np.array([is_amplifier(sample) for sample in samples])
    peaks = np.array([sample.gains.max() for sample in samples])
    is_rare = active.sum() <= max(1, _RARE * len(samples))
    if not is_rare or peaks[~active].max() > _PASSIVE or active[nearest[active]].any():
        return {}
    return {
        k: f"it has a gain of {decibels(peaks[k]):.1f} dB, and the others are passive"
        for k in np.flatnonzero(active).tolist()
    }


def _factor(samples: Sequence[Sample], distances: Real) -> str | None:
    """If the first is one multiple of all the others, which lie at `distances` (K, K)."""
    f = samples[0].f
    if len(samples) < 4 or any(s.f.shape != f.shape or not np.allclose(s.f, f) for s in samples):
        return None
    if not np.ptp(samples[1].s.real):  # one real number has no shape: any change is a factor
        return None
    s = np.array([sample.s for sample in samples], dtype=complex)
    # Where resonances move far between runs, the power in each frequency's S still keeps its shape.
    views = s.reshape(len(s), -1).view(float), np.linalg.norm(s, axis=(2, 3))
    return next(filter(None, (_factor_in(values, distances) for values in views)), None)


def _factor_in(values: Real, distances: Real) -> str | None:
    run, others = values[0], values[1:]
    factors = others @ run / np.maximum(np.sum(others**2, axis=1), 1e-300)
    factor = float(np.median(factors))
    misses = np.linalg.norm(run - factor * others, axis=1)
    if 1 / _FACTOR < factor < _FACTOR or misses.max() > _SAME_SHAPE * np.linalg.norm(run):
        return None
    slopes = cdist(values, values) / np.maximum(distances, 1e-12)
    if slopes[0, 1] <= _ABRUPT * slopes[1:, 1:].max():
        return None
    return f"its S is {factor:.2g} times that of its neighbours"
