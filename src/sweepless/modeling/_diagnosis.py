"""What is wrong with the data, in plain words."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sweepless.modeling._arrays import Complex, Real
from sweepless.modeling._goal import Goal, decibels, measure
from sweepless.modeling._samples import Sample
from sweepless.modeling.roots._root import fit_root
from sweepless.modeling.roots._shortfall import explain_shortfall

_AMPLIFIER = 1.2  # more gain than a bad calibration or a coarse mesh gives
_AMPLIFIED_SHARE = 0.02  # of the frequencies: less is a glitch
_COARSE_TURN = 1.0  # rad between neighbouring frequencies


def is_amplifier(sample: Sample) -> bool:
    return bool(np.mean(_gains(sample) > _AMPLIFIER) > _AMPLIFIED_SHARE)


def goal_for(samples: Sequence[Sample], goal: Goal) -> Goal:
    """The goal, without passivity if the data has real gain. `findings` tells the user."""
    return replace(goal, passive=False) if any(map(is_amplifier, samples)) else goal


def findings(samples: Sequence[Sample], goal: Goal) -> list[str]:
    """What the user should know whether or not the target is met."""
    notes = [_gain(samples, goal), _asymmetry(samples, goal), _coarse_sweep(samples)]
    return [note for note in notes if note]


def single_point_floor(sample: Sample, goal: Goal) -> tuple[float, list[str]]:
    """The error of a model of this point alone and, if even that misses the goal, the causes."""
    root = fit_root(sample, goal)
    return root.error, explain_shortfall(sample, root, goal) if root.error > goal.error else []


def _gains(sample: Sample) -> Real:
    return np.linalg.svd(sample.s, compute_uv=False)[:, 0]


def _gain(samples: Sequence[Sample], goal: Goal) -> str | None:
    peaks = np.array([_gains(sample).max() for sample in samples])
    if not goal.passive or peaks.max() - 1 < goal.error / 2:
        return None
    if any(map(is_amplifier, samples)):
        return (
            f"The data is active, with a gain of up to {decibels(peaks.max()):.1f} dB, so the "
            "model is stable but was not made passive. If the structure is passive, its data is "
            "wrong: check the ports or the calibration."
        )
    count = np.count_nonzero(peaks - 1 >= goal.error / 2)
    where = f" at {count} of {len(samples)} points" if len(samples) > 1 else ""
    return (
        f"The data is slightly active{where}: its largest singular value is {peaks.max():.5g}. "
        f"The model is made passive, so it differs from the data by about "
        f"{decibels(peaks.max() - 1):.0f} dB there. If the gain is real, switch passivity off."
    )


def _asymmetry(samples: Sequence[Sample], goal: Goal) -> str | None:
    worst = max(measure(sample.s - sample.s.swapaxes(1, 2), "max") for sample in samples)
    if worst <= goal.error:
        return None
    return (
        f"The data is not reciprocal: Sij and Sji differ by up to {decibels(worst):.0f} dB, and "
        "the model follows that. Without transistors or ferrites, this is an error of the solver "
        "or of the calibration."
    )


def _coarse_sweep(samples: Sequence[Sample]) -> str | None:
    turn = max(_typical_turn(sample.s) for sample in samples)
    if turn < _COARSE_TURN:
        return None
    return (
        f"The frequencies are too far apart: the phase typically turns by {np.degrees(turn):.0f}° "
        "or more from one to the next, so the data does not say what lies between them. Sweep "
        "more finely, or remove the delay of cables and fixtures."
    )


def _typical_turn(s: Complex) -> float:
    """The median phase step of the entry, among the strong ones, that turns fastest."""
    if len(s) < 2:
        return 0.0
    sizes = np.median(np.abs(s), axis=0)
    turns = np.median(np.abs(np.angle(s[1:] * s[:-1].conj())), axis=0)
    return float(turns[sizes >= sizes.max() / 3].max())
