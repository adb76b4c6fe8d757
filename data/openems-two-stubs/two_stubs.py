"""Two open stubs of width W, L1 and L2 long and D apart, on both sides of a microstrip. In mm."""

import numpy as np
from CSXCAD import ContinuousStructure
from openEMS import openEMS
from openEMS.ports import Port

from sweepless import mesh

BOARD, RIM = 0.508, 0.55  # the substrate's thickness, and half the line's width
FEED, AIR = 4.0, 2.5  # from a stub to its port, and from the metal to the walls
NOMINAL = {"L1": 8.7, "L2": 8.7, "W": 0.8, "D": 8.0}  # the mesh is stretched from this design


def edges(L1: float, L2: float, W: float, D: float) -> dict[str, list[float]]:
    """Where mesh lines must lie. The ends of the domain come first."""
    ports, sides = [-FEED, D + FEED], [x + side for x in (0, D) for side in (-W / 2, W / 2)]
    tips = [-RIM - L2, RIM + L1]
    return {
        "x": [ports[0] - AIR, ports[1] + AIR, *ports, *sides, 0, D],
        "y": [tips[0] - AIR, tips[1] + AIR, *tips, -RIM, 0, RIM],
        "z": [0, BOARD + AIR, BOARD / 2, BOARD],
    }


def build(
    excite: int, L1: float, L2: float, W: float, D: float, cell: float = 1.1
) -> tuple[openEMS, list[Port]]:
    """The structure with port number `excite` driven, on cells of at most this size."""
    fdtd, csx, lines = (
        openEMS(MaxTime=5e-9, EndCriteria=0),
        ContinuousStructure(),
        edges(L1, L2, W, D),
    )
    fdtd.SetCSX(csx)
    fdtd.SetGaussExcite(4.5e9, 4.5e9)
    fdtd.SetBoundaryCond([*["MUR"] * 4, "PEC", "MUR"])
    csx.GetGrid().SetDeltaUnit(1e-3)
    for axis, nominal in edges(**NOMINAL).items():
        csx.GetGrid().SetLines(axis, mesh.lines(lines[axis], nominal, largest=cell, growth=1.5))

    (left, right, *ports), (front, back) = lines["x"][:4], lines["y"][:2]
    loss = 0.004 * 2 * np.pi * 5e9 * 8.8541878e-12 * 3.66  # a loss tangent of 0.004 at 5 GHz
    board = csx.AddMaterial("substrate", epsilon=3.66, kappa=loss)
    board.AddBox([left, front, 0], [right, back, BOARD])
    copper = csx.AddMetal("copper")
    for x, y in [
        (ports, (-RIM, RIM)),
        ((-W / 2, W / 2), (RIM, RIM + L1)),
        ((D - W / 2, D + W / 2), (-RIM - L2, -RIM)),
    ]:
        copper.AddBox([x[0], y[0], BOARD], [x[1], y[1], BOARD], priority=10)

    return fdtd, [
        fdtd.AddLumpedPort(k, 50, [x, -RIM, 0], [x, RIM, BOARD], "z", int(excite == k), priority=5)
        for k, x in enumerate(ports, start=1)
    ]
