"""What is wrong with the data, in plain words."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sweepless.modeling._goal import Goal, decibels, measure
from sweepless.modeling._samples import Sample
from sweepless.modeling.roots._root import fit_root
from sweepless.modeling.roots._shortfall import explain_shortfall, too_coarse

_AMPLIFIER = 1.2  # more gain than a bad calibration or a coarse mesh gives
_AMPLIFIED_SHARE = 0.02  # of the frequencies: less is a glitch


def is_amplifier(sample: Sample) -> bool:
    return bool(np.mean(sample.gains > _AMPLIFIER) > _AMPLIFIED_SHARE)


def goal_for(samples: Sequence[Sample], goal: Goal) -> Goal:
    """The goal, without passivity if the data has real gain. `findings` tells the user."""
    return replace(goal, passive=False) if any(map(is_amplifier, samples)) else goal


def findings(samples: Sequence[Sample], goal: Goal) -> list[str]:
    """What the user should know whether or not the target is met."""
    notes = [_gain(samples, goal), _asymmetry(samples, goal), *map(too_coarse, samples)]
    return [note for note in dict.fromkeys(notes) if note]


def single_point_floor(sample: Sample, goal: Goal) -> tuple[float, list[str]]:
    """The error of a model of this point alone and, if even that misses the goal, the causes."""
    root = fit_root(sample, goal)
    return root.error, explain_shortfall(sample, root, goal) if root.error > goal.error else []


def _gain(samples: Sequence[Sample], goal: Goal) -> str | None:
    peaks = np.array([sample.gains.max() for sample in samples])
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
