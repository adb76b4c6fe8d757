"""Far fields from real openEMS, against the closed form of a short dipole."""

import numpy as np
import pytest
from solver_kit import solver_in

pytestmark = pytest.mark.usefixtures("openems")

DIPOLE = """
import numpy as np
from CSXCAD import ContinuousStructure
from openEMS import openEMS

def build(excite, length):
    fdtd = openEMS(NrTS=500, EndCriteria=0)
    fdtd.SetGaussExcite(4e9, 3.5e9)
    fdtd.SetBoundaryCond(["PML_8"] * 4 + [FLOOR, "PML_8"])
    csx = ContinuousStructure()
    fdtd.SetCSX(csx)
    grid = csx.GetGrid()
    grid.SetDeltaUnit(1e-3)
    lines = np.arange(-17, 18) * length / 4
    for axis in "xyz":
        grid.SetLines(axis, lines[lines >= 0] if (axis, FLOOR) == ("z", "PEC") else lines)
    if FLOOR == "PEC":  # openEMS leaves out what passes within half a cell of a wall
        grid.AddLine("z", length / np.array([32, 16, 8]))
        fdtd.SetNumberOfTimeSteps(2000)
    gap, low = length / 4, 0 if FLOOR == "PEC" else -1
    wire = csx.AddMetal("wire")
    for side in {1, low or 1}:
        wire.AddBox([0, 0, side * gap], [0, 0, side * length])
    return fdtd, [fdtd.AddLumpedPort(1, 50, [0, 0, low * gap], [0, 0, gap], "z", int(excite == 1))]
"""


@pytest.mark.parametrize(("floor", "ground"), [("PML_8", 1), ("PEC", 2)])
def test_a_dipole_and_a_monopole_radiate_as_their_closed_form(tmp_path, floor, ground):
    """With a sinusoidal current on arms of kh, E is (cos(kh cos θ) - cos kh) / sin θ."""
    hertz, theta = 4.5e9, np.array([30, 60, 90])
    settings = {"far_field": {"frequencies": [hertz], "theta": theta.tolist(), "phi": [0, 45]}}
    files, f = {"a.py": f"FLOOR = {floor!r}\n{DIPOLE}"}, np.linspace(4e9, 5e9, 3)
    with solver_in(tmp_path, files, f=f, kind="openems", script="a.py", **settings) as solver:
        sample = solver.solve((15.0,), tmp_path / "run").sample
    got = {name: output.values[0] for name, output in sample.outputs.items()}

    def pattern(angle, kh=2 * np.pi * hertz / 299_792_458 * 0.015):
        return (np.cos(kh * np.cos(angle)) - np.cos(kh)) / np.sin(angle)

    every = np.linspace(1e-3, np.pi - 1e-3, 999)
    peak = (
        ground
        * 2
        * pattern(np.pi / 2) ** 2
        / np.trapezoid(pattern(every) ** 2 * np.sin(every), every)
    )
    assert got["directivity"] == pytest.approx(10 * np.log10(peak), abs=0.15)
    assert got["efficiency"] == pytest.approx(1, abs=0.04)
    mismatch = 10 * np.log10(1 - abs(sample.s[1, 0, 0]) ** 2)
    assert got["realized_gain"] - got["gain"] == pytest.approx(mismatch, abs=0.03)
    shape = abs(got["e_theta"]) / abs(got["e_theta"][-1])
    np.testing.assert_allclose(
        shape.T, [pattern(np.radians(theta)) / pattern(np.pi / 2)] * 2, atol=0.03
    )
    assert 20 * np.log10(abs(got["e_theta"][-1, 0])) == pytest.approx(got["realized_gain"], abs=0.1)
    assert abs(got["e_phi"]).max() < 0.01
