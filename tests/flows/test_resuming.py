import signal

import numpy as np
import pytest
from campaign_kit import (
    LOOSE,
    Command,
    F,
    calls,
    response,
    run,
    stored,
    true_error_db,
    write_campaign,
)
from solver_kit import eventually

import sweepless
from sweepless.flows._try import solve_point
from sweepless.formats._network import renormalise
from sweepless.formats.touchstone._writer import write_touchstone
from sweepless.sampling.bisect._sampler import BisectSampler
from sweepless.storage._run_folder import RunFolder

STALL = """
while (HOME / f"stall-{calls}").exists():
    time.sleep(0.05)
"""


def same_model(one, other):
    points = {"L": np.linspace(1, 2, 7), "C": np.linspace(0.5, 1, 7)}
    return np.array_equal(one.s(F, **points), other.s(F, **points))


@pytest.mark.parametrize("strategy", ["bisect", "adaptive"])
def test_three_kills_change_nothing(tmp_path, strategy):
    tables = {"sampling": f'strategy = "{strategy}"'}
    whole = run(tmp_path / "whole", **tables)
    assert whole.met and true_error_db(whole.model) < -35
    path, out = write_campaign(tmp_path, STALL, target=LOOSE, **tables), tmp_path / "out"
    moments = [2, 4, whole.runs + 2]
    for call in moments:
        (tmp_path / f"stall-{call}").touch()
        with Command(tmp_path, "run", path, "--out", out, "--no-prefect") as command:
            command.until(lambda call=call: len(calls(tmp_path)) == call)
            command.process.send_signal(signal.SIGKILL)
            eventually(lambda command=command: not command.survivors())
    assert same_model(sweepless.run(path, out).model, whole.model)
    finished = [point for n, point in enumerate(calls(tmp_path), 1) if n not in moments]
    assert finished == stored(out) == calls(tmp_path / "whole")
    assert not list((out / "scratch").iterdir())


def test_a_finished_campaign_is_neither_solved_nor_fitted_again(tmp_path, monkeypatch):
    first = run(tmp_path)
    monkeypatch.delattr(BisectSampler, "ask")
    again = run(tmp_path, execution="workers = 3")
    assert same_model(first.model, again.model) and again.history == first.history
    assert len(calls(tmp_path)) == first.runs


def test_a_larger_budget_and_a_tighter_target_reuse_everything(tmp_path):
    assert run(tmp_path, target="error_db = -35\nmax_runs = 6").stop == "budget"
    assert run(tmp_path).met
    tighter = run(tmp_path, target="error_db = -45")
    assert tighter.met and true_error_db(tighter.model) < -45
    assert len(calls(tmp_path)) == len(set(calls(tmp_path))) == tighter.runs


def test_a_share_of_runs_or_hours_ends_with_the_best_model_so_far(tmp_path):
    first = run(tmp_path, options={"runs": 5})
    assert (first.runs, first.met, first.stop) == (5, False, "budget")
    assert same_model(first.model, sweepless.load(tmp_path / "out"))
    assert run(tmp_path, options={"hours": 1e-12}).runs == 5
    assert run(tmp_path).met


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"hook": "values['C'] *= 2"}, "solver changed"),
        ({"frequency": "start = 1e9\nstop = 6e9\npoints = 21"}, "frequency grid changed"),
        ({"box": {"L": (1, 2)}}, "parameters changed"),
        ({"parameters": 'L = {min=1, max=2, unit="uH"}\nC = {min=0.5, max=1}'}, "L in uH"),
    ],
)
def test_a_change_is_refused_and_can_be_undone(tmp_path, change, said):
    run(tmp_path, options={"runs": 2})
    with pytest.raises(sweepless.InputError, match=said):
        run(tmp_path, **change)
    assert run(tmp_path, options={"runs": 1}).runs == len(calls(tmp_path)) == 3


def test_a_changed_solver_is_noticed_without_run_json_too(tmp_path):
    run(tmp_path, options={"runs": 2})
    (tmp_path / "out" / "run.json").write_text("{")
    with pytest.raises(sweepless.InputError, match="solver changed"):
        run(tmp_path, "values['C'] *= 2")
    assert run(tmp_path).runs == len(calls(tmp_path))


def test_keep_samples_is_needed_once(tmp_path):
    run(tmp_path, options={"runs": 2})
    run(tmp_path, "print(L)", options={"runs": 1, "keep_samples": True})
    assert run(tmp_path, "print(L)").runs == len(calls(tmp_path))


def test_other_ranges_and_another_order_reuse_the_points_inside(tmp_path):
    run(tmp_path)
    before = set(calls(tmp_path))
    result = run(tmp_path, box={"C": (0.5, 1.0), "L": (1.0, 1.5)})
    assert result.met and result.model.parameters == {"C": (0.5, 1.0), "L": (1.0, 1.5)}
    assert not before & {(L, C) for C, L in calls(tmp_path)[len(before) :]}
    assert np.abs(result.model.s(F, L=1.1, C=0.9) - response(F, 1.1, 0.9)).max() < 10 ** (-35 / 20)


def test_existing_points_are_not_solved_while_they_are_listed(tmp_path):
    wide, given = np.linspace(0.2e9, 6e9, 59), [(1.0, 0.5), (2.0, 1.0), (9.0, 1.0)]
    for L, C in given:
        s = renormalise(response(wide, L, C), np.full(2, 50.0), np.full(2, 75.0))
        write_touchstone(tmp_path / "old" / f"L={L}_C={C}.s2p", wide, s, np.full(2, 75.0))
    result = run(tmp_path, sampling='strategy = "bisect"\nexisting = "old"')
    assert result.met and true_error_db(result.model) < -35 and result.model.band == (1e9, 5e9)
    assert not set(given) & set(calls(tmp_path))
    origins = [sample.origin for sample in RunFolder(tmp_path / "out").samples()]
    assert origins == 2 * ["imported"] + len(calls(tmp_path)) * ["solver"]
    assert run(tmp_path).met and calls(tmp_path)[-2:] == given[:2]


def test_existing_points_must_cover_the_band(tmp_path):
    write_touchstone(tmp_path / "L=1_C=1.s2p", F[:9], response(F[:9], 1, 1), np.full(2, 50.0))
    with pytest.raises(sweepless.InputError, match=r"covers 1 GHz to 2\.6 GHz"):
        run(tmp_path, sampling='strategy = "bisect"\nexisting = "L=1_C=1.s2p"')


def test_a_chosen_point_is_solved_once(tmp_path):
    run(tmp_path, options={"runs": 1})
    for _ in range(2):
        sample = solve_point(tmp_path / "out", {"C": 0.6, "L": 1.1})
    np.testing.assert_allclose(sample.s, response(F, 1.1, 0.6))
    assert calls(tmp_path)[1:] == [(1.1, 0.6)]
    assert RunFolder(tmp_path / "out").samples()[-1].origin == "verify"
