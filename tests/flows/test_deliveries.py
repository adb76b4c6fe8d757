import json

import numpy as np
import pytest
from campaign_kit import F, deliver, requests, response, true_error_db, write_campaign

import sweepless
from sweepless.cli._app import main
from sweepless.storage._run_folder import RunFolder

FILES = {"solver": 'kind = "files"\npath = "exports"', "target": "error_db = -35"}


@pytest.mark.parametrize("strategy", ["bisect", "adaptive"])
def test_a_few_rounds_of_requests_meet_the_target(tmp_path, capsys, strategy):
    path = write_campaign(tmp_path, sampling=f'strategy = "{strategy}"', **FILES)
    arguments, rounds = ["run", str(path), "--out", str(tmp_path / "out"), "--json"], 0
    while (status := main(arguments)) == 4 and (rounds := rounds + 1) <= 4:
        said = json.loads(capsys.readouterr().out)
        assert [tuple(point.values()) for point in said["next_points"]] == requests(tmp_path)
        deliver(tmp_path, requests(tmp_path))
    assert status == 0 and true_error_db(sweepless.load(tmp_path / "out")) < -35
    assert not (tmp_path / "exports" / "requests.csv").exists()


def test_open_requests_stay_and_half_a_file_is_named(tmp_path, caplog):
    path = write_campaign(tmp_path, sampling='strategy = "adaptive"', **FILES)
    assert sweepless.run(path, tmp_path / "out").stop == "waiting"
    first = requests(tmp_path)
    deliver(tmp_path, first[:2])
    half = tmp_path / "exports" / "L={}_C={}.s2p".format(*first[0])
    half.write_text(half.read_text()[:900])
    assert sweepless.run(path, tmp_path / "out").runs == 1
    assert set(first) - set(requests(tmp_path)) == {first[1]}
    assert half.name in caplog.text


def test_a_file_that_is_exported_again_replaces_its_point(tmp_path, caplog):
    path = write_campaign(tmp_path, **FILES)
    for gain in (0.5, 1.0):
        deliver(tmp_path, [(1.0, 0.5)], gain)
        sweepless.run(path, tmp_path / "out")
    (sample,) = RunFolder(tmp_path / "out").samples()
    np.testing.assert_allclose(sample.s, response(F, 1.0, 0.5))
    assert "L=1, C=0.5 replaces" in caplog.text
