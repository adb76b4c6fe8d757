"""Below the band: a delay is continued to DC, the user may state DC, and a wrong DC is named."""

import json

import numpy as np
import pytest
from point_kit import symmetric
from spice_bench import simulate
from sweep_kit import two_port_text

import sweepless
from sweepless import InputError, spice_netlist
from sweepless.cli._app import main
from sweepless.samples._dc import joined_at_dc, reaches_dc
from sweepless.samples._samples import Sample

F = np.linspace(0.7e9, 6e9, 401)


def line(f, ns=2.5, ohm=50, sign=1):
    passed, r = 0.99 * np.exp(-2j * np.pi * f * ns * 1e-9), (ohm - 50) / (ohm + 50)
    loop = 1 - (r * passed) ** 2
    return symmetric(r * (1 - passed**2) / loop, sign * passed * (1 - r * r) / loop)


def test_a_line_that_is_measured_far_from_dc_passes_a_step(ngspice, tmp_path):
    result = sweepless.fit(line(F), f=F)
    assert (result.met, result.notes, result.model.band) == (True, (), (F[0], F[-1]))
    netlist = spice_netlist(result.model, "dut")
    assert "DC is a guess" in netlist
    circuit = ["V1 s 0 pulse(0 2 0 0.5n 0.5n 1 2)", "Rs s a 50", "X1 a b 0 dut", "Rl b 0 50"]
    t, volts = simulate(tmp_path, netlist, circuit, "tran 10p 20n", ["v(b)"])
    np.testing.assert_allclose(volts[t > 3.5e-9, 0], 0.99, atol=0.03)
    np.testing.assert_allclose(volts[t < 2e-9, 0], 0, atol=0.03)


@pytest.mark.parametrize(
    ("ns", "ohm", "sign"), [(2.5, 50, -1), (0.4, 50, 1), (0.72, 50, 1), (1.3, 35, 1), (3.1, 62, -1)]
)
def test_the_sign_at_dc_is_that_which_the_phase_implies(ns, ohm, sign):
    result = sweepless.fit(line(F, ns, ohm, sign), f=F)
    assert result.met
    assert result.model.s(0)[0, 1, 0] == pytest.approx(0.99 * sign, abs=0.05)


def test_half_a_turn_is_not_taken_for_dc():
    f = np.linspace(0.2e9, 6e9, 401)
    near, turned = (Sample((), f, line(f, ns), np.full(2, 50.0)) for ns in (0.1, 2.5))
    assert (reaches_dc(near), reaches_dc(turned)) == (True, False)


def test_a_stated_dc_is_followed(tmp_path, capsys):
    (tmp_path / "line.s2p").write_text(two_port_text(F, line(F, ohm=20)))
    for dc, s in ("1-2", [[0, 1], [1, 0]]), ("open", np.eye(2)), ("1-0", np.diag([-1, 1])):
        out = tmp_path / dc
        options = ["--dc", dc, "--error-db=-50", "--out", str(out), "--json"]
        assert main(["fit", f"{tmp_path}/line.s2p", *options]) == 0
        assert "At DC" not in " ".join(json.loads(capsys.readouterr().out)["notes"])
        np.testing.assert_allclose(sweepless.load(out).s(0)[0], s, atol=0.01)


def test_a_junction_is_that_of_ohms_law():
    s = joined_at_dc(((1, 3),), np.array([50.0, 60, 75]))
    np.testing.assert_allclose(s, [[0.2, 0, 0.96**0.5], [0, 1, 0], [0.96**0.5, 0, -0.2]])


def test_with_parameters_a_wrong_dc_is_named_and_can_be_stated():
    f, delays = F[::4], np.linspace(1, 1.1, 7)
    given = {"f": f, "parameters": {"ns": delays}, "error_db": -40, "family": "rational"}
    free, told = (
        sweepless.fit(np.array([line(f, ns) for ns in delays]), **given, dc=dc)
        for dc in (None, "1-2")
    )
    assert abs(free.model.s(0, ns=1.04)[0, 1, 0] - 0.99) > 0.3
    assert "the data's delay implies 0.99" in " ".join(free.notes)
    assert (told.met, told.notes) == (True, ())
    assert told.model.s(0, ns=1.04)[0, 1, 0] == pytest.approx(1, abs=0.02)


def test_the_dc_that_is_suggested_for_a_one_port_can_be_stated():
    f, delays = F[::4], np.linspace(1, 1.1, 7)
    shorted = np.array([line(f, ns, sign=-1)[:, 1:, :1] for ns in delays])
    given = {"f": f, "parameters": {"ns": delays}, "error_db": -40, "family": "rational"}
    assert 'dc = "1-0" or "open"' in " ".join(sweepless.fit(shorted, **given).notes)
    told = sweepless.fit(shorted, **given, dc="1-0")
    assert told.model.s(0, ns=1.04)[0, 0, 0] == pytest.approx(-1, abs=0.02)


@pytest.mark.parametrize(
    ("dc", "cause"),
    [("through", 'Say "open"'), ("1-2,2-0", "Port 2 is named twice"), ("1-3", "names port 3")],
)
def test_a_wrong_dc_is_refused(dc, cause):
    with pytest.raises(InputError, match=cause):
        sweepless.fit(line(F), f=F, dc=dc)


def test_a_stray_lowest_frequency_is_named_but_a_dc_block_is_not():
    f = np.r_[0.05e9, np.linspace(0.1e9, 3e9, 117)]
    stray = line(np.r_[f[0] / 10, f[1:]])
    result = sweepless.fit(stray, f=f, error_db=-40)
    assert (result.met, result.model.band[0]) == (True, 0.1e9)
    assert "50 MHz, is left out" in result.notes[0]
    assert sweepless.fit(stray[:20], f=f[:20], keep_all=True, poles=6).model.band[0] == f[0]
    f[0] = 1e5
    z = 1 / (2j * np.pi * f * 10e-9 * 100)
    blocked = symmetric(z / (1 + z), line(f)[:, 1, 0] / (1 + z)) * 0.9
    assert sweepless.fit(blocked, f=f, error_db=-30).model.band[0] == f[0]


def test_a_real_channel_of_five_nanoseconds(public_data):
    path = public_data / "single/SerDes_Demo_02_Thru.s4p"
    result = sweepless.fit(path, error_db=-30)
    assert (result.met, result.passivity) == (True, "proved")
    assert "50 MHz, is left out" in " ".join(result.notes)
    assert result.model.s(0)[0, 1, 0].real > 0.9
