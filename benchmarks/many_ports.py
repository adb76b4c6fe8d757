"""`sweepless fit` on truncated waveforms of a nearly lossless 28-port package, against its S.

python benchmarks/many_ports.py [STUBS]

With a resonant stub on each pin (the default) the model is partitioned; with 0, poles are common.
"""

import json
import sys

import numpy as np
from truncated_record import score
from waveform_cases import on_axis, package, recorded

TOP, TARGET_DB = 30e9, -40


def main(stubs: str = "1") -> None:
    network, f = package(pins=14, coupling=0.15, stubs=int(stubs)), np.linspace(0, TOP, 1501)
    waveforms = recorded(network, TOP, duration=1.5e-9 if int(stubs) else 0.5e-9)
    print(json.dumps(score(waveforms, f, on_axis(network, f), TARGET_DB)))


if __name__ == "__main__":
    main(*sys.argv[1:])
