"""`init` and `doctor`, and each example as a newcomer gets it."""

import json
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from solver_kit import PLATE_LINE, F, line_s, solver_in

import sweepless
from sweepless.campaign._settings import read_campaign
from sweepless.cli import _doctor
from sweepless.cli._app import main
from sweepless.formats.touchstone._reader import read_touchstone

DATA = Path(__file__).parents[2] / "data"
EXAMPLES = sorted(path.parent.name for path in DATA.glob("*/campaign.toml"))


def run(folder):
    return main(
        ["run", str(folder / "campaign.toml"), "--out", str(folder / "out"), "--no-prefect"]
    )


@pytest.mark.parametrize("example", EXAMPLES)
def test_init_writes_a_valid_campaign(tmp_path, capsys, example):
    assert main(["init", example, str(tmp_path / "new/folder"), "--json"]) == 0
    said = capsys.readouterr()
    settings = read_campaign(Path(json.loads(said.out)["campaign"]))
    assert f"Next:\n  sweepless {'tune' if settings.design else 'run'} " in said.err


def test_init_never_overwrites(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["init"]) == main(["init"]) == 0
    Path("campaign.toml").unlink()
    Path("microstrips.py").write_text("mine")
    assert main(["init"]) == 2
    assert "would overwrite microstrips.py" in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
    assert main(["init", "files", "microstrips.py"]) == 2


def test_an_unknown_example_lists_the_known(capsys):
    assert main(["init", "my-folder"]) == 2
    said = capsys.readouterr().err
    assert all(f"  {name} " in said for name in EXAMPLES)


def test_doctor_finds_the_tools(capsys, openems, ngspice):
    assert main(["doctor", "--json"]) == 0
    findings = json.loads(capsys.readouterr().out)
    assert findings["openEMS"]["found"].endswith(openems)
    assert findings["ngspice"]["found"] == ngspice


def test_doctor_says_how_to_get_what_is_missing(monkeypatch, capsys):
    monkeypatch.setenv("PATH", "")
    monkeypatch.setattr(_doctor, "find_openems_python", lambda: None)
    assert main(["doctor"]) == 0
    said = capsys.readouterr().out
    assert "apt install openems python3-openems" in said
    assert "apt install ngspice" in said


@pytest.fixture
def four_lines():
    return runpy.run_path(str(DATA / "coupled-microstrips/microstrips.py"))["four_lines"]


@pytest.mark.parametrize("spacing", [0.15, 0.4])
def test_the_microstrips_are_causal_passive_and_reciprocal(four_lines, spacing):
    """That is: bounded by 1 in the whole right half-plane, and real on its real axis."""
    s = np.outer(np.geomspace(1e3, 1e11, 30), np.exp(1j * np.linspace(0, np.pi / 2, 5)))
    response = four_lines(np.r_[0, s.ravel()] / (2j * np.pi), spacing, 16.0)
    assert np.linalg.svd(response, compute_uv=False).max() < 1 + 1e-9
    assert np.abs(response - response.swapaxes(1, 2)).max() < 1e-9
    assert np.abs(response[1::5].imag).max() < 1e-12


def test_the_microstrips_agree_with_a_field_solution(four_lines, reference_cases):
    solve, f, _ = reference_cases["coupled_lines"]
    four_lines.__globals__.update(WIDTH=0.125e-3, HEIGHT=0.125e-3, EPS_R=9.6)
    ours, theirs = four_lines(f, 0.125, 10.0), solve(f, spacing=0.125, length=10.0)
    for port in (1, 4, 5):  # near-end crosstalk, transmission, far-end crosstalk
        assert np.abs(ours - theirs)[:, port, 0].max() < 0.2 * np.abs(theirs[:, port, 0]).max()


def test_the_command_starter_meets_its_target(tmp_path):
    main(["init", "command", str(tmp_path)])
    assert run(tmp_path) == 0
    f = np.linspace(0.1e9, 4e9, 7)
    z, y = (1 + 2j * np.pi * f * 5e-9) / 50, 2j * np.pi * f * 1.234e-12 * 50
    s21 = 2 / (2 * (1 + z * y) + z + y * (2 + z * y))
    model = sweepless.load(tmp_path / "out")
    assert np.abs(model.s(f, capacitance=1.234)[:, 1, 0] - s21).max() < 10 ** (-57 / 20)


def test_the_files_starter_meets_its_target_in_rounds(tmp_path):
    main(["init", "files", str(tmp_path)])
    statuses = [run(tmp_path)]
    while statuses[-1] == 4 and len(statuses) < 10:
        subprocess.run([sys.executable, tmp_path / "deliver.py"], check=True)
        statuses.append(run(tmp_path))
    assert (statuses[0], statuses[-1]) == (4, 0)
    s = sweepless.load(tmp_path / "out").s(F, length=11.234)
    assert np.abs(s - line_s(F, 11.234, 80.0)).max() < 10 ** (-47 / 20)


def test_the_stub_agrees_with_the_public_sweep(tmp_path, openems, public_data):
    public = read_touchstone(public_data / "sweeps/openems_stub/stub_L=8.5mm_W=0.8mm.s2p")
    box = read_campaign(DATA / "openems-stub/campaign.toml").box
    settings = {"kind": "openems", "script": "stub.py", "box": box, "f": public.f}
    with solver_in(DATA / "openems-stub", **settings) as solver:
        assert not (solver.check() or solver.remeshing.stretched or solver.remeshing.rough)
        s = solver.solve((8.5, 0.8), tmp_path).sample.s
    # The meshes differ, and both are coarse.
    assert abs(np.abs(s[:, 1, 0]).argmin() - np.abs(public.s[:, 1, 0]).argmin()) <= 1
    assert np.abs(s - public.s).max() < 0.1
    assert np.linalg.svd(s, compute_uv=False).max() < 1


def test_a_real_openems_campaign_predicts_a_fresh_run(tmp_path, openems):
    (tmp_path / "campaign.toml").write_text(
        'frequency = { start = "1 GHz", stop = "5 GHz", points = 41 }\n'
        'parameters.length = { min = 10, max = 20, unit = "mm" }\n'
        'solver = { kind = "openems", script = "line.py" }\n'
        "target = { error_db = -50, max_runs = 12 }\n"
    )
    with solver_in(tmp_path, {"line.py": PLATE_LINE}, kind="openems", script="line.py") as solver:
        fresh = solver.solve((13.37,), tmp_path / "fresh").sample.s
    assert run(tmp_path) == 0
    model = sweepless.load(tmp_path / "out")
    assert np.abs(model.s(F, length=13.37) - fresh).max() < 10 ** (-47 / 20)
