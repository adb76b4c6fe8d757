import json
from dataclasses import replace

import numpy as np
import pytest
import skrf
from made_models import made_model, notch, notch_model
from scipy.io import loadmat
from spice_bench import measure_s

from sweepless.cli._app import main
from sweepless.formats.sweeps._sources import samples_in
from sweepless.space._box import Box, Parameter
from sweepless.storage._model_file import save_model


@pytest.fixture
def export(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(words, model=None):
        save_model(model or notch_model(), tmp_path / "model.h5")
        return main(["export", "model.h5", *words.split()])

    return run


def test_spice_takes_the_files_name_and_fixed_values(export, ngspice, tmp_path, capsys):
    assert export("r=500mohm --out my-notch.sp --json") == 0
    said = json.loads(capsys.readouterr().out)
    assert (said["name"], said["spice_names"]) == ("my_notch", {"size": "size"})
    assert said["parameters"] == {"r": 0.5}
    netlist = (tmp_path / "my-notch.sp").read_text()
    f, (s,) = measure_s(tmp_path, netlist, [50, 50], [{"size": 0.8}], name="my_notch")
    np.testing.assert_allclose(s, notch(f, 0.8, 0.5), atol=1e-12)


@pytest.mark.parametrize(
    ("out", "form"),
    [("a.S2P", "touchstone"), ("a.mdf", "mdif"), ("a.mat", "state-space"), ("a.cir", "spice")],
)
def test_the_files_name_chooses_the_format(export, capsys, out, form):
    assert export(f"size=1 r=1 --out {out} --json") == 0
    assert json.loads(capsys.readouterr().out)["format"] == form


def test_a_renamed_parameter_is_announced(export, capsys):
    model = made_model("scaled", Box((Parameter("L", 1, 2), Parameter("l", 1, 2))))
    assert export("--format spice --name x --out x.sp", model) == 0
    assert "set it as l_" in capsys.readouterr().err


@pytest.mark.parametrize(("form", "out"), [("touchstone", "sweep"), ("mdif", "sweep.mdf")])
def test_a_sweep_reads_back(export, tmp_path, form, out):
    assert export(f"r=0.2,1.5 size=0.7:1.3:4 --format {form} --out {out} --points 7 --log") == 0
    samples = samples_in(notch_model()._box, tmp_path / out)
    assert {sample.point for sample in samples} == {
        (size, r) for size in (0.7, 0.9, 1.1, 1.3) for r in (0.2, 1.5)
    }
    for sample in samples:
        np.testing.assert_allclose(sample.f, np.geomspace(1e9, 10e9, 7))
        np.testing.assert_allclose(sample.s, notch(sample.f, *sample.point), atol=1e-12)


def test_one_point_at_listed_frequencies_reads_in_scikit_rf(export, capsys):
    assert export("size=1 r=1 --format touchstone --out a.s2p --frequencies 12GHz,2.4GHz") == 0
    np.testing.assert_allclose(skrf.Network("a.s2p").s, notch([2.4e9, 12e9], 1, 1), atol=1e-12)
    assert "accuracy is known only" in capsys.readouterr().err


@pytest.mark.parametrize(("out", "read"), [("a.npz", np.load), ("a.mat", loadmat)])
def test_state_space_matrices_give_the_response(export, out, read):
    assert export(f"size=1.2 r=0.3 --format state-space --out {out}") == 0
    a, b, c, d = (read(out)[key] for key in "ABCD")
    s = c @ np.linalg.solve(2j * np.pi * 4e9 * np.eye(len(a)) - a, b) + d
    np.testing.assert_allclose(s, notch([4e9], 1.2, 0.3)[0], atol=1e-12)


@pytest.mark.parametrize("words", ["--out a.sp", "size=1 r=1 --format mdif --out a.sp"])
def test_a_model_that_is_not_passive_needs_the_flag(export, tmp_path, words):
    active = replace(notch_model(), passivity="no")
    assert export(words, active) == 2
    assert not (tmp_path / "a.sp").exists()
    assert export(f"{words} --allow-non-passive", active) == 0
    assert "NOT PASSIVE" in (tmp_path / "a.sp").read_text()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--out model.h5", "like a model file"),
        ("--out a.s2p --format spice", "named like a touchstone file"),
        ("--out a.sp --points 1001", "touchstone and mdif"),
        ("--out a.s2p size=1 r=1 --frequencies 2GHz --log", "not both"),
        ("--out .", "is a folder"),
        ("--out a.sp --name a.b", "cannot name a subcircuit"),
        ("--out a.sp size=2", "outside its range"),
        ("--out a.sp size", "NAME=VALUE"),
        ("--out a.sp width=1", "no parameter 'width'"),
        ("--out a.sp size=0.8,0.9", "touchstone and mdif"),
        ("--out a.sp --stop 1GHz", "touchstone and mdif"),
        ("--format mdif --out a.mdf size=1", "Give a value for r"),
        ("--format mdif --out a.mdf size=1:1.2 r=1", "FIRST:LAST:COUNT"),
        ("--format mdif --out a.mdf size=1:1.2:9999 r=1:1.2:9999", "the limit is"),
        ("--format touchstone --out a size=1,2 r=1", "outside its range"),
        ("--format touchstone --out a.s2p size=1,1.1 r=1", "holds one point"),
        ("--format touchstone --out . size=1,1.1 r=1", "new or empty folder"),
        ("--format state-space --out a.txt size=1 r=1", ".npz or .mat"),
    ],
)
def test_bad_input_is_named_and_writes_nothing(export, tmp_path, capsys, words, cause):
    assert export(words) == 2
    assert cause in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["model.h5"]
