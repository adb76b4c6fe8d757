"""Early stopping with real openEMS, on a coarse version of the power-bus example."""

from pathlib import Path

import numpy as np
import pytest
from solver_kit import solver_in
from waveform_kit import gap_db

from sweepless.samples._goal import Goal
from sweepless.solvers.openems import _early_stop, _run
from sweepless.space._box import Box, Parameter

pytestmark = [pytest.mark.usefixtures("openems"), pytest.mark.xdist_group("openems")]

EXAMPLE = Path(__file__).parents[2] / "data" / "power-bus" / "power_bus.py"
BOX = Box((Parameter("length", 116, 124), Parameter("load", 90, 95)))
F = np.linspace(1e8, 1.5e9, 561)
FULL, ENDLESS = 60_000, 10**9
SHARE = 1.0  # this mesh is so small that fitting costs as much as solving


def solved(folder, steps, error_db=-50, **settings):
    script = EXAMPLE.read_text().replace("CELL = 1.25", "CELL = 8")
    script = script.replace("80_000", str(steps)).replace("3e-12", "4.5e-12")
    files, options = {"bus.py": script}, {"kind": "openems", "script": "bus.py", **settings}
    with solver_in(folder, files, box=BOX, f=F, goal=Goal(error_db), **options) as solver:
        return solver.solve((120.0, 92.5), folder / "run")


@pytest.fixture
def watching_short_runs(monkeypatch):
    monkeypatch.setattr(_early_stop, "_SHORT_RUN", 0)
    monkeypatch.setattr(_early_stop, "_FITTING_SHARE", SHARE)


@pytest.fixture(scope="module")
def full(tmp_path_factory):
    return solved(tmp_path_factory.mktemp("full"), FULL)


@pytest.fixture(scope="module")
def stopped(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_early_stop, "_FITTING_SHARE", SHARE)
        return solved(tmp_path_factory.mktemp("stopped"), ENDLESS, timeout=300)


def test_an_endless_run_is_stopped_and_agrees_with_a_full_one(stopped, full):
    assert stopped.extras["steps_used"].max() < FULL / 4
    assert gap_db(stopped.sample.s, full.sample.s) < -70
    assert stopped.extras["truncation_error"] < 10 ** (-70 / 20)
    assert stopped.warnings == ()


def test_the_waveforms_are_stored(stopped, full):
    voltage, times = (stopped.extras[f"exc2/{name}"] for name in ("voltage", "voltage_time"))
    assert times[-1] == pytest.approx(stopped.extras["steps_used"][1] * 4.5e-12, rel=0.01)
    assert np.array_equal(voltage, full.extras["exc2/voltage"][: len(times)])
    assert stopped.extras["exc2/current_time"][0] == pytest.approx(4.5e-12 / 2, abs=1e-15)


def test_a_short_run_is_left_alone(full):
    assert full.extras["steps_used"] == pytest.approx([FULL, FULL], rel=0.01)
    assert full.extras["seconds_saved"] == 0


@pytest.mark.usefixtures("watching_short_runs")
def test_a_run_that_outpaces_the_fits_gives_the_same_bits(tmp_path, stopped, monkeypatch):
    monkeypatch.setattr(_early_stop.EarlyStop, "poll", lambda self, log: None)
    assert np.array_equal(solved(tmp_path, FULL).sample.s, stopped.sample.s)


@pytest.mark.usefixtures("watching_short_runs")
@pytest.mark.parametrize("settings", [{"early_stop": False}, {"error_db": -110}])
@pytest.mark.slow
def test_the_run_goes_to_its_end_if_asked_to_or_if_fits_do_not_settle(tmp_path, full, settings):
    assert np.array_equal(solved(tmp_path, FULL, **settings).sample.s, full.sample.s)


@pytest.mark.usefixtures("watching_short_runs")
@pytest.mark.slow
def test_runs_are_repeated_in_full_if_their_fits_spoil_s(tmp_path, full, monkeypatch):
    monkeypatch.setattr(_run, "_FITS_SHARE", 1e-6)
    assert np.array_equal(solved(tmp_path, FULL).sample.s, full.sample.s)
