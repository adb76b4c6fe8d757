"""Every way of handing data to `fit` must give the same model."""

import json
import logging

import numpy as np
import pytest
import skrf
from numpy.testing import assert_allclose
from skrf.networkSet import NetworkSet
from sweep_kit import low_pass, two_port_text, write

import sweepless
from sweepless import InputError
from sweepless.cli._app import main
from sweepless.samples._goal import Goal
from sweepless.storage._run_folder import RunFolder

F = np.linspace(0.1e9, 5e9, 30)
VALUES = [1.0, 1.5, 2.0, 2.5, 3.0]
S = np.array([low_pass(F, value) for value in VALUES])


@pytest.fixture
def exports(tmp_path):
    for value, s in zip(VALUES, S, strict=True):
        write(tmp_path / "exports" / f"lp_L={value}nH.s2p", two_port_text(F, s))
    return tmp_path / "exports"


def networks(z0=50):
    made = [skrf.Network(f=F, s=s, z0=50, params={"L": v}) for v, s in zip(VALUES, S, strict=True)]
    for network in made:
        network.renormalize(z0, s_def="pseudo")
    return made


def named_networks(_):
    made = [skrf.Network(f=F, s=s, name=f"lp_L={v}") for v, s in zip(VALUES, S, strict=True)]
    return NetworkSet(made), {}


def ragged_arrays(_):
    grids = [F[index % 2 :] for index in range(len(VALUES))]
    s = [low_pass(f, value) for f, value in zip(grids, VALUES, strict=True)]
    return s, {"f": grids, "parameters": {"L": [f"{value} nH" for value in VALUES]}}


INPUTS = {
    "folder": lambda folder: (str(folder), {}),
    "wildcard": lambda folder: (folder / "lp_*.s2p", {}),
    "files and values": lambda folder: (sorted(folder.iterdir()), {"parameters": {"L": VALUES}}),
    "arrays": lambda _: (S, {"f": F, "parameters": {"L": np.array(VALUES)}}),
    "ragged arrays": ragged_arrays,
    "set": lambda _: (NetworkSet(networks()), {}),
    "set with names": named_networks,
    "complex references": lambda _: (networks([30 - 10j, 60 + 5j])[::-1], {}),
}


@pytest.mark.parametrize("kind", INPUTS)
def test_each_input_gives_the_closed_form(exports, kind):
    data, options = INPUTS[kind](exports)
    result = sweepless.fit(data, **options)
    assert (result.met, result.runs, result.model.parameters) == (True, 5, {"L": (1, 3)})
    assert_allclose(result.model.s(F, L=1.8), low_pass(F, 1.8), atol=1e-3)


@pytest.mark.parametrize("as_network", [False, True])
def test_one_network_keeps_its_own_reference(as_network):
    s = low_pass(F, 2, z0=[25, 75])
    network = skrf.Network(f=F, s=s, z0=[25, 75])
    result = sweepless.fit(network) if as_network else sweepless.fit(s, f=F, z0=[25, 75])
    assert (result.model.parameters, result.model.z0.tolist()) == ({}, [25, 75])
    assert_allclose(result.model.s(F), s, atol=1e-3)


def test_what_reading_changed_is_logged_and_kept(caplog):
    with caplog.at_level(logging.INFO, "sweepless"):
        result = sweepless.fit(networks(30 - 10j)[0])
    assert "Read a 2-port in 50 ohm" in caplog.text
    assert any("pseudo waves" in note for note in result.notes)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (S, {}, "together with its frequencies"),
        ([], {}, "Give paths"),
        (S[0, :, 0, 0], {"f": F}, "a one-port is"),
        (S[0], {"f": F[1:]}, r"it has \(30, 2, 2\), and f has \(29,\)"),
        (S[0], {"f": 1j * F}, "f real"),
        (S[0] * np.nan, {"f": F}, "not finite"),
        (S[0], {"f": F, "z0": [50, 50, 50]}, "each of the 2 ports"),
        (S, {"f": F}, "no parameter tells them apart. Give parameters="),
        (S, {"f": F, "parameters": {"L": VALUES[1:]}}, "L has 4 values for 5"),
        (S, {"f": F, "parameters": {"L": [*VALUES[1:], np.nan]}}, "not a finite real"),
        (S[0], {"f": F, "error_db": 60}, "error_db: must be below 0"),
        (S[0], {"f": F, "family": "best"}, "family: should be 'auto'"),
        (S[0], {"f": F, "poles": 0}, "poles: should be greater"),
        (S[0], {"f": F, "dc_zeros": "S12,T21"}, "no entry of S"),
        (S[0], {"f": F, "fmax": 4}, "without a unit is in Hz"),
        (S[0], {"f": F, "fmin": "2 GHz", "fmax": "1 GHz"}, "must lie above"),
        ("a.s2p", {"f": F}, "f goes with arrays"),
    ],
)
def test_bad_arguments_are_named(data, options, message):
    with pytest.raises(InputError, match=message):
        sweepless.fit(data, **options)


