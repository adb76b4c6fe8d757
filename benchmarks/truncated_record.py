"""`sweepless fit` on the first tenth of openEMS records, against the transform of all of them.

python benchmarks/truncated_record.py FOLDER REFERENCE.s2p
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import skrf
from waveform_cases import write_port_files

import sweepless
from sweepless._arrays import Complex, Real
from sweepless.formats.waveforms._port_files import read_port_folders
from sweepless.modeling.waveforms._waveforms import Waveforms, transform
from sweepless.samples._goal import decibels

SHARE, LOW, HIGH, TARGET_DB = 0.1, 0.3e9, 3e9, -45


def score(waveforms: Waveforms, f: Real, truth: Complex, target_db: float) -> dict[str, Any]:
    """Write the waveforms as port files, and run the command on them up to the last of `f`."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_port_files(folder / "records", waveforms)
        command = [Path(sys.executable).with_name("sweepless"), "fit", folder / "records", "--json"]
        command += ["--out", folder / "out", f"--fmax={f[-1]}", f"--error-db={target_db}"]
        began = time.perf_counter()
        claimed = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=False).stdout)
        seconds = time.perf_counter() - began
        model = sweepless.load(folder / "out")
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    everywhere = np.r_[np.linspace(0, 3 * f[-1], 1000), np.abs(model.poles().imag) / (2 * np.pi)]
    return {
        "transform_db": round(decibels(np.abs(transform(waveforms, f) - truth).max()), 1),
        "model_db": round(decibels(np.abs(model.s(f) - truth).max()), 1),
        "claimed_db": round(claimed["error_db"], 1),
        "met": claimed["met"],
        "passivity": claimed["passivity"],
        "largest_gain": np.linalg.svd(model.s(everywhere), compute_uv=False).max(),
        "states": len(model.state_space().a),
        "seconds": round(seconds, 1),
        "cpu_seconds": round(usage.ru_utime + usage.ru_stime, 1),
        "peak_gb": round(usage.ru_maxrss / 2**20, 2),
    }


def main(folder: str, reference: str) -> None:
    waveforms, network = read_port_folders(Path(folder)), skrf.Network(reference)
    kept = (network.f >= LOW) & (network.f <= HIGH)
    first_part = waveforms.until(SHARE * waveforms.end)
    print(json.dumps(score(first_part, network.f[kept], network.s[kept], TARGET_DB)))


if __name__ == "__main__":
    main(*sys.argv[1:])
