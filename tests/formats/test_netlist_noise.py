"""A model's netlist adds no noise of its own."""

import numpy as np
import pytest
from spice_bench import run_ngspice

import sweepless


def test_the_noise_figure_is_0_db_and_the_netlist_says_why(tmp_path, ngspice):
    f = np.linspace(1e8, 4e9, 30)
    z = (10 + 2j * np.pi * f * 2e-9)[:, None, None]
    model = sweepless.fit(np.where(np.eye(2), z, 100) / (z + 100), f=f).model
    netlist = sweepless.spice_netlist(model, "dut")
    bench = ["V1 s 0 dc 0 ac 1", "R1 s a 50", "X1 a b 0 dut", "R2 b 0 50 noisy=0"]
    analysis = "noise v(b) V1 lin 3 1e9 3e9\nsetplot noise1"
    run_ngspice(tmp_path, netlist, bench, analysis, ["inoise_spectrum"])
    of_the_source = np.sqrt(4 * 1.380649e-23 * 300.15 * 50)
    assert np.loadtxt(tmp_path / "out.txt")[:, 1] == pytest.approx(of_the_source, rel=1e-4, abs=0)
    assert "noiseless" in netlist
