"""A target is met only by checks that were made for the present ranges and solver."""

import json
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from campaign_kit import F, calls, deliver, requests, response, run
from cases import predictor
from histories import Folder
from sampler_kit import CASES, plan_for

from sweepless.formats.touchstone._writer import write_touchstone
from sweepless.space._box import Box
from sweepless.storage._run_folder import RunFolder

BOTH = pytest.mark.parametrize("strategy", ["adaptive", "bisect"])
ADAPTIVE = 'strategy = "adaptive"'
WIDER = {"L": (0.999, 2.0), "C": (0.5, 1.0)}


def stepped(step):
    return f"L = {{min=1, max=2, resolution={step}}}\nC = {{min=0.5, max=1, resolution={step}}}"


def as_version_1(out):
    """That version kept no record of earlier ranges."""
    saved = json.loads((out / "run.json").read_text())
    del saved["earlier_boxes"]
    (out / "run.json").write_text(json.dumps(saved | {"version": 1}))


@pytest.mark.slow
def test_the_coupled_lines_are_checked_at_a_new_least_spacing(tmp_path):
    narrow = CASES["coupled_lines"]
    spacing, length = narrow.box.parameters
    wide = replace(narrow, box=Box((replace(spacing, low=0.03), length)))
    folder = Folder(tmp_path, narrow, "adaptive", np.inf)
    first, second = folder.run(plan_for(narrow, -50)), folder.run(plan_for(wide, -50))
    added = RunFolder(tmp_path / "out").samples()[first.runs :]
    assert first.met and second.met
    assert min(sample.values["spacing"] for sample in added) == 0.03
    assert wide.true_error_db(predictor(second.model)) <= -47


@BOTH
@pytest.mark.parametrize(
    "change",
    [
        {"box": WIDER},
        {"box": {"L": (1.0, 1.9), "C": (0.5, 1.0)}},
        {"parameters": stepped(0.0025)},
        {"hook": "print(L)", "parameters": stepped(0.005)},
    ],
    ids=["wider", "narrower", "finer", "kept"],
)
def test_a_change_is_not_met_until_new_runs_have_checked_it(tmp_path, strategy, change):
    tables = {"sampling": f'strategy = "{strategy}"'}
    assert run(tmp_path, parameters=stepped(0.005), **tables).met
    before = len(calls(tmp_path))
    for _ in range(2):  # the second time, run.json already has the change
        paused = run(tmp_path, options={"runs": 0, "keep_samples": True}, **change, **tables)
        assert (paused.met, paused.stop) == (False, "budget")
    assert run(tmp_path, **change, **tables).met
    assert len(set(calls(tmp_path))) == len(calls(tmp_path)) >= before + 3


def test_even_a_sliver_of_new_range_gets_a_run_on_its_face(tmp_path):
    run(tmp_path, sampling=ADAPTIVE)
    assert not run(tmp_path, options={"runs": 0}, box=WIDER, sampling=ADAPTIVE).unseen
    assert run(tmp_path, box=WIDER, sampling=ADAPTIVE).met
    assert min(calls(tmp_path))[0] == 0.999


@BOTH
def test_a_change_that_is_undone_or_that_covers_less_costs_no_run(tmp_path, strategy):
    tables = {"sampling": f'strategy = "{strategy}"'}
    first = run(tmp_path, **tables)
    run(tmp_path, options={"runs": 0}, box=WIDER, **tables)
    assert run(tmp_path, **tables).met
    assert run(tmp_path, parameters=stepped(1e-6), **tables).met
    assert len(calls(tmp_path)) == first.runs


@BOTH
def test_samples_kept_from_a_solver_that_did_change_meet_no_target(tmp_path, strategy):
    tables = {"sampling": f'strategy = "{strategy}"'}
    first = run(tmp_path, **tables)
    target = f"error_db = -35\nmax_runs = {first.runs + 6}"
    result = run(tmp_path, "values['C'] *= 1.3", {"keep_samples": True}, target=target, **tables)
    assert not result.met and "before the solver changed" in " ".join(result.notes)


@BOTH
def test_imported_points_alone_meet_no_target(tmp_path, strategy):
    for L, C in product(np.linspace(1, 2, 5), np.linspace(0.5, 1, 5)):
        path = tmp_path / "old" / f"L={L}_C={C}.s2p"
        write_touchstone(path, F, response(F, L, C), np.full(2, 50.0))
    tables = {"sampling": f'strategy = "{strategy}"\nexisting = "old"'}
    assert not run(tmp_path, options={"runs": 0}, **tables).met
    assert run(tmp_path, **tables).met and 3 <= len(calls(tmp_path)) <= 6


def test_only_files_that_were_requested_are_checks_even_if_rounded(tmp_path):
    tables = {"solver": 'kind = "files"\npath = "exports"', "sampling": ADAPTIVE}
    deliver(tmp_path, product(np.linspace(1, 2, 5), np.linspace(0.5, 1, 5)))
    assert run(tmp_path, **tables).stop == "waiting"
    deliver(tmp_path, np.round(requests(tmp_path), 2))
    assert run(tmp_path, **tables).met


def test_a_folder_of_version_1_keeps_a_verdict_only_if_its_points_span_the_box(tmp_path):
    first = run(tmp_path, sampling=ADAPTIVE)
    as_version_1(tmp_path / "out")
    assert run(tmp_path, sampling=ADAPTIVE).met and len(calls(tmp_path)) == first.runs
    run(tmp_path, options={"runs": 0}, box=WIDER, sampling=ADAPTIVE)
    as_version_1(tmp_path / "out")
    assert run(tmp_path, box=WIDER, sampling=ADAPTIVE).met
    assert len(calls(tmp_path)) >= first.runs + 3
