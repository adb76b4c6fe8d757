"""A probe-fed patch antenna, meshed in the usual way with SmoothMeshLines. All in mm.

sweepless takes the mesh that this script makes at one point, and stretches it for all others.
"""

import numpy as np
from CSXCAD import ContinuousStructure
from openEMS import openEMS
from openEMS.ports import Port

HEIGHT, EPS_R, LOSS_TANGENT = 1.524, 3.38, 0.001
BREADTH, BOARD = 40.0, 60.0  # of the patch and of the square board
CELL = 5.0  # a twentieth of a wavelength at 3 GHz


def build(excite: int, length: float, feed: float) -> tuple[openEMS, list[Port]]:
    """The patch resonates along its `length`, and is fed at `feed` from its middle."""
    fdtd = openEMS(NrTS=30000, EndCriteria=1e-4)
    fdtd.SetGaussExcite(2e9, 1e9)
    fdtd.SetBoundaryCond(["MUR"] * 6)
    csx = ContinuousStructure()
    fdtd.SetCSX(csx)
    grid = csx.GetGrid()
    grid.SetDeltaUnit(1e-3)
    grid.AddLine("x", [-100, 100])
    grid.AddLine("y", [-100, 100])
    grid.AddLine("z", [-50, *np.linspace(0, HEIGHT, 5), 100])

    half = BOARD / 2
    conductivity = LOSS_TANGENT * 2 * np.pi * 2.45e9 * 8.8541878e-12 * EPS_R
    board = csx.AddMaterial("board", epsilon=EPS_R, kappa=conductivity)
    board.AddBox([-half, -half, 0], [half, half, HEIGHT])
    ground, patch = csx.AddMetal("ground"), csx.AddMetal("patch")
    ground.AddBox([-half, -half, 0], [half, half, 0], priority=10)
    patch.AddBox(
        [-length / 2, -BREADTH / 2, HEIGHT], [length / 2, BREADTH / 2, HEIGHT], priority=10
    )
    thirds = np.array([-1, 2]) / 3 * CELL / 2  # the field is singular at the patch's rim
    for axis, size in (("x", length), ("y", BREADTH)):
        grid.AddLine(axis, [-half, half, *(size / 2 + thirds), *(-size / 2 - thirds)])

    start, stop = [-feed, 0, 0], [-feed, 0, HEIGHT]
    port = fdtd.AddLumpedPort(
        1, 50, start, stop, "z", int(excite == 1), priority=5, edges2grid="xy"
    )
    grid.SmoothMeshLines("all", CELL, 1.4)
    return fdtd, [port]
