"""The starters for solvers that cannot be installed here, against stand-ins for those.

The stand-in for PyAEDT has the signatures and defaults of its version 1.9.
"""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np

from sweepless.formats.touchstone._reader import read_touchstone

DATA = Path(__file__).parents[2] / "data"
PYAEDT = """
from types import SimpleNamespace

class Hfss:
    "Its one wave port is of 75 ohm, and matched."

    def __init__(self, project, non_graphical=False, new_desktop=False):
        self.variable_manager = SimpleNamespace(
            variables={"length": "1mm"},
            set_variable=lambda name, expression=None: expression.endswith("mm"),
        )

    def create_linear_count_sweep(self, *grid, name=None, save_fields=True, sweep_type="Discrete"):
        return SimpleNamespace(name=name)

    def analyze_setup(self, name=None, cores=None):
        return True

    def export_touchstone(self, setup=None, sweep=None, output_file=None, variations=None,
                          variations_value=None, renormalization=False, impedance=None,
                          gamma_impedance_comments=False):
        more = "! Gamma ! 0 20\\n! Port Impedance 75 0\\n" * gamma_impedance_comments
        with open(output_file, "w") as file:
            file.write(f"!Data is not renormalized\\n# GHZ S MA\\n1 0 0\\n{more}2 0 0\\n{more}")
        return output_file

    def release_desktop(self):
        pass
"""


def hfss(folder, variable):
    (folder / "ansys/aedt").mkdir(parents=True, exist_ok=True)
    (folder / "ansys/aedt/core.py").write_text(PYAEDT)
    words = ["project.aedt", "out.s1p", "1e9", "2e9", "2", "1", variable]
    command, env = [sys.executable, DATA / "hfss/hfss.py", *words], {"PYTHONPATH": str(folder)}
    return subprocess.run(command, cwd=folder, env=os.environ | env, capture_output=True, text=True)


def test_hfss_exports_the_impedance_of_its_ports(tmp_path):
    assert hfss(tmp_path, "length=8mm").returncode == 0
    network = read_touchstone(tmp_path / "out.s1p").renormalised(np.array([50.0]))
    np.testing.assert_allclose(network.s, (75 - 50) / (75 + 50))


def test_hfss_solves_nothing_with_a_value_that_it_did_not_take(tmp_path):
    for variable, cause in ("length=8", "did not take length = 8"), ("w=1mm", "no variable w"):
        assert cause in hfss(tmp_path, variable).stderr
        assert not (tmp_path / "out.s1p").exists()


def test_palace_takes_no_more_threads_than_it_is_given(tmp_path):
    for name in "gmsh", "palace":
        (tmp_path / name).write_text(f'#!/bin/sh\necho "$2 $OMP_NUM_THREADS" > {name}.said\n')
        (tmp_path / name).chmod(0o755)
    (tmp_path / "f.txt").write_text("1e9 2e9")
    env = os.environ | {"PATH": f"{tmp_path}:{os.environ['PATH']}", "OMP_NUM_THREADS": "8"}
    command = [sys.executable, DATA / "palace/palace.py", "line.geo", "12", "f.txt", "8"]
    subprocess.run(command, cwd=tmp_path, env=env, check=True)
    siblings = Path("/sys/devices/system/cpu/cpu0/topology/thread_siblings_list")
    shares_cores = siblings.exists() and not siblings.read_text().strip().isdigit()
    assert (tmp_path / "palace.said").read_text().split() == ["4" if shares_cores else "8", "1"]
    driven = json.loads((tmp_path / "palace.json").read_text())["Solver"]["Driven"]
    assert driven["Samples"][0]["Freq"] == [1, 2]
