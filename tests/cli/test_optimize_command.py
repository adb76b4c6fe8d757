import json

import numpy as np
import pytest
from campaign_kit import calls, response, stored, write_campaign
from made_models import notch_model

from sweepless.cli._app import main
from sweepless.storage._model_file import save_model

WINDOW = ["db(S21) < -1.5 @ 4GHz", "db(S21) > -1.7 @ 4GHz", "--at", "C=0.83"]


@pytest.fixture
def model_path(tmp_path):
    save_model(notch_model(), tmp_path / "model.h5")
    return str(tmp_path / "model.h5")


def finished_campaign(folder, capsys, hook=""):
    campaign = write_campaign(folder, hook)
    assert main(["run", str(campaign), "--out", str(folder / "out"), "--no-prefect"]) == 0
    capsys.readouterr()
    return folder / "out"


def test_the_design_is_printed_in_words_and_as_json(model_path, capsys):
    options = ["--at", "r=0.5:1", "--tolerance", "size=1%", "--json"]
    assert main(["optimize", model_path, "db(S21) < -30 @ 5GHz", *options]) == 0
    out, err = capsys.readouterr()
    said = json.loads(out)
    assert said["parameters"] == pytest.approx({"size": 1, "r": 0.5}, abs=1e-4)
    assert 0.8 < said["monte_carlo"]["share"] < 1
    assert "worst -34.15 dB at 5 GHz, margin 4.151 dB" in err


def test_an_optimum_at_the_end_of_a_range_is_pointed_out(model_path, capsys):
    command = ["optimize", model_path, "db(S21) < -30 @ 5GHz"]
    assert main(command) == 0
    words = capsys.readouterr().out
    assert "r is at the end" in words and "size is at the end" not in words
    assert main([*command, "--at", "r=0.2"]) == 0
    assert "at the end" not in capsys.readouterr().out


def test_a_missed_specification_ends_with_status_3(model_path, capsys):
    assert main(["optimize", model_path, "db(S21) < -30 @ 4GHz:6GHz"]) == 3
    assert "MISSED" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--pair", "1"], "--pair 1,2"),
        (["--at", "r=1:2:3"], "LOW:HIGH"),
        (["--verify"], "run folder"),
    ],
)
def test_bad_options_end_with_status_2(model_path, capsys, options, cause):
    assert main(["optimize", model_path, "db(S21) < -30 @ 5GHz", *options]) == 2
    assert cause in capsys.readouterr().err


def test_verify_solves_the_optimum_once_and_stores_it(tmp_path, capsys):
    out = finished_campaign(tmp_path, capsys)
    before = len(calls(tmp_path))
    for path in (out, out / "model.h5"):
        assert main(["optimize", str(path), *WINDOW, "--verify", "--json"]) == 0
        verified = json.loads(capsys.readouterr().out)["verified"]
        truth = 20 * np.log10(abs(response(np.array([4e9]), **verified["parameters"])[0, 1, 0]))
        assert verified["checks"][0]["value"] == pytest.approx(truth, abs=1e-9)
        assert stored(out)[-1] == tuple(verified["parameters"].values())
        assert len(calls(tmp_path)) == before + 1


def test_the_solver_has_the_last_word(tmp_path, capsys):
    out = finished_campaign(tmp_path, capsys, "if values['C'] == 0.83: values['C'] = 0.5")
    assert main(["optimize", str(out), *WINDOW, "--verify"]) == 3
    words = capsys.readouterr().out
    assert "met on the model" in words
    assert "missed on the solver" in words
