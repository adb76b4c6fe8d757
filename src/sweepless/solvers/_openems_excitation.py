"""One finished openEMS run: its waves, and what is stored of it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from sweepless.modeling._arrays import Complex, Real
from sweepless.modeling.waveforms._waveforms import Record, spectra
from sweepless.solvers._openems_plan import Plan

if TYPE_CHECKING:
    from sweepless.modeling.waveforms._settling import Settled

_SHORTER = 0.9  # the share of a record whose transform shows what its end still adds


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
