"""openEMS's port files: `port_ut_N` holds a port's voltage and `port_it_N` its current.

The Octave interface writes `port_utN` and `port_itN`.
"""

import re
from collections import defaultdict
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from sweepless._arrays import Real
from sweepless._errors import InputError
from sweepless.formats._network import STANDARD_OHMS, real_references
from sweepless.formats._text import file_error, read_text
from sweepless.modeling.waveforms._waveforms import Record, Trace, Waveforms, incident

_NAME = re.compile(r".*port_(?P<kind>ut|it)_?(?P<port>\d+)(?P<probe>(?:[ABC][12]?)?)")
_JITTER = 0.02  # of a step: allows for times that were rounded when they were written


def port_files(folder: Path) -> list[Path]:
    return sorted(p for p in folder.glob("*port_[ui]t*") if _NAME.fullmatch(p.name))


def excitation_folders(folder: Path) -> list[Path]:
    """The subfolders that hold port files, or else the folder itself if it does."""
    subfolders = [path for path in sorted(folder.iterdir()) if path.is_dir() and port_files(path)]
    return subfolders or ([folder] if port_files(folder) else [])


def read_port_folders(folder: Path, z0: ArrayLike = STANDARD_OHMS) -> Waveforms:
    """One subfolder for each excitation, under any names: the waves show which port is driven."""
    records = {path: read_record(path) for path in excitation_folders(folder) or [folder]}
    counts = {len(record.voltages) for record in records.values()}
    if len(counts) > 1:
        listed = ", ".join(f"{p.name} has {len(r.voltages)}" for p, r in records.items())
        raise InputError(f"The excitations in {folder} differ in their number of ports: {listed}.")
    impedances = real_references(z0, counts.pop())
    return Waveforms(_by_driven_port(folder, records, impedances), impedances)


def _by_driven_port(folder: Path, records: dict[Path, Record], z0: Real) -> tuple[Record, ...]:
    driving: dict[int, Path] = {}
    for path, record in records.items():
        port = _driven_port(path, record, z0)
        if driving.setdefault(port, path) != path:
            raise InputError(
                f"{driving[port]} and {path} both drive port {port + 1}. Keep one subfolder for "
                "each port, from one design."
            )
    if missing := [str(port + 1) for port in range(len(z0)) if port not in driving]:
        raise InputError(
            f"No run in {folder} drives port {', '.join(missing)}. A model of {len(z0)} ports "
            f"needs {len(z0)} subfolders side by side, each with another port driven."
        )
    return tuple(records[driving[port]] for port in range(len(z0)))


def _driven_port(folder: Path, record: Record, z0: Real) -> int:
    """The port whose incident wave is the strongest."""
    peaks = [np.ptp(incident(record, port, z0).values) for port in range(len(z0))]
    if not max(peaks):
        raise InputError(f"All waveforms in {folder} are zero. Do its ports lie on mesh lines?")
    return int(np.argmax(peaks))


def read_record(folder: Path) -> Record:
    """One excitation's files, which openEMS may still be writing. Ports go by rising number."""
    files: dict[tuple[int, str], list[Path]] = defaultdict(list)
    for path in port_files(folder):
        name = _NAME.fullmatch(path.name)
        assert name
        files[int(name["port"]), name["kind"]].append(path)
    if not files:
        raise InputError(f"{folder} holds no openEMS port files (port_ut_1, port_it_1, ...).")
    ports = sorted({port for port, _ in files})
    voltages, currents = (
        tuple(_read_probes(files[port, kind], folder / f"port_{kind}_{port}") for port in ports)
        for kind in ("ut", "it")
    )
    return Record(voltages, currents)


def _read_probes(paths: list[Path], expected: Path) -> Trace:
    """A lumped port has one probe. A line port has voltages A, B, C and currents A, B between.

    A stripline or coplanar port measures half of each voltage on either side, as B1 and B2.
    """
    probes = " ".join(_NAME.sub(r"\g<probe>", path.name) for path in paths)
    if not paths:
        raise InputError(f"{expected} is missing: each port needs its voltage and its current.")
    if not probes:
        return read_trace(paths[0])
    if probes == "A B C":
        return read_trace(paths[1])
    if probes == "A1 A2 B1 B2 C1 C2":
        return _summed(paths[2:4], 1)
    if probes == "A B" and "_it_" in expected.name:
        return _summed(paths, 0.5)
    names = ", ".join(path.name for path in paths)
    raise InputError(f"{expected.parent}: {names} are not the probes of one port.")


def _summed(paths: list[Path], weight: float) -> Trace:
    first, second = map(read_trace, paths)
    count = min(len(first.values), len(second.values))
    return Trace(first.start, first.step, weight * (first.values[:count] + second.values[:count]))


def read_trace(path: Path) -> Trace:
    """A last line without a line end is left out: 8.6e-0 may be the start of 8.6e-08."""
    lines = read_text(path).split("\n")[:-1]
    rows = [
        _row(path, number, line)
        for number, line in enumerate(lines, start=1)
        if line.strip() and not line.lstrip().startswith("%")
    ]
    times, values = np.array(rows, dtype=float).reshape(-1, 2).T
    if not np.isfinite(values).all():
        raise InputError(
            f"{path} is not finite from {times[~np.isfinite(values)][0]:.4g} s on: the run was "
            "unstable. Use a smaller time step."
        )
    return Trace(*even_times(times, str(path)), values)


def _row(path: Path, number: int, line: str) -> tuple[float, float]:
    try:
        time, value = line.split()[:2]
        return float(time), float(value)
    except ValueError:
        cause = f"expected a time and a value, found {line.strip()[:60]!r}"
        raise file_error(path, number, cause) from None


def even_times(times: Real, source: str) -> tuple[float, float]:
    """The start and the step of evenly spaced times."""
    if len(times) < 2:
        raise InputError(f"The record in {source} is too short: {len(times)} complete samples.")
    step = (times[-1] - times[0]) / (len(times) - 1)
    off_grid = np.abs(times - times[0] - step * np.arange(len(times)))
    if not (step > 0 and np.all(off_grid <= _JITTER * step)):
        gaps = np.diff(times)
        worst = int(np.argmax(np.abs(gaps - np.median(gaps))))
        raise InputError(
            f"The times in {source} must rise in equal steps, but {times[worst]:.9g} s is followed "
            f"by {times[worst + 1]:.9g} s where the usual step is {np.median(gaps):.4g} s."
        )
    # Where it is as precise, the first step is better: it stays the same as a file grows.
    first = times[1] - times[0]
    return float(times[0]), float(first if abs(first - step) < 1e-10 * step else step)
