"""What a campaign wants from every run, and the check that a run gave it."""

from dataclasses import dataclass

import numpy as np

from sweepless._arrays import Complex, Real
from sweepless.formats._network import Network
from sweepless.samples._samples import Sample
from sweepless.solvers._protocol import SolverError
from sweepless.space._box import Box, Point
from sweepless.space._hertz import band_text, hertz

# Tools round the frequencies that they write, some to six digits.
_FREQUENCY_ROUNDING = 6e-6


@dataclass(frozen=True, eq=False)
class Wanted:
    """S at the frequencies `f` (F,) in Hz, referred to `z0`: one value, or one for each port."""

    box: Box
    f: Real
    z0: tuple[float, ...]

    def impedances(self, ports: int) -> Real:
        if len(self.z0) not in (1, ports):
            raise SolverError(f"solver.z0 has {len(self.z0)} values, but there are {ports} ports.")
        return np.broadcast_to(self.z0, ports).astype(float)

    def sample(self, point: Point, f: Real, s: Complex, source: str) -> Sample:
        """`s` at the wanted frequencies, which must all be among `f`. `source` is for messages."""
        if s.ndim != 3 or len(s) != len(f) or s.shape[1] != s.shape[2] or not s.size:
            raise SolverError(
                f"{source} gave an array of shape {s.shape}, "
                f"not (frequencies, ports, ports) with {len(f)} frequencies."
            )
        s = s[self._rows(f, source)]
        if (bad := ~np.isfinite(s).all(axis=(1, 2))).any():
            raise SolverError(
                f"{source} gave NaN or infinity at {bad.sum()} of {len(s)} frequencies, "
                f"first at {hertz(self.f[bad][0])}."
            )
        return Sample(point, self.f, s, self.impedances(s.shape[1]))

    def sample_of(self, point: Point, network: Network) -> Sample:
        """As `sample`, for data that has reference impedances of its own."""
        s = network.renormalised(self.impedances(len(network.z0))).s
        return self.sample(point, network.f, s, network.source)

    def _rows(self, f: Real, source: str) -> list[int]:
        rows = [int(np.abs(f - wanted).argmin()) for wanted in self.f]
        lacking = ~(np.abs(f[rows] - self.f) <= _FREQUENCY_ROUNDING * self.f)
        lacking[1:] |= np.diff(rows) == 0
        if lacking.any():
            raise SolverError(
                f"{source} gave {_span(f)}, but the campaign asks for {_span(self.f)}; "
                f"{hertz(self.f[lacking][0])} is the first that is missing. "
                "Either the output was cut short, or the sweep differs from [frequency]."
            )
        return rows


def _span(f: Real) -> str:
    return f"{len(f)} frequencies from {band_text(f.min(), f.max())}"
