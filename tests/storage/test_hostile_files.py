"""Files from strangers are read or refused, and never take the machine or another file."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
from campaign_kit import write_campaign
from hostile_files import MODELS, SEEDS, TEXTS
from made_models import made_model

from sweepless.cli._app import main
from sweepless.space._box import Box, Parameter
from sweepless.storage._model_file import save_model

TESTS = Path(__file__).parents[1]


def outcomes(folder, *arguments):
    command = [sys.executable, TESTS / "hostile_files.py", *arguments]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return {name: said for name, (said, _) in json.loads(done.stdout)["cases"].items()}


def test_each_oversized_or_linked_file_is_refused(tmp_path):
    said = outcomes(tmp_path)
    assert said.keys() == TEXTS.keys() | MODELS.keys()
    assert [name for name, text in said.items() if text == "accepted"] == []
    assert "stored in another file" in said["external storage"]
    assert "links to another place" in said["an external link"]


@pytest.mark.parametrize("count", [400, pytest.param(3000, marks=pytest.mark.slow)])
def test_mutated_files_raise_nothing_but_our_own_error(tmp_path, count):
    said = outcomes(tmp_path, str(count))
    accepted = {name.split()[1] for name, text in said.items() if text == "accepted"}
    assert accepted >= SEEDS.keys()  # so the mutations reach past the first check


@pytest.mark.parametrize("out", ["a.s2p", "a.mdf", "sweep", "a.sp", "a.va"])
def test_a_line_break_in_a_models_unit_starts_no_line_of_an_export(tmp_path, out):
    box = Box((Parameter("a", 1, 2, "mm\nINTRUDER\rINTRUDER\x85INTRUDER"),))
    save_model(made_model("scaled", box), tmp_path / "model.h5")
    words = ["--format", "touchstone"] * (out == "sweep")
    assert (
        main(["export", str(tmp_path), "a=1.5", "--out", str(tmp_path / "new" / out), *words]) == 0
    )
    text = "".join(path.read_text() for path in (tmp_path / "new").rglob("*.*"))
    assert "INTRUDER" in text
    assert not any(line.startswith("INTRUDER") for line in text.splitlines())


@pytest.mark.parametrize(
    "tables",
    [
        {"parameters": r'L = { min = 1, max = 2, unit = "nH\nx" }'},
        {"execution": 'runner = "slurm"\n' + r'queue = "long\ntouch x"'},
        {"execution": 'runner = "pbs"\n' + r'options.job_name = "a\ntouch x"'},
    ],
)
def test_a_line_break_in_a_campaigns_key_is_refused(tmp_path, capsys, tables):
    assert main(["run", str(write_campaign(tmp_path, **tables)), "--no-prefect"]) == 2
    assert "must be one line" in capsys.readouterr().err
