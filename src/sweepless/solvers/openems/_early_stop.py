"""Watches the port files of a running excitation, and stops it once a fit can take over."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from sweepless._errors import InputError
from sweepless._threads import one_blas_thread
from sweepless.formats.waveforms._port_files import port_files
from sweepless.modeling.waveforms._waveforms import Record
from sweepless.solvers.openems._job import Job, Plan, plan_in

if TYPE_CHECKING:
    from sweepless.modeling.waveforms._settling import Settled, Settling

_WITHIN = 0.1  # of the target
_LOOSEST = 1e-3  # fits that agree less well than this may both be far off
_SHORT_RUN = 3e8  # cell updates, or some seconds: there is nothing to gain
_CELLS_A_STEP = 3000  # what a time step costs before any cell is updated
_PULSES, _CROSSINGS = 2, 4  # before the first checkpoint
_LATEST = 0.5  # of the planned run
_FITTING_SHARE = 0.25  # of the run's work
_LIKELY_LENGTH = 10  # times the record so far, where the planned length is only a bound


@dataclass(eq=False)
class EarlyStop:
    """`error` is the campaign's target."""

    job: Job
    error: float
    _settling: "Settling | None" = None
    _bytes_needed: float = 0

    @property
    def settled(self) -> "Settled | None":
        return self._settling.settled if self._settling else None

    def poll(self, log: str) -> None:
        """Call while openEMS runs. The files are read only when they have grown enough."""
        if not (settling := self._open_settling(log)):
            return
        size = sum(path.stat().st_size for path in port_files(self.job.folder))
        if size < self._bytes_needed:
            return
        try:
            record = self.job.record()
        except InputError:  # not there yet, or a fault that the end of the run will report
            return
        self.judge(record, log)
        self._bytes_needed = 0.9 * size * settling.checkpoint / record.end
        if self.settled:
            (self.job.folder / "ABORT").touch()

    def judge(self, record: Record, log: str) -> None:
        """Call at the end too: a run that was quicker than the fits must give the same S."""
        if settling := self._open_settling(log):
            with one_blas_thread():
                for _ in settling.steps(record, self.job.references().z0):
                    self.job.supervisor.raise_if_closed()

    def _open_settling(self, log: str) -> "Settling | None":
        if not self._settling and (plan := plan_in(log)) and plan.cells * plan.steps >= _SHORT_RUN:
            self._settling = self._new_settling(plan)
        return self._settling if self._settling and self._settling.is_open else None

    def _new_settling(self, plan: Plan) -> "Settling":
        from sweepless.modeling.waveforms._settling import Settling

        def allowance(time: float) -> float:
            steps = min(plan.steps, _LIKELY_LENGTH * time / plan.step)
            return _FITTING_SHARE * (plan.cells + _CELLS_A_STEP) * steps

        crossing = self.job.report()["structure"]["crossing_time"]
        return Settling(
            self.job.port,
            band=(float(self.job.wanted.f[0]), float(self.job.wanted.f[-1])),
            tolerance=min(_WITHIN * self.error, _LOOSEST),
            checkpoint=max(_PULSES * plan.pulse_steps * plan.step, _CROSSINGS * crossing),
            last=_LATEST * plan.steps * plan.step,
            allowance=allowance,
        )
