import errno
import json
import os
import shutil
import signal
import tempfile
from pathlib import Path

import pytest
from campaign_kit import (
    Command,
    calls,
    python_solver,
    run,
    stored,
    true_error_db,
    write_campaign,
)
from solver_kit import eventually

import sweepless
from sweepless.cli._app import main
from sweepless.flows import _report
from sweepless.sampling.bisect._sampler import BisectSampler
from sweepless.storage._run_folder import RunFolder

HOLE = """
if L == 1.25 and values["C"] == 0.625 and not (HOME / "mended").exists():
    print("the mesher gave up", flush=True)
    raise RuntimeError("no mesh")
"""


@pytest.mark.parametrize(
    "fault",
    [
        "os.abort()",
        "time.sleep(600)",
        "return response(f, **values) * np.nan",
        "return response(f, **values)[:5]",
        "return response(f, **values)[:, :1, :1]",
    ],
)
def test_a_passing_fault_costs_one_more_attempt(tmp_path, fault):
    solver = python_solver("timeout = 5" if "sleep" in fault else "")
    result = run(tmp_path, f"if calls == 3: {fault}", solver=solver)
    assert result.met and true_error_db(result.model) < -35
    assert sorted(set(calls(tmp_path))) == sorted(stored(tmp_path / "out"))
    assert not RunFolder(tmp_path / "out").failures()


def test_a_point_that_keeps_failing_is_recorded_and_worked_around(tmp_path):
    solver = python_solver("retries = 2")
    result = run(tmp_path, HOLE, solver=solver)
    (failure,) = RunFolder(tmp_path / "out").failures().values()
    assert "no mesh" in failure.message and "the mesher gave up" in failure.log
    assert true_error_db(result.model) < -35 and "--retry-failed" in result.notes[-1]
    run(tmp_path, HOLE, solver=solver, target="error_db = -36")
    assert calls(tmp_path).count((1.25, 0.625)) == 3
    (tmp_path / "mended").touch()
    result = run(tmp_path, HOLE, solver=solver, options={"retry_failed": True})
    assert result.met and not any("Failed" in note for note in result.notes)
    assert not RunFolder(tmp_path / "out").failures()


@pytest.mark.parametrize("good_calls", [0, 13])
def test_a_solver_that_always_fails_stops_the_campaign_and_blames_no_point(tmp_path, good_calls):
    hook = f"if calls > {good_calls} and not (HOME / 'licence').exists(): raise OSError('no seat')"
    tables = {"solver": python_solver("retries = 0"), "target": "error_db = -45"}
    with pytest.raises(sweepless.SweeplessError, match=r"(?s)points in a row.*no seat"):
        run(tmp_path, hook, **tables)
    assert len(calls(tmp_path)) <= good_calls + 9
    (tmp_path / "licence").touch()
    assert run(tmp_path, hook, **tables).met
    assert calls(tmp_path)[good_calls] in stored(tmp_path / "out")


def test_a_failing_region_is_not_taken_for_a_broken_solver(tmp_path):
    tables = {"solver": python_solver("retries = 0"), "target": "error_db = -45"}
    result = run(tmp_path, "assert not 1.1 < L < 1.4", **tables)
    assert (result.met, result.stop) == (False, "failures") and result.runs > 10


def test_a_streak_of_failures_carries_over_short_runs(tmp_path):
    tables = {"hook": "1 / 0", "solver": python_solver("retries = 0"), "options": {"runs": 3}}
    assert run(tmp_path, **tables).model is None
    with pytest.raises(sweepless.SweeplessError, match="5 points in a row"):
        run(tmp_path, **tables)


def test_a_slow_run_does_not_idle_the_other_workers(tmp_path):
    hook = """
    while (L, values["C"]) == (1, 0.5) and len((HOME / "calls.log").read_text().split("\\n")) < 6:
        time.sleep(0.05)
    """
    assert run(tmp_path, hook, execution="workers = 2", solver=python_solver("timeout = 60")).met
    assert stored(tmp_path / "out").index((1, 0.5)) >= 3
    assert calls(tmp_path).count((1, 0.5)) == 1


