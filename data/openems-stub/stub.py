"""A microstrip notch filter: an open stub of length L and width W on a 50 ohm line. All in mm.

This runs under the Python that has the openEMS bindings; sweepless.mesh is available there.
"""

import numpy as np
from CSXCAD import ContinuousStructure
from openEMS import openEMS
from openEMS.ports import Port

from sweepless import mesh

HEIGHT, EPS_R, LOSS_TANGENT = 0.508, 3.66, 0.004  # the loss tangent holds at 5 GHz
EDGE = 0.55  # the line runs along x, between y = -EDGE and y = EDGE
PORTS = (-5.0, 7.0)
AIR = 3.0  # from the metal to the absorbing walls
FINE, COARSE = 0.2, 1.0  # cell sizes
NOMINAL = {"L": 8.5, "W": 0.8}  # the mesh is made for this design, and stretched for all others


def rim(position: float, outwards: int) -> list[float]:
    """The field is singular at a strip's rim. Lines 1/3 inside and 2/3 outside make up for that."""
    return [position - outwards * FINE / 3, position + outwards * FINE * 2 / 3]


def edges(L: float, W: float) -> dict[str, list[float]]:
    """Where mesh lines must lie. The ends of the domain come first."""
    return {
        "x": [PORTS[0] - AIR, PORTS[1] + AIR, *PORTS, *rim(-W / 2, -1), *rim(W / 2, 1)],
        "y": [-EDGE - AIR, EDGE + L + AIR, *rim(-EDGE, -1), *rim(EDGE, 1), *rim(EDGE + L, 1)],
        "z": [0.0, HEIGHT + AIR, HEIGHT * 3 / 4, HEIGHT],
    }


def build(excite: int, L: float, W: float) -> tuple[openEMS, list[Port]]:
    """The structure with port number `excite` driven."""
    # A fixed simulated time. The energy criterion goes by the wall clock, and so adds noise.
    fdtd = openEMS(MaxTime=2.4e-9, EndCriteria=0)
    fdtd.SetGaussExcite(5.5e9, 5.5e9)
    fdtd.SetBoundaryCond(["MUR", "MUR", "MUR", "MUR", "PEC", "MUR"])
    csx = ContinuousStructure()
    fdtd.SetCSX(csx)

    grid = csx.GetGrid()
    grid.SetDeltaUnit(1e-3)
    here, nominal = edges(L, W), edges(**NOMINAL)
    for axis in "xyz":
        grid.SetLines(axis, mesh.lines(here[axis], nominal[axis], largest=COARSE, growth=1.5))

    conductivity = LOSS_TANGENT * 2 * np.pi * 5e9 * 8.8541878e-12 * EPS_R
    substrate = csx.AddMaterial("substrate", epsilon=EPS_R, kappa=conductivity)
    substrate.AddBox([here["x"][0], here["y"][0], 0], [here["x"][1], here["y"][1], HEIGHT])
    copper = csx.AddMetal("copper")
    copper.AddBox([PORTS[0], -EDGE, HEIGHT], [PORTS[1], EDGE, HEIGHT], priority=10)
    copper.AddBox([-W / 2, EDGE, HEIGHT], [W / 2, EDGE + L, HEIGHT], priority=10)

    ports = [
        fdtd.AddLumpedPort(
            number, 50, [x, -EDGE, 0], [x, EDGE, HEIGHT], "z", int(excite == number), priority=5
        )
        for number, x in enumerate(PORTS, start=1)
    ]
    return fdtd, ports
