"""Runs and watches the excitations of one point, and turns their records into S."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from sweepless._errors import InputError
from sweepless.formats.waveforms._port_files import read_record
from sweepless.modeling.core._arrays import Complex, Real
from sweepless.modeling.core._goal import Goal, decibels, measure
from sweepless.modeling.waveforms._waveforms import Record, scattering
from sweepless.solvers._response import Wanted
from sweepless.solvers.openems._early_stop import EarlyStop
from sweepless.solvers.openems._excitation import (
    LONGER_RUN,
    Excitation,
    band_fault,
    decay_fault,
    silence_fault,
    stored,
)
from sweepless.solvers.openems._job import Job
from sweepless.solvers.openems._log import fault_in, plan_in, was_aborted
from sweepless.solvers.process._supervisor import failure

_USELESS = 0.1  # if the end changes S by more than this, the run has failed
_FITS_SHARE = 0.5  # of the target: if stopping early may cost more, the runs are repeated in full


@dataclass(frozen=True, eq=False)
class Response:
    s: Complex
    extras: Mapping[str, Real] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()


def simulate(
    first: Job, values: Mapping[str, float], wanted: Wanted, goal: Goal, early_stop: bool
) -> Response:
    """Drive one port after another. The first run tells how many there are."""

    def excite(port: int, may_stop: bool) -> Excitation:
        return _excite(replace(first, port=port), values, wanted, goal if may_stop else None)

    runs = [excite(0, early_stop)]
    runs += [excite(port, early_stop) for port in range(1, len(runs[0].z0))]
    # Each fit was judged alone, but B A⁻¹ magnifies errors where the ports are far from z0.
    if (
        _change(runs, [bool(run.settled) for run in runs], wanted.f, goal)
        > _FITS_SHARE * goal.error
    ):
        runs = [excite(port, False) if run.settled else run for port, run in enumerate(runs)]
    response = _response(runs, wanted.f, goal)
    if (change := response.extras["truncation_error"]) > _USELESS:
        cause = f"The run is too short: its last tenth changes S by {change:.2g}. {LONGER_RUN}"
        raise failure(cause, first.log)
    return response


def _excite(job: Job, values: Mapping[str, float], wanted: Wanted, goal: Goal | None) -> Excitation:
    """Without a `goal` to judge by, the run is never stopped early."""
    stop = goal and EarlyStop(job, wanted, goal.error, lambda: _read(job))

    def watch() -> None:
        _raise_logged_fault(job)
        if stop:
            stop.poll(_log_text(job))

    began = time.monotonic()
    job.run([values], simulate=True, watch=watch)
    _raise_logged_fault(job)
    log = _log_text(job)
    if was_aborted(log) and not (stop and stop.settled):
        raise failure(f"openEMS was stopped by a file named ABORT in {job.folder.name}.", job.log)
    try:
        record = _read(job)
    except InputError as error:
        raise failure(f"openEMS left no usable port records: {error}", job.log) from None
    if stop:
        stop.judge(record, log)
    z0, settled = wanted.impedances(len(record.voltages)), stop.settled if stop else None
    if fault := (
        silence_fault(record, job.port)
        or (None if settled else decay_fault(record, z0))
        or band_fault(record, job.port, wanted.f, z0)
    ):
        raise failure(fault, job.log)
    return Excitation(record, z0, settled, plan_in(log), time.monotonic() - began)


def _raise_logged_fault(job: Job) -> None:
    """Called during the run too, so that a fault costs seconds and not the whole run."""
    for structure in job.report().get("structures", []):
        if fault := fault_in(_log_text(job), structure["covered"]):
            raise failure(fault, job.log)


def _log_text(job: Job) -> str:
    return job.log.read_text(errors="replace")


def _read(job: Job) -> Record:
    """The records so far of the ports that `build` returned, in its order. Raises `InputError`."""
    record, order = read_record(job.folder), job.report()["structures"][0]["order"]
    if max(order) >= len(record.voltages):
        raise InputError("some port wrote no files. Is it inside the domain?")
    return Record(*(tuple(kind[k] for k in order) for kind in (record.voltages, record.currents)))


def _change(runs: list[Excitation], cut: list[bool], f: Real, goal: Goal) -> float:
    """How much S changes if the runs marked in `cut` end earlier."""
    if not any(cut):
        return 0.0
    shorter = scattering([run.waves(f, short) for run, short in zip(runs, cut, strict=True)])
    return measure(scattering([run.waves(f) for run in runs]) - shorter, goal.metric)


def _response(runs: list[Excitation], f: Real, goal: Goal) -> Response:
    fits = [run.settled.error for run in runs if run.settled]
    change = max([_change(runs, [True] * len(runs), f, goal), *fits])
    warning = (
        "The openEMS records may be too short for the target: their last tenth still changes S by "
        f"more than {decibels(goal.error):.0f} dB. {LONGER_RUN}"
    )
    warnings = (warning,) if change > goal.error else ()
    extras = {"truncation_error": np.array(change), **stored(runs, goal.error)}
    return Response(scattering([run.waves(f) for run in runs]), extras, warnings)