def test_results_are_stored_during_a_fit_even_if_it_then_fails(tmp_path, monkeypatch):
    ask = BisectSampler.ask

    def slow_fit(self, count, pending=()):
        if not stored(tmp_path / "out"):
            return ask(self, count, pending)
        (tmp_path / "fitting").touch()
        eventually(lambda: len(stored(tmp_path / "out")) == 3)
        raise FloatingPointError

    monkeypatch.setattr(BisectSampler, "ask", slow_fit)
    hook = """
    while (L, values["C"]) != (1, 0.5) and not (HOME / "fitting").exists():
        time.sleep(0.05)
    """
    with pytest.raises(FloatingPointError):
        run(tmp_path, hook, execution="workers = 3")
    assert len(stored(tmp_path / "out")) == 3


@pytest.mark.parametrize("name", ["samples/000003.h5", "model.h5", "result.json"])
def test_a_damaged_file_is_named_and_loses_nothing_else(tmp_path, capsys, caplog, name):
    runs, damaged = run(tmp_path).runs, tmp_path / "out" / name
    damaged.write_bytes(damaged.read_bytes()[:200])
    assert main(["status", str(tmp_path / "out")]) == 0
    assert str(damaged) in capsys.readouterr().out
    assert run(tmp_path).met and str(damaged) in caplog.text
    assert calls(tmp_path)[runs:] == (calls(tmp_path)[2:3] if "samples" in name else [])


def test_a_full_disk_is_named_and_the_result_in_hand_is_rescued(tmp_path, monkeypatch):
    out, sync = tmp_path / "out", os.fsync

    def sync_or_refuse(descriptor):
        if any(os.path.samestat(os.fstat(descriptor), p.stat()) for p in out.glob("*/.000004*")):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        sync(descriptor)

    with monkeypatch.context() as patch, pytest.raises(sweepless.SweeplessError) as caught:
        patch.setattr(os, "fsync", sync_or_refuse)
        patch.setattr(tempfile, "tempdir", str(tmp_path))
        run(tmp_path)
    (rescued,) = tmp_path.glob("sweepless-*.h5")
    assert "000004.h5: No space left" in str(caught.value) and str(rescued) in str(caught.value)
    assert len(list((out / "samples").iterdir())) == 3
    shutil.move(rescued, out / "samples" / "000004.h5")
    assert run(tmp_path).runs == len(calls(tmp_path))


def test_a_failing_report_does_not_lose_the_model(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(_report, "write_report", lambda folder: 1 / 0)
    assert run(tmp_path).met and sweepless.load(tmp_path / "out").ports == 2
    assert "report could not be written" in caplog.text


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_the_solver_and_says_how_to_resume(tmp_path, capsys, number):
    path, out = write_campaign(tmp_path, "if calls == 3: time.sleep(600)"), tmp_path / "out"
    with Command(tmp_path, "run", path.name, "--out", "out", "--no-prefect") as command:
        command.until(lambda: len(calls(tmp_path)) == 3)
        assert main(["run", str(path), "--out", str(out)]) == 2
        assert "Another sweepless is working" in capsys.readouterr().err
        assert status_of(out, capsys) == ("running", 2)
        command.process.send_signal(number)
        assert command.wait() == 128 + number
        eventually(lambda: not command.survivors())
    assert command.stderr.endswith("sweepless run campaign.toml --out out --no-prefect\n")
    assert "Traceback" not in command.stderr and not RunFolder(out).failures()
    assert status_of(out, capsys) == ("stopped", 2)


def status_of(out: Path, capsys):
    main(["status", str(out), "--json"])
    facts = json.loads(capsys.readouterr().out)
    return facts["state"], facts["runs"]
