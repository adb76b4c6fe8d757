"""Whether the errors stated for truncated records hold, on random resonant networks.

python benchmarks/waveform_errors.py [COUNT]

Each case draws its ports, modes, Q, loads, noise, length and target. It goes through
`fit_waveforms`, and its first excitation through the rule that stops openEMS early.
"""

import sys
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from waveform_cases import cavity, noisy, on_axis, recorded

from sweepless.modeling.waveforms._settling import Settling
from sweepless.modeling.waveforms._waveform_fit import fit_waveforms
from sweepless.samples._goal import Goal, decibels

TOP = 3e9
F = np.linspace(0, TOP, 30_001)


def outcomes(seed: int) -> Iterator[tuple[str, float, float, float]]:
    """For each method that claims its target: the target, the stated and the true error in dB."""
    random = np.random.default_rng(seed)
    ports, modes = random.choice([1, 2, 2, 3]), random.integers(3, 25)
    network = cavity(ports, 10 ** random.uniform(1.5, 3.5), modes, seed)
    load, noise = random.choice([0, 0.2]), 10 ** random.uniform(-8, -3)
    waveforms = noisy(recorded(network, TOP, 40e-9, load), noise, seed)
    goal, truth = Goal(random.choice([-30, -45, -60])), on_axis(network, F)
    end = 10 ** random.uniform(-8.4, -7.4)
    result = fit_waveforms(waveforms.until(end), replace(goal, passive=False), TOP)[1]
    if result.met:
        true = np.abs(result.model.s(F) - truth).max()
        yield "fit", goal.error_db, result.error_db, decibels(true)
    rule = Settling(0, (0, TOP), min(goal.error / 10, 1e-3), 3e-9, 40e-9, lambda time: 2e8)
    list(rule.steps(waveforms.records[0], waveforms.z0))
    if rule.settled:
        ((a, b),) = rule.settled.fit.columns(F)
        true = np.abs(b - np.einsum("fij,fj->fi", truth, a)).max()
        yield "early stop", goal.error_db, decibels(rule.settled.error), decibels(true)


def main(count: str = "60") -> None:
    rows = [row for seed in range(int(count)) for row in outcomes(seed)]
    for method in ("fit", "early stop"):
        target, stated, true = np.array([row[1:] for row in rows if row[0] == method]).T
        print(
            f"{method}: {len(true)} of {count} claim their target and {np.sum(true > target)} of "
            f"them miss it; true less stated error: median {np.median(true - stated):.1f} dB, "
            f"at most {np.max(true - stated):.1f} dB"
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
