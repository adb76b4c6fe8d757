"""One finished openEMS run: its waves, the faults that show in them, and what is stored."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from sweepless.modeling.core._arrays import Complex, Real
from sweepless.modeling.core._goal import decibels
from sweepless.modeling.core._hertz import hertz
from sweepless.modeling.waveforms._waveforms import Record, spectra
from sweepless.solvers.openems._log import Plan

if TYPE_CHECKING:
    from sweepless.modeling.waveforms._settling import Settled


_SHORTER = 0.9  # the share of a record whose transform shows what its end still adds

LONGER_RUN = "Raise NrTS or MaxTime, or lower EndCriteria."
_STILL_RINGING = 0.1  # of the largest swing: beyond this, a transform is off by about as much
_WEAKEST_DRIVE = 1e-3  # of the pulse's peak: below this, S is mostly single-precision noise


@dataclass(frozen=True, eq=False)
class Excitation:
    """`record` is all that openEMS wrote. If `settled`, a fit of its first part stands for it."""

    record: Record
    z0: Real
    settled: "Settled | None"
    plan: Plan | None
    seconds: float

    def waves(self, f: Real, shorter: bool = False) -> tuple[Complex, Complex]:
        """The incident and reflected waves (F, P); if `shorter`, as an earlier end gives them."""
        if self.settled:
            return (self.settled.earlier if shorter else self.settled.fit).columns(f)[0]
        record = self.record.until(_SHORTER * self.record.end) if shorter else self.record
        return spectra(record, f, self.z0)

    @property
    def used(self) -> Record:
        return self.settled.record if self.settled else self.record

    def steps_to(self, time: float) -> float:
        return round(time / self.plan.step) if self.plan else np.nan

    def seconds_saved(self, error: float) -> float:
        """At this run's pace, against one just long enough for a plain transform."""
        if not (self.settled and self.plan):
            return 0.0
        from sweepless.modeling.waveforms._settling import ring_down

        needed = min(ring_down(self.settled.fit, error), self.plan.steps * self.plan.step)
        return max(needed / self.record.end - 1, 0.0) * self.seconds


def stored(runs: list[Excitation], error: float) -> dict[str, Real]:
    """The arrays that are kept beside S. Values are single precision, as openEMS computes them."""
    arrays: dict[str, Real] = {
        "steps_run": np.array([run.steps_to(run.record.end) for run in runs], dtype=float),
        "steps_used": np.array([run.steps_to(run.used.end) for run in runs], dtype=float),
        "seconds_saved": np.array(sum(run.seconds_saved(error) for run in runs)),
    }
    for number, run in enumerate(runs, start=1):
        for name, traces in (("voltage", run.used.voltages), ("current", run.used.currents)):
            count = min(len(trace.values) for trace in traces)
            values = np.stack([trace.values[:count] for trace in traces], axis=1)
            arrays[f"exc{number}/{name}"] = values.astype(np.float32)
            arrays[f"exc{number}/{name}_time"] = traces[0].times[:count]
    return arrays


def silence_fault(record: Record, driven: int) -> str | None:
    if record.voltages[driven].values.any() and record.currents[driven].values.any():
        return None
    return (
        f"Port {driven + 1} was driven, but its voltage or current is zero throughout. "
        "It must lie on mesh lines."
    )


def decay_fault(record: Record, z0: Real) -> str | None:
    """Swings are compared, not values, because a record may settle on a constant."""
    scales = np.r_[1 / np.sqrt(z0), np.sqrt(z0)]
    waves = [scale * trace.values for scale, trace in zip(scales, record.traces, strict=True)]
    last = max(np.ptp(wave[-max(2, len(wave) // 10) :]) for wave in waves)
    ratio = last / max(np.ptp(wave) for wave in waves)
    if ratio < _STILL_RINGING:
        return None
    if ratio > 0.99:
        return (
            "The port signals are at their largest when the run ends. Either it is unstable (use "
            "a smaller time step), or it ended during the pulse (raise NrTS or MaxTime)."
        )
    return (
        f"The port signals have fallen by only {-decibels(ratio):.0f} dB when the run ends, after "
        f"{record.end:.3g} s. {LONGER_RUN}"
    )


def band_fault(record: Record, driven: int, f: Real, z0: Real) -> str | None:
    nyquist = 0.5 / record.voltages[driven].step
    everywhere = np.r_[f, np.linspace(0, nyquist, 400)]
    drive = np.abs(spectra(record, everywhere, z0)[0][:, driven])
    weak = (drive[: len(f)] < _WEAKEST_DRIVE * drive.max()) | (f > nyquist)
    if not weak.any():
        return None
    return (
        f"The pulse has next to no energy at {weak.sum()} of the frequencies, the first being "
        f"{hertz(f[weak][0])}. In SetGaussExcite(f0, fc), f0 ± fc must cover [frequency]."
    )
