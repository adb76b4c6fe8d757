"""A power plane over a ground plane, with a regulator at port 1 and a load at port 2. All in mm.

The planes are so close that their edges hardly radiate, so magnetic walls stand in for the air.
This runs under the Python that has the openEMS bindings; sweepless.mesh is available there.
"""

import numpy as np
from CSXCAD import ContinuousStructure
from openEMS import openEMS
from openEMS.ports import Port

from sweepless import mesh

WIDTH, HEIGHT = 80.0, 1.4
EPS_R, LOSS_TANGENT = 4.4, 0.01  # the loss tangent holds at 1 GHz
REGULATOR, LOAD_Y = (20.0, 15.0), 57.5
NOMINAL = {"length": 120.0, "load": 92.5}
CELL = 1.25


def edges(length: float, load: float) -> list[float]:
    """Where mesh lines must lie along x."""
    return [0.0, REGULATOR[0], load, length]


def build(excite: int, length: float, load: float) -> tuple[openEMS, list[Port]]:
    """The structure with port number `excite` driven."""
    # 240 ns lets the resonances die away. The step is stable for cells down to 0.65 mm along x.
    fdtd = openEMS(NrTS=80_000, EndCriteria=0, TimeStep=3e-12)
    fdtd.SetGaussExcite(1.25e9, 1.25e9)
    fdtd.SetBoundaryCond(["PMC", "PMC", "PMC", "PMC", "PEC", "PEC"])
    csx = ContinuousStructure()
    fdtd.SetCSX(csx)

    grid = csx.GetGrid()
    grid.SetDeltaUnit(1e-3)
    across = [0.0, REGULATOR[1], LOAD_Y, WIDTH]
    grid.SetLines("x", mesh.lines(edges(length, load), edges(**NOMINAL), CELL))
    grid.SetLines("y", mesh.lines(across, across, CELL))
    grid.SetLines("z", [0.0, HEIGHT / 2, HEIGHT])

    conductivity = LOSS_TANGENT * 2 * np.pi * 1e9 * 8.8541878e-12 * EPS_R
    substrate = csx.AddMaterial("substrate", epsilon=EPS_R, kappa=conductivity)
    substrate.AddBox([0, 0, 0], [length, WIDTH, HEIGHT])

    ports = [
        fdtd.AddLumpedPort(number, 50, [x, y, 0], [x, y, HEIGHT], "z", int(excite == number))
        for number, (x, y) in enumerate([REGULATOR, (load, LOAD_Y)], start=1)
    ]
    return fdtd, ports
