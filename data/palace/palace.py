"""Meshes and solves one point. Written for Palace 0.14 from its documentation; not run.

Usage: palace.py GEOMETRY.geo LENGTH FREQUENCIES.txt PROCESSES
"""

import json
import subprocess
import sys
from pathlib import Path

geometry, length, frequencies, processes = sys.argv[1:]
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
subprocess.run(["palace", "-np", processes, "palace.json"], check=True)
