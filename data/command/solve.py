"""Stands in for your solver: a pi low-pass filter. Usage: solve.py INPUT.json OUTPUT.s2p"""

import json
import math
import sys
from pathlib import Path

design = json.loads(Path(sys.argv[1]).read_text())
start, stop, points = (design["sweep"][key] for key in ("start", "stop", "points"))
rows = ["# Hz S RI R 50"]
for k in range(points):
    f = start + (stop - start) * k / (points - 1)
    z = (1 + 2j * math.pi * f * design["inductance_nh"] * 1e-9) / 50
    y = 2j * math.pi * f * design["capacitance_pf"] * 1e-12 * 50
    even, odd = (1 - y) / (1 + y), (1 - y - 2 / z) / (1 + y + 2 / z)
    s11, s21 = (even + odd) / 2, (even - odd) / 2
    rows.append(" ".join([str(f), *(f"{s.real} {s.imag}" for s in (s11, s21, s21, s11))]))
Path(sys.argv[2]).write_text("\n".join(rows) + "\n")
