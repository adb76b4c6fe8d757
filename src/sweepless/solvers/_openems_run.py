"""Runs and watches the excitations of one point, and turns their records into S."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from sweepless._errors import InputError
from sweepless.formats._port_files import read_record
from sweepless.modeling._arrays import Complex, Real
from sweepless.modeling._goal import Goal, decibels, measure
from sweepless.modeling._waveforms import Record, Waveforms, transform
from sweepless.solvers._openems_job import Job
from sweepless.solvers._openems_log import fault_in, was_aborted
from sweepless.solvers._openems_records import LONGER_RUN, band_fault, decay_fault, silence_fault
from sweepless.solvers._response import Wanted
from sweepless.solvers._supervisor import failure

_SHORTER = 0.9  # the share of a record whose transform shows what its end still adds
_USELESS = 0.1  # if the end changes S by more than this, the run has failed


@dataclass(frozen=True, eq=False)
class Response:
    s: Complex
    extras: Mapping[str, Real] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()


def simulate(first: Job, values: Mapping[str, float], wanted: Wanted, goal: Goal) -> Response:
    """Drive one port after another. The first run tells how many there are."""
    records = [_excite(first, values, wanted)]
    ports = len(records[0].voltages)
    records += [_excite(replace(first, port=port), values, wanted) for port in range(1, ports)]
    response = _response(Waveforms(tuple(records), wanted.impedances(ports)), wanted.f, goal)
    if (change := response.extras["truncation_error"]) > _USELESS:
        cause = f"The run is too short: its last tenth changes S by {change:.2g}. {LONGER_RUN}"
        raise failure(cause, first.log)
    return response


def _excite(job: Job, values: Mapping[str, float], wanted: Wanted) -> Record:
    job.run([values], simulate=True, watch=lambda: _raise_logged_fault(job))
    _raise_logged_fault(job)
    if was_aborted(_log_text(job)):
        raise failure(f"openEMS was stopped by a file named ABORT in {job.folder.name}.", job.log)
    try:
        record = _read(job)
    except InputError as error:
        raise failure(f"openEMS left no usable port records: {error}", job.log) from None
    z0 = wanted.impedances(len(record.voltages))
    if fault := (
        silence_fault(record, job.port)
        or decay_fault(record, z0)
        or band_fault(record, job.port, wanted.f, z0)
    ):
        raise failure(fault, job.log)
    return record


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


def _response(waveforms: Waveforms, f: Real, goal: Goal) -> Response:
    s = transform(waveforms, f)
    shorter = tuple(record.until(_SHORTER * record.end) for record in waveforms.records)
    change = measure(s - transform(replace(waveforms, records=shorter), f), goal.metric)
    warning = (
        "The openEMS records may be too short for the target: their last tenth still changes S by "
        f"more than {decibels(goal.error):.0f} dB. {LONGER_RUN}"
    )
    warnings = (warning,) if change > goal.error else ()
    return Response(s, {"truncation_error": np.array(change)}, warnings)
