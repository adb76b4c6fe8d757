"""Small solvers and process probes for tests."""

import time
from contextlib import closing
from textwrap import dedent

import numpy as np
import psutil
from pydantic import TypeAdapter

from sweepless.campaign._tables import SolverSettings
from sweepless.samples._goal import Goal
from sweepless.solvers._factory import make_solver
from sweepless.space._box import Box, Parameter

BOX = Box((Parameter("length", 10.0, 20.0, "mm", 0.5),))
F = np.linspace(1e9, 5e9, 9)

# Two plates between magnetic walls: an ideal air line of 376.73 / 5 ohm, `length` mm long.
PLATE_LINE = """
import numpy as np
from CSXCAD import ContinuousStructure
from openEMS import openEMS
from sweepless import mesh

def build(excite, length):
    fdtd = openEMS(NrTS=1500, EndCriteria=0)
    fdtd.SetGaussExcite(3e9, 5e9)
    fdtd.SetBoundaryCond(["PMC", "PMC", "PMC", "PMC", "PEC", "PEC"])
    csx = ContinuousStructure()
    fdtd.SetCSX(csx)
    grid = csx.GetGrid()
    grid.SetDeltaUnit(1e-3)
    grid.SetLines("x", mesh.lines([-0.5, 0, length, length + 0.5], [-0.5, 0, 15, 15.5], 1.0))
    grid.SetLines("y", [-3, -2, -1, 0, 1, 2, 3])
    grid.SetLines("z", [0, 0.5, 1])
    ports = [
        fdtd.AddLumpedPort(n, 50, [x, -2, 0], [x, 2, 1], "z", int(excite == n))
        for n, x in [(1, 0), (2, length)]
    ]
    # more
    return fdtd, ports
"""


def solver_in(folder, files=None, *, box=BOX, f=F, goal=None, workers=1, **settings):
    """A solver, to be used in a `with` block, after writing `files` (name: text) into `folder`."""
    for name, text in (files or {}).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(dedent(text))
    checked = TypeAdapter(SolverSettings).validate_python(settings)
    return closing(make_solver(checked, box, f, folder, goal or Goal(), workers))


def line_s(f, length_mm, impedance, z0=50.0):
    """S (F, 2, 2) of a lossless air line."""
    delay = np.exp(-2j * np.pi * f * length_mm * 1e-3 / 299_792_458)
    gamma = (impedance - z0) / (impedance + z0)
    s11, s21 = np.array([gamma * (1 - delay**2), delay * (1 - gamma**2)]) / (
        1 - (gamma * delay) ** 2
    )
    return np.moveaxis(np.array([[s11, s21], [s21, s11]]), -1, 0)


def alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def eventually(condition, seconds=60):
    """The first true value of `condition()`. The limit only keeps a failing test from hanging."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)
    return value
