"""Runs and watches the excitations of one point, and turns their records into S or a fault."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from sweepless._arrays import Complex, Real
from sweepless._errors import InputError
from sweepless.modeling.waveforms._waveforms import Record, scattering, spectra
from sweepless.samples._entries import known_in
from sweepless.samples._goal import Goal, decibels, measure
from sweepless.solvers._protocol import MODAL_PORTS, Solution
from sweepless.solvers._response import Wanted
from sweepless.solvers.openems._early_stop import EarlyStop
from sweepless.solvers.openems._job import Job, Plan, plan_in, ran_all_steps, was_aborted
from sweepless.solvers.openems._radiation import outputs_in
from sweepless.solvers.openems._references import References
from sweepless.solvers.process._supervisor import failure
from sweepless.space._box import Point
from sweepless.space._hertz import hertz

if TYPE_CHECKING:
    from sweepless.modeling.waveforms._settling import Settled

_USELESS = 0.1  # if the end changes S by more than this, the run has failed
_FITS_SHARE = 0.5  # of the target: if stopping early may cost more, the runs are repeated in full
_LONGER = 4  # times a run that the energy criterion ended too soon
_SHORTER = 0.9  # the share of a record whose transform shows what its end still adds

LONGER_RUN = "Raise NrTS or MaxTime, or lower EndCriteria."
_STILL_RINGING = 0.1  # of the largest swing: beyond this, a transform is off by about as much
_WEAKEST_DRIVE = 1e-3  # of the pulse's peak: below this, S is mostly single-precision noise

_STEPS = 10  # dB, so that the warning is worded alike at most points
_ECHOES = (
    "A port that was not driven sends back a wave of up to {:.0f} dB, and the transmission to it "
    "may be off by as much. Match that port to z0, declare a symmetry, or drive all ports."
)
_REMESHED = (
    "Edges of the geometry meet or cross, so the script's own mesh was solved and not the "
    "stretched one. Such remeshing adds noise to S."
)


def simulate(first: Job, point: Point, goal: Goal, early_stop: bool) -> Solution:
    """Drive one port after another. The first run tells how many there are, and has any far field.

    The fields are recorded to the end, so that run is never stopped early.
    """
    wanted, allowed = first.wanted, _FITS_SHARE * goal.error
    first = replace(first, port=min(wanted.entries.driven, default=1) - 1)

    def excite(port: int, may_stop: bool, steps: int | None = None) -> Excitation:
        far_field = first.far_field if port == first.port else None
        job = replace(first, port=port, steps=steps, far_field=far_field)
        return _excite(job, point, goal if may_stop and not far_field else None)

    runs = [excite(first.port, early_stop)]
    driven = np.flatnonzero(wanted.entries.needed(len(runs[0].references.z0))[0]).tolist()
    runs += [excite(port, early_stop) for port in driven[1:]]
    if _change(runs, [bool(run.more_steps) for run in runs], wanted, goal) > allowed:
        runs = [excite(r.port, early_stop, r.more_steps) if r.more_steps else r for r in runs]
    # Each fit was judged alone, but B A⁻¹ magnifies errors where the ports are far from z0.
    if _change(runs, [bool(run.settled) for run in runs], wanted, goal) > allowed:
        runs = [excite(run.port, False) if run.settled else run for run in runs]
    return _solution(first, point, runs, goal)


@dataclass(frozen=True, eq=False)
class Excitation:
    """`record` is all that openEMS wrote. If `settled`, a fit of its first part stands for it.

    `by_energy` means that the script's end criterion stopped it.
    """

    port: int
    record: Record
    references: References
    settled: "Settled | None"
    plan: Plan | None
    seconds: float
    by_energy: bool

    @property
    def more_steps(self) -> int | None:
        """For a second run: openEMS tests the energy by the wall clock, so by chance."""
        if not (self.by_energy and self.plan) or self.settled:
            return None
        return int(min(_LONGER * self.steps_to(self.record.end), self.plan.steps))

    def waves(self, f: Real, shorter: bool = False) -> tuple[Complex, Complex]:
        """The incident and reflected waves (F, P); if `shorter`, as an earlier end gives them."""
        if self.settled:
            fit = self.settled.earlier if shorter else self.settled.fit
            return self.references.referred(*fit.columns(f)[0])
        record = self.record.until(_SHORTER * self.record.end) if shorter else self.record
        return self.references.referred(*spectra(record, f, self.references.z0))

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


def _excite(job: Job, point: Point, goal: Goal | None) -> Excitation:
    """Without a `goal` to judge by, the run is never stopped early."""
    stop = goal and EarlyStop(job, goal.error)

    def watch() -> None:
        log = job.checked_log()
        if stop:
            stop.poll(log)

    began = time.monotonic()
    job.run("simulate", [point], watch)
    log = job.checked_log()
    if was_aborted(log) and not (stop and stop.settled):
        raise failure(f"openEMS was stopped by a file named ABORT in {job.folder.name}.", job.log)
    try:
        record = job.record()
    except InputError as error:
        raise failure(f"openEMS left no usable port records: {error}", job.log) from None
    if stop:
        stop.judge(record, log)
    references, settled = job.references(), stop.settled if stop else None
    if fault := (
        silence_fault(record, job.port)
        or (None if settled else decay_fault(record, references.z0))
        or band_fault(record, job.port, job.wanted.f, references.z0)
    ):
        raise failure(fault, job.log, repeats=True)
    seconds, by_energy = time.monotonic() - began, not (ran_all_steps(log) or was_aborted(log))
    return Excitation(job.port, record, references, settled, plan_in(log), seconds, by_energy)


def _change(runs: list[Excitation], cut: list[bool], wanted: Wanted, goal: Goal) -> float:
    """How much S changes if the runs marked in `cut` end earlier."""
    if not any(cut):
        return 0.0
    change = _scattering(runs, wanted)[0] - _scattering(runs, wanted, cut)[0]
    return measure(change[:, known_in(change)], goal.metric)


def _scattering(
    runs: list[Excitation], wanted: Wanted, cut: Sequence[bool] = ()
) -> tuple[Complex, float]:
    """S, and how far it may be off for the echoes of the ports that were not driven.

    A symmetry gives each run a mirror image. With the driven ports D and the idle ones U, the rest
    is S_UD = B_U A_D⁻¹ and S_DD = (B_D - S_UDᵀ A_U) A_D⁻¹. That leaves out S_UU A_U.
    """
    pairs = zip(runs, cut or [False] * len(runs), strict=True)
    waves = {run.port: run.waves(wanted.f, is_cut) for run, is_cut in pairs}
    image = wanted.entries.mirror(ports := len(runs[0].references.z0))
    waves = {image[k]: (a[:, image], b[:, image]) for k, (a, b) in waves.items()} | waves
    if len(waves) == ports:
        return scattering([waves[port] for port in range(ports)]), 0.0
    driven, idle = sorted(waves), [port for port in range(ports) if port not in waves]
    a, b = (np.stack([waves[port][k] for port in driven], axis=2) for k in (0, 1))
    a, b = (each @ np.linalg.inv(a[:, driven]) for each in (a, b))
    b[:, driven] -= b[:, idle].mT @ a[:, idle]
    s = np.full((len(a), ports, ports), np.nan, dtype=complex)
    s[:, :, driven] = b
    return s, float(np.abs(a[:, idle]).sum(axis=1).max())


def _solution(first: Job, point: Point, runs: list[Excitation], goal: Goal) -> Solution:
    wanted, fits = first.wanted, [run.settled.error for run in runs if run.settled]
    change = max([_change(runs, [True] * len(runs), wanted, goal), *fits])
    if change > _USELESS:
        cause = f"The run is too short: its last tenth changes S by {change:.2g}. {LONGER_RUN}"
        raise failure(cause, first.log, repeats=True)
    warning = (
        "The openEMS records may be too short for the target: their last tenth still changes S by "
        f"more than {decibels(goal.error):.0f} dB. {LONGER_RUN}"
    )
    warnings = [warning] if change > goal.error else []
    warnings += [_REMESHED] if first.report()["remeshed"] else []
    extras = {"truncation_error": np.array(change), **stored(runs, goal.error)}
    extras[MODAL_PORTS] = runs[0].references.is_modal
    s, echo = _scattering(runs, wanted)
    warnings += (
        [_ECHOES.format(_STEPS * np.ceil(decibels(echo) / _STEPS))] if echo > goal.error else []
    )
    sample = wanted.sample(point, wanted.f, s, "openEMS")
    if first.far_field:
        f = np.array(first.far_field["frequencies"])
        z0 = np.interp(f, wanted.f, runs[0].references.wanted[:, first.port])
        outputs, doubts = outputs_in(first.folder, f, z0)
        sample, warnings = replace(sample, outputs=outputs), warnings + doubts
        extras |= {name: np.array(first.far_field[name]) for name in ("theta", "phi")}
    return Solution(sample, time.monotonic() - first.began, extras, tuple(warnings))


def stored(runs: list[Excitation], error: float) -> dict[str, Real]:
    """The arrays that are kept beside S. Values are single precision, as openEMS computes them."""
    arrays: dict[str, Real] = {
        "steps_run": np.array([run.steps_to(run.record.end) for run in runs], dtype=float),
        "steps_used": np.array([run.steps_to(run.used.end) for run in runs], dtype=float),
        "seconds_saved": np.array(sum(run.seconds_saved(error) for run in runs)),
    }
    for number, run in ((run.port + 1, run) for run in runs):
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
