"""A WR-90 cavity between two inductive irises, solved by finite elements with EMerge. All in mm.

Usage: cavity.py LENGTH WINDOW FREQUENCIES.txt OUTPUT.s2p

EMerge keeps global state, so each point gets a process of its own. Its very first solve compiles
for many minutes, in silence.
"""

import sys

import emerge
import numpy as np

MM = 1e-3
WIDTH, HEIGHT = 22.86, 10.16
FEED, IRIS = 15.0, 2.0  # lengths along the guide
CELL = 0.2  # of a wavelength


def solve(length: float, window: float, f: list[float]) -> np.ndarray:
    """S (F, 2, 2), referred to the guide's own impedance."""
    simulation = emerge.Simulation("cavity", loglevel="WARNING")
    sections, start = [], 0.0
    guide, iris = (WIDTH, FEED), (window, IRIS)
    for width, depth in (guide, iris, (WIDTH, length), iris, guide):
        corner = (-width / 2 * MM, start * MM, 0)
        sections.append(emerge.geo.Box(width * MM, depth * MM, HEIGHT * MM, corner))
        start += depth
    simulation.commit_geometry()
    simulation.mw.set_frequency(f)
    simulation.mw.set_resolution(CELL)
    simulation.generate_mesh()
    simulation.mw.bc.RectangularWaveguide(sections[0].front, 1)
    simulation.mw.bc.RectangularWaveguide(sections[-1].back, 2)
    return simulation.mw.run_sweep().scalar.grid.Smat


if __name__ == "__main__":
    length, window, frequencies, output = sys.argv[1:]
    f = np.loadtxt(frequencies)
    s = solve(float(length), float(window), f.tolist())
    columns = np.ascontiguousarray(s.transpose(0, 2, 1)).reshape(len(f), 4).view(float)
    np.savetxt(output, np.c_[f, columns], header="Hz S RI R 50")
