"""Whatever drives a session, it asks, stores and judges alike."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from campaign_kit import (
    BOX,
    F,
    calls,
    deliver,
    python_solver,
    requests,
    response,
    run,
    stored,
    write_campaign,
)

import sweepless
from sweepless.cli._app import main
from sweepless.storage._records import read_sample
from sweepless.storage._run_folder import RunFolder
from sweepless.storage._verdict import summary

FILES = 'kind = "files"\npath = "exports"'


def told(campaign, function=response):
    while points := campaign.ask():
        for point in points:
            try:
                s = function(F, **point)
            except AssertionError:
                s = None
            campaign.tell(point, s)
    return campaign.result()


def state_of(out, capsys):
    capsys.readouterr()
    main(["status", str(out), "--json"])
    return json.loads(capsys.readouterr().out)["state"]


@pytest.mark.parametrize(("max_runs", "stop"), [(200, "target"), (5, "budget")])
def test_every_driver_gives_the_same_runs_and_verdict(tmp_path, max_runs, stop):
    tables = {"sampling": "", "target": f"error_db = -35\nmax_runs = {max_runs}"}
    options = {"error_db": -35, "max_runs": max_runs}
    verdicts = {
        "threads": run(tmp_path / "threads", **tables),
        "function": sweepless.Campaign(F, BOX, out=tmp_path / "function/out", **options).run(
            response
        ),
        "told": told(sweepless.Campaign(F, BOX, out=tmp_path / "told/out", **options)),
    }
    files, tables = tmp_path / "files", tables | {"solver": FILES, "execution": "workers = 1"}
    while (result := run(files, **tables)).stop == "waiting":
        deliver(files, requests(files))
    assert result.stop == stop
    for name, verdict in verdicts.items():
        assert stored(tmp_path / name / "out") == stored(files / "out"), name
        assert summary(verdict) == summary(result), name


def holed(f, L):
    assert not 11.4 < L < 12.6
    return response(f, L)


@pytest.mark.parametrize("driver", ["run", "function", "told"])
def test_a_narrow_failing_region_about_the_centre_is_worked_around(tmp_path, driver):
    box = {"L": (4, 20)}
    campaign = sweepless.Campaign(F, box, out=tmp_path / "notebook", error_db=-35)
    result = {
        "run": lambda: run(tmp_path, "assert not 11.4 < L < 12.6", box=box, sampling=""),
        "function": lambda: campaign.run(holed),
        "told": lambda: told(campaign, holed),
    }[driver]()
    lengths = np.r_[4:11.4:0.2, 12.6:20:0.2]
    errors = result.model.s(F, L=lengths) - [response(F, L) for L in lengths]
    assert result.met and np.abs(errors).max() < 10 ** (-35 / 20)
    assert len(RunFolder(tmp_path / ("out" if driver == "run" else "notebook")).failures()) <= 3


def test_tune_leaves_that_region_too(tmp_path):
    level = 20 * np.log10(abs(response(F, 15)[10, 1, 0]))
    limits = [f"db(S21) {sign} {level + off:.2f} @ 3GHz" for sign, off in [(">", -0.1), ("<", 0.1)]]
    tables = {"box": {"L": (4, 20)}, "sampling": "", "design": f"specifications = {limits}"}
    path = write_campaign(tmp_path, "assert not 11.4 < L < 12.6", **tables)
    assert main(["tune", str(path), "--no-prefect"]) == 0
    assert calls(tmp_path)[-1][0] == pytest.approx(15, abs=0.3)
    assert len(RunFolder(tmp_path / "out").failures()) <= 3


@pytest.mark.parametrize("box", [{"L": (1, 2)}, BOX, dict.fromkeys("abcde", (1, 2))])
def test_a_solver_that_fails_everywhere_is_stopped_after_points_far_apart(box):
    campaign, tried = sweepless.Campaign(F, box), []
    with pytest.raises(sweepless.SweeplessError, match="5 points in a row"):
        while points := campaign.ask():
            campaign.tell(points[0], None)
            tried.append(list(points[0].values()))
    assert (np.ptp(tried, axis=0) > np.ptp(list(box.values()), axis=1) / 2).all()
    assert list(campaign.ask()[0].values()) == tried[0]


@pytest.mark.parametrize(
    "works",
    [lambda L, C: L < 1.15, lambda L, C: L + 2 * C < 2.5, lambda L, C: 1.2 < L < 1.8 and C < 0.9],
    ids=["slab", "corner", "middle"],
)
def test_a_solver_that_works_in_a_small_part_of_the_box_is_not_called_broken(works):
    def partial(f, L, C):
        assert works(L, C)
        return response(f, L, C)

    result = told(sweepless.Campaign(F, BOX, error_db=-30, max_runs=6), partial)
    assert result.runs > 0 and not result.met


def test_unfinished_work_says_what_it_waits_for(tmp_path, capsys):
    campaign = sweepless.Campaign(F, BOX, out=tmp_path / "told", error_db=-35)
    for _ in range(3):
        (point,) = campaign.ask()
        campaign.tell(point, response(F, **point))
    result = campaign.result()
    assert (result.stop, result.runs, list(result.next_points)) == ("waiting", 3, campaign.ask())
    assert state_of(tmp_path / "told", capsys) == "waiting"
    assert campaign.run(response).met
    main(["run", str(write_campaign(tmp_path)), "--no-prefect", "--runs", "3"])
    assert "spent" not in capsys.readouterr().err
    assert state_of(tmp_path / "out", capsys) == "stopped"


def test_ctrl_c_in_a_notebook_spends_no_budget(tmp_path):
    def interrupted(f, **values):
        if len(stored(tmp_path)) == 3:
            raise KeyboardInterrupt
        return response(f, **values)

    campaign = sweepless.Campaign(F, BOX, out=tmp_path, error_db=-35)
    with pytest.raises(KeyboardInterrupt):
        campaign.run(interrupted)
    assert (campaign.result().stop, campaign.result().runs) == ("waiting", 3)


def test_a_request_outlasts_the_notebook_that_made_it(tmp_path):
    (point,) = sweepless.Campaign(F, BOX, out=tmp_path).ask()
    sweepless.Campaign(F, BOX, out=tmp_path).tell(point, response(F, **point))
    assert [sample.origin for sample in RunFolder(tmp_path).samples()] == ["solver"]


def test_a_rounded_file_closes_its_request_and_findings_are_not_withheld(tmp_path):
    tables = {"solver": FILES, "sampling": "", "box": {"L": (1.004, 2.004), "C": (0.5, 1.0)}}
    run(tmp_path, **tables)
    first = requests(tmp_path)[0]
    deliver(tmp_path, [np.round(first, 2)], gain=3)
    result = run(tmp_path, **tables)
    assert first not in requests(tmp_path)
    assert result.stop == "waiting" and "active" in " ".join(result.notes)


def test_a_corrected_point_replaces_the_wrong_one_everywhere(tmp_path):
    campaign = sweepless.Campaign(F, BOX, out=tmp_path, error_db=-35)
    (point,) = campaign.ask()
    wrong = 0.5 * response(F, **point)
    campaign.tell(point, wrong)
    other = sweepless.Campaign(F, BOX, out=tmp_path, error_db=-35)
    assert other.ask() == campaign.ask()
    with pytest.raises(sweepless.InputError, match="Nothing is stored"):
        campaign.tell(point | {"L": 1.1}, wrong, replace=True)
    campaign.tell(point, response(F, **point), replace=True)
    right = sweepless.Campaign(F, BOX, error_db=-35).run(response)
    assert summary(told(other)) == summary(campaign.result()) == summary(right)
    (kept,) = tmp_path.glob("samples/*.old")
    np.testing.assert_array_equal(read_sample(kept).s, wrong)


def test_a_result_can_be_withdrawn_and_a_failure_made_good(tmp_path):
    campaign, point = sweepless.Campaign(F, BOX, out=tmp_path), {"L": 1.2, "C": 0.6}
    campaign.tell(point, response(F, **point)[:, :1, :1])
    campaign.tell(point, None, replace=True)
    assert campaign.result().runs == 0
    campaign.tell(point, response(F, **point))
    assert campaign.result().runs == 1 and not RunFolder(tmp_path).failures()


@pytest.mark.parametrize("runner", ["local", "dask"])
@pytest.mark.parametrize(
    "solver",
    [
        python_solver("retries = 0"),
        'kind = "command"\nretries = 0\nports = 2\ncommand = ["touch", "{output}", "{L}", "{C}"]',
    ],
    ids=["python", "command"],
)
def test_a_failure_names_no_file_that_is_gone(tmp_path, monkeypatch, runner, solver):
    monkeypatch.setattr("sweepless.tasks._attempt._DYING_SECONDS", 0)
    run(tmp_path, "1 / 0", {"runs": 1}, solver=solver, execution=f'runner = "{runner}"')
    (failure,) = RunFolder(tmp_path / "out").failures().values()
    said = f"{failure.message} {failure.log}"
    assert "solver.py" in said or "output.s2p" in said
    assert all(Path(name).exists() for name in re.findall(r"(?<![\w.])/[\w./-]+\w", said))
