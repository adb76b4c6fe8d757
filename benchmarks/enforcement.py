"""The two ways to enforce passivity, on the same fits: the error in dB and CPU seconds.

python benchmarks/enforcement.py [TOUCHSTONE_FILE...]
"""

import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import get_args

import numpy as np
import skrf
from cases import Stopwatch
from waveform_cases import Z0, cavity, on_axis, package

from sweepless._threads import one_blas_thread
from sweepless.modeling.model._terms import FixedLeaf
from sweepless.modeling.passivity._hamiltonian import violations
from sweepless.modeling.vector_fit._iteration import PoleFit
from sweepless.modeling.vector_fit._order_search import rising_fits
from sweepless.modeling.vector_fit._point import PointFit, PointProblem
from sweepless.modeling.waveforms._waveform_fit import assembled, fit_columns
from sweepless.samples._goal import Enforcement, Goal, decibels
from sweepless.samples._samples import Sample

GOAL = Goal(-45)


def samples(paths: list[str]) -> Iterator[tuple[str, Sample]]:
    for name, network, top in [
        ("cavity, 2 ports", cavity(), 3e9),
        ("cavity, 4 ports", cavity(ports=4), 3e9),
        ("package, 4 ports", package(pins=2), 30e9),
        ("package, 8 ports, partitioned", package(pins=4, coupling=0.15), 30e9),
    ]:
        f = np.linspace(0, top, 601)
        s = on_axis(network, f)
        yield name, Sample((), f, s, np.full(s.shape[-1], Z0))
    for path in paths:
        data = skrf.Network(path)
        yield Path(path).name, Sample((), data.f, data.s, data.z0[0].real)


def free_fits(name: str, sample: Sample) -> list[PoleFit]:
    """The first fit that is well within the target, or else the last."""
    if "partitioned" in name:
        return fit_columns(sample, GOAL)
    problem = PointProblem(sample, GOAL)
    for fit in rising_fits(problem.data, len(sample.f)):
        if problem.free_error(fit) <= GOAL.error / 2:
            break
    return [fit]


def model(fits: list[PoleFit], sample: Sample, goal: Goal) -> PointFit:
    if len(fits) > 1:
        return assembled(fits, sample, goal)
    return PointProblem(sample, goal).finish(fits[0])


def largest_gain(leaf: FixedLeaf) -> float:
    return max((band.gain for band in violations(leaf)), default=1.0)


@one_blas_thread()  # threads of the untimed fits would spin on into the timed ones
def main(paths: list[str]) -> None:
    methods = get_args(Enforcement)
    print("| data | largest gain | before |", " | ".join(methods), "|\n|---|---|---|---|---|")
    for name, sample in samples(paths):
        fits = free_fits(name, sample)
        free = model(fits, sample, replace(GOAL, passive=False))
        cells = [name, f"{largest_gain(free.leaf):.4f}", f"{decibels(free.error):.1f} dB"]
        for method in methods:
            with Stopwatch().running() as cpu:
                point_fit = model(fits, sample, replace(GOAL, enforcement=method))
            cells.append(f"{decibels(point_fit.error):.1f} dB, {cpu.seconds:.2f} s")
        print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
