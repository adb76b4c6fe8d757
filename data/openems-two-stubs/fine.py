"""The two stubs on a finer mesh."""

import two_stubs
from openEMS import openEMS
from openEMS.ports import Port


def build(excite: int, L1: float, L2: float, W: float, D: float) -> tuple[openEMS, list[Port]]:
    return two_stubs.build(excite, L1, L2, W, D, cell=0.25)
