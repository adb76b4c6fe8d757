"""`try`, and what the live line says."""

import json

import numpy as np
import pytest
import skrf
from campaign_kit import F, calls, response, run, write_campaign

from sweepless.cli._app import main
from sweepless.flows._progress import Progress, runs_left


def test_the_point_is_shown_stored_and_never_solved_again(tmp_path, capsys):
    path = write_campaign(tmp_path, sampling="")
    for _ in range(2):
        assert main(["try", str(path), "L=1", "--json"]) == 0
        said = capsys.readouterr()
    facts = json.loads(said.out)
    assert (facts["parameters"], facts["cells"]) == ({"L": 1, "C": 0.75}, None)
    np.testing.assert_allclose(skrf.Network(facts["response"]).s, response(F, 1, 0.75), atol=1e-12)
    assert f"{20 * np.log10(abs(response(F, 1, 0.75)[-1, 1, 0])):.1f} dB at 5 GHz" in said.err
    assert run(tmp_path, sampling="").runs == len(calls(tmp_path)) == len(set(calls(tmp_path)))


@pytest.mark.parametrize(("word", "cause"), [("L=3", "outside its range"), ("R=1", "no parameter")])
def test_a_wrong_point_costs_no_run(tmp_path, capsys, word, cause):
    assert main(["try", str(write_campaign(tmp_path)), word]) == 2
    assert cause in capsys.readouterr().err
    assert not calls(tmp_path)


def test_a_campaign_with_a_design_is_pointed_to_tune(tmp_path, capsys):
    assert main(["try", str(write_campaign(tmp_path, design='maximize = "db(S21) @ 2GHz"'))]) == 0
    assert "uses it: sweepless tune " in capsys.readouterr().err


def test_the_live_line_names_the_point_and_the_time_left(tmp_path, capsys):
    main(["run", str(write_campaign(tmp_path)), "--no-prefect", "--runs", "1"])
    assert "; solving L=" in capsys.readouterr().err
    progress = Progress(9, 50, 2, 0, -30, -60, points=("L=1", "L=2"), seconds_left=9000)
    assert progress.outlook == "about 2.5 h left, solving L=1 and 1 more"
    assert [runs_left(10, 50, error, -60) for error in (None, -5, -30, -70)] == [40, 40, 13, 3]
