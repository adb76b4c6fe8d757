"""The impedances that the ports' waves are referred to."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sweepless._arrays import Complex, Real
from sweepless.modeling.waveforms._waveforms import power_waves
from sweepless.solvers._protocol import SolverError
from sweepless.solvers._response import Wanted


@dataclass(frozen=True, eq=False)
class References:
    """`wanted` (F, P) at the campaign's frequencies, and the constant `z0` (P,) of the records."""

    wanted: Real
    z0: Real
    is_modal: Real

    @classmethod
    def of(cls, wanted: Wanted, guides: list[list[float] | None], modal: bool) -> Self:
        """A guide has Z = η / r for a TE mode and η r for a TM one, with r = √(1 - (fc / f)²).

        Pozar, Microwave Engineering, section 3.1. Each guide is (fc, η, whether it is TM).
        """
        z = np.tile(wanted.impedances(len(guides)), (len(wanted.f), 1))
        for port, guide in enumerate(guides):
            if guide and modal:
                cutoff, filling, is_tm = guide
                if cutoff >= wanted.f[0]:
                    raise SolverError(f"Port {port + 1} is cut off within the band.", repeats=True)
                z[:, port] = filling * (1 - (cutoff / wanted.f) ** 2) ** (0.5 if is_tm else -0.5)
        return cls(z, z[len(z) // 2], np.array([modal and bool(g) for g in guides], dtype=float))

    def referred(self, a: Complex, b: Complex) -> tuple[Complex, Complex]:
        """The waves (F, P) in `z0`, as waves in the wanted impedances."""
        if not self.is_modal.any():
            return a, b
        root = np.sqrt(self.z0)
        return power_waves((a + b) * root, (a - b) / root, self.wanted)
