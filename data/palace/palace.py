"""Meshes and solves one point. Written for Palace 0.14 from its documentation; not run.

Usage: palace.py GEOMETRY.geo LENGTH FREQUENCIES.txt THREADS
"""

import json
import os
import subprocess
import sys
from pathlib import Path

geometry, length, frequencies, threads = sys.argv[1:]
ghz = [float(hz) / 1e9 for hz in Path(frequencies).read_text().split()]

# Each port has an excitation of its own, so that port-S.csv holds the whole matrix. Palace refers S
# to R, which that file does not record: keep R and z0 in [solver] alike.
ports = [
    {"Index": n, "Attributes": [10 + n], "Direction": "+Z", "R": 50, "Excitation": n}
    for n in (1, 2)
]
configuration = {
    "Problem": {"Type": "Driven", "Output": "postpro"},
    "Model": {"Mesh": "line.msh", "L0": 1e-3},
    "Domains": {"Materials": [{"Attributes": [1], "Permittivity": 1.0}]},
    "Boundaries": {"PEC": {"Attributes": [13]}, "LumpedPort": ports},
    "Solver": {"Order": 2, "Driven": {"Samples": [{"Type": "Point", "Freq": ghz}]}},
}
Path("palace.json").write_text(json.dumps(configuration, indent=1))
mesher = ["gmsh", "-3", geometry, "-setnumber", "length", length, "-format", "msh22"]
subprocess.run([*mesher, "-o", "line.msh"], check=True)
# MPI counts real cores, and each process would else start a thread for every logical one.
smt = Path("/sys/devices/system/cpu/smt/active")
processes = max(1, int(threads) // (2 if smt.exists() and smt.read_text().strip() == "1" else 1))
single = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
subprocess.run(
    ["palace", "-np", str(processes), "palace.json"], env=os.environ | single, check=True
)
