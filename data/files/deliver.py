"""Stands in for you and your solver: answers exports/requests.csv for an 80 ohm air line."""

import cmath
import csv
from pathlib import Path

EXPORTS = Path(__file__).parent / "exports"
MISMATCH = (80 - 50) / (80 + 50)


def touchstone(length_mm: float) -> str:
    rows = ["# MHz S RI R 50"]
    for megahertz in range(1000, 6001, 100):
        delay = cmath.exp(-2j * cmath.pi * megahertz * length_mm / 299_792.458)
        echoes = 1 - (MISMATCH * delay) ** 2
        s11, s21 = MISMATCH * (1 - delay**2) / echoes, delay * (1 - MISMATCH**2) / echoes
        rows.append(f"{megahertz} " + " ".join(f"{s.real} {s.imag}" for s in (s11, s21, s21, s11)))
    return "\n".join(rows) + "\n"


with (EXPORTS / "requests.csv").open(newline="") as requests:
    for request in csv.DictReader(requests):
        export = (EXPORTS / request["file"]).with_suffix(".s2p")
        export.write_text(touchstone(float(request["length (mm)"])))
        print("Wrote", export.name)
