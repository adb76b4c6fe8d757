"""What a campaign wants from every run, and the check that a run gave it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sweepless._arrays import Complex, Real
from sweepless._errors import InputError
from sweepless.formats._network import Network, checked_network
from sweepless.samples._entries import Entries, known_in, names_of
from sweepless.samples._outputs import Outputs, checked_outputs
from sweepless.samples._samples import Sample
from sweepless.solvers._protocol import SolverError
from sweepless.solvers._python_worker import OUTPUT
from sweepless.space._box import Box, Point
from sweepless.space._hertz import band_text, hertz

# Tools round the frequencies that they write, some to six digits.
_FREQUENCY_ROUNDING = 6e-6
_LARGEST = 1e6


@dataclass(frozen=True, eq=False)
class Wanted:
    """S at the frequencies `f` (F,) in Hz, referred to `z0`: one value, or one for each port."""

    box: Box
    f: Real
    z0: tuple[float, ...]
    entries: Entries = Entries()  # noqa: RUF009  it is immutable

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
        if fault := _not_s(s):
            raise SolverError(f"{source} gave {fault}.")
        try:
            s, needed = self.entries.of(s.astype(complex)), self.entries.needed(s.shape[1])
        except InputError as error:
            raise SolverError(str(error), repeats=True) from None
        if (lacking := needed & ~known_in(s)).any() and known_in(s).all(axis=0).any():
            raise SolverError(
                f"{source} gave no {names_of(lacking)}. If only some ports are driven, list them "
                "in [solver], as in driven = [1]."
            )
        if (bad := ~np.isfinite(s[:, needed | known_in(s)]).all(axis=1)).any():
            raise SolverError(
                f"{source} gave NaN or infinity at {bad.sum()} of {len(s)} frequencies, "
                f"first at {hertz(self.f[bad][0])}."
            )
        return Sample(point, self.f, s, self.impedances(s.shape[1]))

    def sample_of(self, point: Point, network: Network) -> Sample:
        """As `sample`, for data that has reference impedances of its own."""
        if not network.s.size:
            return self.without_s(point, network.outputs)
        if fault := _not_s(network.s):  # other references would disguise it
            raise SolverError(f"{network.source} gave {fault}.")
        network = replace(network, s=self.entries.of(network.s))
        s = network.renormalised(self.impedances(len(network.z0))).s
        return replace(self.sample(point, network.f, s, network.source), outputs=network.outputs)

    def sample_in(self, point: Point, arrays: Mapping[str, Any], source: str) -> Sample:
        """As `sample`, for what `arrays_of` makes of a Python function's answer."""
        named = {key.removeprefix(OUTPUT): arrays[key] for key in arrays if key.startswith(OUTPUT)}
        outputs = checked_outputs(named, self.f)
        if "s" not in arrays:
            return self.without_s(point, outputs)
        if "z0" not in arrays:
            return replace(self.sample(point, arrays["f"], arrays["s"], source), outputs=outputs)
        data = arrays["f"], arrays["s"], arrays["z0"], arrays["waves"].item()
        return self.sample_of(point, replace(checked_network(source, *data), outputs=outputs))

    def without_s(self, point: Point, outputs: Outputs) -> Sample:
        return Sample(
            point, self.f, np.empty((len(self.f), 0, 0), complex), np.empty(0), None, outputs
        )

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


def _not_s(s: Complex) -> str | None:
    """Why (F, P, P) cannot be S.

    Decibels are real, and below -1 in a reflection or in both directions of a path. An amplifier
    gains in one direction only. A negative resistance is real too, but constant: it passes if its
    type is complex.
    """
    if s.dtype == bool:
        return "booleans, not S"
    s = np.where(known_in(s), s, 0)
    is_resistance = np.iscomplexobj(s) and (s == s[0]).all()
    if not (s.imag.any() or is_resistance) and (np.maximum(s.real, s.real.mT) < -1).any():
        return (
            f"real numbers down to {np.nanmin(s.real):.3g}, which look like decibels. S is complex "
            "and linear: 10 ** (db / 20) * exp(1j * phase)"
        )
    if (largest := np.abs(s[np.isfinite(s)]).max(initial=0)) > _LARGEST:
        return f"values as large as {largest:.3g}, which is more gain than any amplifier has"
    return None


def _span(f: Real) -> str:
    return f"{len(f)} frequencies from {band_text(f.min(), f.max())}"
