"""Waveforms of networks with known S-parameters, and ways to spoil them."""

import runpy
from pathlib import Path

import numpy as np

from sweepless.samples._goal import decibels

_CASES = runpy.run_path(str(Path(__file__).parents[1] / "benchmarks" / "waveform_cases.py"))
cavity, package, recorded = _CASES["cavity"], _CASES["package"], _CASES["recorded"]
on_axis, write_port_files = _CASES["on_axis"], _CASES["write_port_files"]
noisy, with_traces, with_values = _CASES["noisy"], _CASES["with_traces"], _CASES["with_values"]


def gap_db(one, other):
    return decibels(np.abs(one - other).max())
