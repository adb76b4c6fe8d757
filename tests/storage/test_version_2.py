"""Files of format version 2. They must open for ever: add to them, but never remake them."""

import logging
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest
from campaign_kit import stored

import sweepless
from sweepless.storage import _run_folder

ROOT = Path(__file__).parents[2]


def test_a_circuit_model_still_gives_the_filter_that_it_was_made_from():
    model = sweepless.load(ROOT / "tests" / "version_2" / "circuit.h5")
    solver = runpy.run_path(str(ROOT / "data" / "band-pass" / "band_pass.py"))["three_resonators"]
    at = {"length1": 15.6, "length2": 17.3, "length3": 15.8, "gap12": 0.95, "gap23": 1.08}
    f = np.linspace(2.2e9, 2.6e9, 101)
    assert (model.family, model.passivity) == ("circuit", "proved")
    assert np.abs(model.s(f, **at) - solver(f, **at)).max() < 10 ** (-45 / 20)


@pytest.mark.parametrize(("name", "runs"), [("unfinished", 5), ("finished", 10)])
def test_a_later_release_fits_a_folder_again_and_solves_no_point_twice(
    tmp_path, monkeypatch, caplog, name, runs
):
    out = shutil.copytree(ROOT / "tests" / "version_2", tmp_path / "copy") / name
    folder, before = _run_folder.RunFolder(out), stored(out)
    assert folder.result().runs == len(before) == runs
    for release in ("0.1.0", "0.3.0"):
        monkeypatch.setattr(_run_folder, "version", lambda _, release=release: release)
        assert bool(folder.fits()) == (release == "0.1.0")
    for release, refits in [("0.3.0", True), ("0.3.0", False), ("0.4.0", True)]:
        monkeypatch.setattr(_run_folder, "version", lambda _, release=release: release)
        caplog.clear()
        with caplog.at_level(logging.INFO, "sweepless"):
            assert sweepless.run(out.parent / "campaign.toml", out).met
        assert ("Nothing to do" not in caplog.text) == refits
    after = stored(out)
    assert after[:runs] == before and len(set(after)) == len(after)
    assert not list(out.rglob("*.old"))
