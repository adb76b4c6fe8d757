"""Files that release 0.1.0 wrote. They must open for ever: add to them, but never remake them."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from campaign_kit import response, stored

import sweepless
from sweepless.cli._app import main
from sweepless.storage._run_folder import RunFolder

KEPT = Path(__file__).parents[1] / "version_1"
RECORDED = json.loads((KEPT / "recorded.json").read_text())


@pytest.fixture
def run_folder(tmp_path):
    return shutil.copytree(KEPT, tmp_path / "copy") / "run"


@pytest.mark.parametrize("name", RECORDED)
def test_a_model_gives_its_recorded_values(name):
    model, facts = sweepless.load(KEPT / name), dict(RECORDED[name])
    at, s = facts.pop("at"), list(map(complex, facts.pop("s")))
    assert json.loads(json.dumps({key: getattr(model, key) for key in facts})) == facts
    np.testing.assert_allclose(model.s(3.3e9, **at).ravel(), s, rtol=0, atol=1e-9)


def test_every_family_is_among_them():
    assert {facts["family"] for facts in RECORDED.values()} >= {
        "fixed",
        "rational",
        "common-pole",
        "piecewise",
    }


def test_the_run_folder_opens_whole(run_folder):
    folder = RunFolder(run_folder)
    dataset, result = folder.dataset(), folder.result()
    assert (len(dataset.samples), result.runs, result.met, result.stop) == (11, 11, True, "target")
    assert (folder.setup().goal.error_db, dataset.box.parameters[0].resolution) == (-25, 0.01)
    for sample in dataset.samples:
        np.testing.assert_allclose(sample.s, response(sample.f, *sample.point), atol=1e-14)
    (failure,) = folder.failures().values()
    assert failure.values == {"inductance": 1.5, "capacitance": 0.75} and "no mesh" in failure.log
    assert not folder.damaged
    assert main(["status", str(run_folder)]) == main(["report", str(run_folder)]) == 0


def test_the_campaign_resumes_where_it_was_moved_to(run_folder):
    campaign, before = run_folder.parent / "campaign.toml", stored(run_folder)
    campaign.write_text(campaign.read_text().replace("-25", "-35"))
    assert sweepless.run(campaign, run_folder).met
    after = stored(run_folder)
    assert after[:11] == before and len(set(after)) == len(after) > 11
