"""`sweepless tune`, from the campaign file to the verdict."""

import json
import signal
import subprocess

import numpy as np
import pytest
import skrf
from campaign_kit import SWEEPLESS, F, calls, deliver, requests, response, stored, write_campaign

import sweepless
from sweepless.cli._app import main

SPECIFICATIONS = '["db(S21) > -1.33 @ 3GHz", "db(S21) < -2.42 @ 5GHz"]'
DESIGN = f"specifications = {SPECIFICATIONS}\nstart = {{ L = 1.1, C = 0.55 }}"


def tune(capsys, folder, *flags, status=0, **tables):
    path = write_campaign(folder, **{"design": DESIGN, "sampling": "", **tables})
    assert main(["tune", str(path), "--no-prefect", "--json", *flags]) == status
    said = capsys.readouterr()
    return json.loads(said.out), said.err


def levels(parameters):
    return 20 * np.log10(np.abs(response(np.array([3e9, 5e9]), **parameters)[:, 1, 0]))


def test_the_design_is_a_solver_run_that_meets_the_specifications(tmp_path, capsys):
    verdict, said = tune(capsys, tmp_path)
    low, high = levels(verdict["parameters"])
    assert (verdict["met"], low > -1.33, high < -2.42) == (True, True, True)
    assert tuple(verdict["parameters"].values()) == calls(tmp_path)[-1]
    assert 3 < verdict["runs"] == len(calls(tmp_path)) < 10
    assert [check["value"] for check in verdict["checks"]] == pytest.approx([low, high])
    saved = skrf.Network(tmp_path / "out" / "design.s2p")
    np.testing.assert_allclose(saved.s, response(F, **verdict["parameters"]), atol=1e-9)
    assert "Specifications met" in said
    assert "could not be written" not in said
    assert tune(capsys, tmp_path)[0] == verdict
    assert main(["status", str(tmp_path / "out"), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["parameters"] == verdict["parameters"]


def test_a_miss_gives_the_best_design_and_what_blocks_it(tmp_path, capsys):
    design = 'specifications = ["db(S21) > -3 @ 1GHz", "db(S21) < -9 @ 5GHz"]'
    verdict, said = tune(capsys, tmp_path, status=3, design=design)
    assert (verdict["stop"], verdict["parameters"]) == ("converged", {"L": 2, "C": 1})
    assert "blocks the best design most is db(S21) < -9 @ 5GHz" in said
    assert verdict["runs"] < 20


def test_it_uses_the_points_of_run_and_leaves_its_model(tmp_path, capsys):
    path = write_campaign(tmp_path, sampling="", design=DESIGN)
    before, model = sweepless.run(path, tmp_path / "out").runs, tmp_path / "out" / "model.h5"
    content = model.read_bytes()
    assert tune(capsys, tmp_path)[0]["runs"] <= before + 2
    assert model.read_bytes() == content


def test_an_imported_point_is_no_proof(tmp_path, capsys):
    found = tune(capsys, tmp_path / "first")[0]["parameters"]
    deliver(tmp_path / "second", [tuple(found.values())])
    verdict, _ = tune(capsys, tmp_path / "second", sampling='existing = "exports"')
    assert tuple(verdict["parameters"].values()) in calls(tmp_path / "second")


def test_a_killed_tune_resumes_without_solving_a_point_twice(tmp_path, capsys):
    hook = "if (HOME / 'hang').exists() and calls == 4: print(flush=True); time.sleep(60)"
    path = write_campaign(tmp_path, hook, sampling="", design=DESIGN)
    (tmp_path / "hang").touch()
    command = [SWEEPLESS, "tune", str(path), "--no-prefect"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        next(
            line
            for line in process.stderr
            if "runs 3" in line or len(stored(tmp_path / "out")) == 3
        )
        process.send_signal(signal.SIGKILL)
    (tmp_path / "hang").unlink()
    kept = stored(tmp_path / "out")
    verdict, _ = tune(capsys, tmp_path, hook=hook)
    assert [calls(tmp_path).count(point) for point in kept] == [1, 1, 1]
    assert verdict["parameters"] == tune(capsys, tmp_path / "whole")[0]["parameters"]


def test_a_person_can_be_the_solver(tmp_path, capsys):
    path = write_campaign(tmp_path, solver='kind = "files"\npath = "exports"', design=DESIGN)
    statuses = []
    while len(statuses) < 6 and 0 not in statuses:
        statuses.append(main(["tune", str(path), "--no-prefect"]))
        if statuses[-1] == 4:
            deliver(tmp_path, requests(tmp_path))
    assert (statuses[0], statuses[-1]) == (4, 0)


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"design": ""}, r"Add a table [design]"),
        ({"design": 'specifications = "gain(S21) > 1"'}, "not a known quantity"),
        ({"design": 'specifications = "L(1) > 2pF"'}, "pF"),
        ({"design": 'specifications = "db(S21) > -1 @ 7GHz"'}, "known only from 1 GHz"),
        ({"design": 'specifications = "db(Sdd21) > -1"'}, "pairs=[[1, 2], [3, 4]]"),
        ({"design": 'maximize = "Q(1)"\nminimize = "R(1)"'}, "not both"),
        ({"design": 'maximize = "Q(1) > 3"'}, 'as in "Q(1) @ 2.4GHz"'),
        ({"design": 'maximize = "Q(1)"\nstart = { L = 9 }'}, "outside its range, 1 to 2"),
        ({"design": 'maximize = "Q(1)"\nstart = { R = 1 }'}, "no parameter 'R'"),
        ({"target": 'accuracy = "Q(1) < 2%"'}, '"Q(1) within 2% @'),
        ({"target": 'accuracy = "db(S21) within 2%"'}, "this tolerance in dB"),
        ({"target": 'accuracy = "R(1) within 0"'}, "above 0"),
        ({"sampling": 'constraints = "L < gap"'}, "no parameter gap. Choose from L, C"),
        ({"sampling": 'constraints = "L < 1nH"'}, "carry none"),
        ({"sampling": 'constraints = "L == C"'}, "Compare two expressions"),
        ({"sampling": "constraints = \"open('x') < 1\""}, "open('x') is not allowed"),
        ({"sampling": 'constraints = "L < C"'}, "The constraint L < C holds at none"),
        ({"sampling": 'constraints = ["L > 3 * C", "L < 2 * C"]'}, "hold together at none"),
    ],
)
def test_what_cannot_work_is_refused_before_any_run(tmp_path, capsys, tables, cause):
    assert cause in tune(capsys, tmp_path, status=2, **tables)[0]["error"]
    assert not calls(tmp_path)
