"""The taper of Dhaene and Deschrijver (2009), who reach -67.56 dB with 8,128 coefficients.

python benchmarks/common_pole_taper.py
"""

import itertools

import numpy as np
from cases import Stopwatch

from sweepless import Model
from sweepless._arrays import Complex, Real
from sweepless.modeling.families.common_pole._fit import CommonPoleFit
from sweepless.modeling.model._fractions import order
from sweepless.samples._goal import Goal, decibels
from sweepless.samples._samples import Dataset, Sample
from sweepless.space._box import Box, Parameter
from sweepless.space._cell import Cell

BOX = Box((Parameter("eps_r", 3, 5), Parameter("length", 1, 10, "cm")))
PAPER_DB = -67.56


def reflection(f: Real, eps_r: float, length: float) -> Complex:
    """A lossless line whose impedance grows exponentially from 50 ohm to its 100 ohm load."""
    phase, growth = 2 * np.pi * f * np.sqrt(eps_r) * length / 2.99792458e10, np.log(2) / 2
    angle = np.sqrt(phase**2 - growth**2 + 0j)
    return (growth / (angle / np.tan(angle) + 1j * phase))[:, None, None]


def swept(*counts: int) -> Dataset:
    """A grid of so many permittivities, lengths and frequencies."""
    f, axes = np.linspace(1e3, 3e9, counts[-1]), map(np.linspace, BOX.low, BOX.high, counts)
    points = itertools.product(*axes)
    return Dataset(BOX, tuple(Sample(p, f, reflection(f, *p), np.array([50.0])) for p in points))


def main() -> None:
    training, validation = swept(20, 50, 50), swept(40, 100, 100)
    with Stopwatch().running() as cpu:
        leaf = CommonPoleFit(training, Goal(PAPER_DB), Cell.whole(len(training.box))).finish().tree
    (term,) = leaf.terms
    model = Model(BOX, leaf, training.z0, training.band)
    s = model.s(validation.samples[0].f, **dict(zip(BOX.names, validation.points.T, strict=True)))
    error = np.abs(s - [sample.s for sample in validation.samples]).max()
    poles = order(term.poles) + order(leaf.parameter_poles)
    print(f"largest error at {s.size:,} validation samples: {decibels(error):.1f} dB")
    print(f"coefficients, poles included: {term.numerator.size + leaf.mixing.size + poles:,}")
    print(f"CPU seconds, passivity enforcement included: {cpu.seconds:.1f}")


if __name__ == "__main__":
    main()