def test_the_command_writes_a_whole_run_folder(exports, tmp_path, capsys):
    out, band = tmp_path / "out", ["--fmin", "1GHz", "--fmax", "4 GHz"]
    assert main(["fit", str(exports), "--out", str(out), "--z0=75", "--json", *band]) == 0
    printed = capsys.readouterr()
    said, model = json.loads(printed.out), sweepless.load(out / "model.h5")
    assert (said["met"], said["runs"], said["parameters"]) == (True, 5, {"L": [1, 3]})
    assert said["error_db"] < -60 and said["passivity"] == model.passivity != "no"
    assert "L     1    3    nH    5" in printed.err
    assert printed.err.count("renormalised to 75 ohm") == 1
    assert 1e9 <= model.band[0] < 1.2e9 and 3.8e9 < model.band[1] <= 4e9
    assert_allclose(model.s(2e9, L=2.2), low_pass([2e9], 2.2, z0=75), atol=1e-3)
    assert len(RunFolder(out).dataset().samples) == 5
    assert (out / "report.html").is_file()


def test_the_flags_reach_the_fitter(exports, tmp_path):
    """The circuit has two poles and is of degree 1 in L, so these orders make the model exact."""
    flags = "--family rational --poles 2 --degree 1 --denominator-degree 1 --no-passive"
    flags += " --metric rms --error-db -100 --dc-zeros none"
    assert main(["fit", str(exports), "--out", str(tmp_path / "out"), *flags.split()]) == 0
    folder = RunFolder(tmp_path / "out")
    assert folder.setup().goal == Goal(-100, "rms", "rational", False, 2, 1, 1, ())
    assert_allclose(folder.result().model.s(F, L=1.8), low_pass(F, 1.8), atol=1e-5)


def test_a_missed_target_keeps_the_model(exports, tmp_path):
    one = str(exports / "lp_L=3.0nH.s2p")
    assert main(["fit", one, "--out", str(tmp_path / "out"), "--poles", "1"]) == 3
    assert sweepless.load(tmp_path / "out").ports == 2


def test_a_dry_run_and_bad_input_write_nothing(exports, tmp_path, capsys):
    out = ["--out", str(tmp_path / "out")]
    assert main(["fit", str(exports), "--dry-run", "--pattern", "*={x}", "--json", *out]) == 0
    assert json.loads(capsys.readouterr().out)["parameters"] == {"x": [1, 3]}
    assert main(["fit", str(tmp_path / "absent.s2p"), *out]) == 2
    assert "no such file" in capsys.readouterr().err
    assert main(["fit", str(exports)]) == 2
    assert not (tmp_path / "out").exists()


def test_a_manifest_is_not_taken_for_a_table_of_waves(exports, capsys):
    values = ["1,1,1", "2,1,1", "1,2,1", "1,1,2", "2,2,3"]
    rows = [f"{row},{path.name}" for row, path in zip(values, exports.iterdir(), strict=True)]
    manifest = write(exports / "m.csv", "\n".join(["t,a,b,file", *rows]))
    assert main(["fit", str(manifest), "--dry-run", "--json"]) == 0
    assert list(json.loads(capsys.readouterr().out)["parameters"]) == ["t", "a", "b"]


def test_waveforms_are_told_from_sweeps(public_data, capsys):
    assert main(["fit", str(public_data / "waveforms" / "power_bus"), "--dry-run"]) == 0
    assert "Read waveforms of a 2-port" in capsys.readouterr().err
