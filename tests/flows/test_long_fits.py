"""Long fits tell their stage, can be cut short, and are not made again by a resume."""

import json
import logging
import signal
from contextlib import suppress
from dataclasses import replace
from itertools import count

import numpy as np
import pytest
from campaign_kit import write_campaign
from sampler_kit import CASES, drive, plan_for

import sweepless
from sweepless.flows import _clock
from sweepless.modeling._pace import Pace, paced
from sweepless.modeling.assess._fitting import fit_dataset
from sweepless.modeling.families.rational._search import Search
from sweepless.samples._goal import Goal
from sweepless.samples._samples import Dataset
from sweepless.sampling._protocol import Memory
from sweepless.sampling._strategies import make_sampler

STUB = CASES["via_stub"]
STUBS = np.linspace(0, 716, 7)
SWEEP = {"f": STUB.f, "z0": 50, "parameters": {"stub": STUBS}}
S = np.array([STUB.solve((stub,)).s for stub in STUBS])


class Countdown(Pace):
    """Time is up after so many stages, on any machine."""

    def __init__(self, stages):
        self.left = stages

    def stage(self, text):
        self.left -= 1

    def spent(self):
        return float(self.left < 0)


@pytest.fixture
def ticking(monkeypatch):
    """Each look at the clock takes a second."""
    monkeypatch.setattr(_clock, "time", type("Time", (), {"monotonic": count().__next__}))


@pytest.mark.parametrize("family", ["auto", "circuit", "line", "kriging", "piecewise"])
@pytest.mark.parametrize("stages", [0, 4])
def test_a_fit_that_is_cut_short_is_passive_and_claims_nothing_untested(family, stages):
    dataset = Dataset(STUB.box, tuple(STUB.solve((stub,)) for stub in STUBS))
    with paced(Countdown(stages)):
        result = fit_dataset(dataset, Goal(-20, family=family))
    assert sweepless.check(result.model).passivity != "no"
    assert (result.met, result.unseen) == (False, False)
    errors = np.abs(result.model.s(STUB.f, stub=STUBS) - S)
    assert result.error_db == pytest.approx(20 * np.log10(errors.max()))


def test_a_limit_ends_the_fit_and_its_stages_are_logged(ticking, caplog):
    with caplog.at_level(logging.INFO, "sweepless"):
        result = sweepless.fit(S, **SWEEP, fit_seconds=40)
    assert (result.stop, result.passivity != "no") == ("time", True)
    assert "cut short by the limit of 40 s" in result.notes[0]
    assert any("fitting the rational family" in message for message in caplog.messages)


@pytest.mark.parametrize("limit", [100, 300, 900])
def test_the_limit_is_kept_and_leaves_a_model_that_follows_the_runs(ticking, limit):
    """Seconds are looks at the clock here, which no long step goes without."""
    case = CASES["noisy_low_pass"]
    points = case.probes[:20]
    s, values = case.truth[:20], dict(zip(case.box.names, points.T, strict=True))
    began = _clock.time.monotonic()
    result = sweepless.fit(s, f=case.f, z0=50, parameters=values, fit_seconds=limit)
    assert 0.5 * limit < _clock.time.monotonic() - began < 1.1 * limit + 100
    assert (result.stop, result.passivity != "no") == ("time", True)
    assert np.abs(result.model.s(case.f, **values) - s).max() < 0.1


def test_one_file_can_be_cut_short_too(ticking):
    result = sweepless.fit(S[-1], f=STUB.f, z0=50, error_db=-120, fit_seconds=5)
    assert (result.stop, result.passivity) == ("time", "proved")


@pytest.mark.parametrize("presses", [1, 2])
def test_ctrl_c_keeps_the_best_model_unless_pressed_again(tmp_path, monkeypatch, presses):
    left, before = [signal.SIGINT] * presses, signal.getsignal(signal.SIGINT)
    monkeypatch.setattr(_clock.Clock, "stage", lambda *_: left and signal.raise_signal(left.pop()))
    with suppress(KeyboardInterrupt):
        result = sweepless.fit(S, tmp_path, **SWEEP, error_db=-120)
        assert "cut short by Ctrl-C" in result.notes[0]
    assert (tmp_path / "model.h5").exists() == (presses == 1)
    assert signal.getsignal(signal.SIGINT) is before


@pytest.mark.parametrize("limit", [0, -1, float("nan"), "1 min"])
def test_a_wrong_limit_is_refused(limit):
    with pytest.raises(sweepless.InputError, match="fit_seconds must be a number above 0"):
        sweepless.fit(S, **SWEEP, fit_seconds=limit)


def test_a_campaign_that_ran_out_of_time_goes_on_as_an_unbroken_one(tmp_path, ticking):
    path = write_campaign(tmp_path, sampling="")
    cut = sweepless.run(path, tmp_path / "cut", fit_seconds=40)
    assert (cut.stop, cut.passivity != "no") == ("time", True)
    resumed, whole = (sweepless.run(path, tmp_path / name) for name in ("cut", "whole"))
    assert resumed.met
    assert (resumed.runs, resumed.error_db) == (whole.runs, pytest.approx(whole.error_db))


def test_a_sampler_with_its_memory_asks_the_same_without_fitting_again(monkeypatch):
    case, memory = CASES["resonators"], Memory()
    plan = plan_for(case, -90, max_runs=9)
    first = make_sampler(
        "adaptive", replace(plan, goal=Goal(-90, family="rational"), memory=memory)
    )
    points = drive(first, case)
    earlier = Memory(json.loads(json.dumps(memory.current)))
    again = make_sampler("adaptive", replace(first._plan, memory=earlier))
    monkeypatch.setattr(Search, "advance", lambda *_: pytest.fail("a fit was made again"))
    for point in points[:-1]:
        again.tell(case.solve(point))
    assert again.ask(1) == points[-1:]


@pytest.mark.parametrize("damage", [None, "half", "release"])
def test_a_resume_recalls_its_fits_or_else_makes_them_again(tmp_path, monkeypatch, damage):
    path, sizes, advance = write_campaign(tmp_path, sampling=""), [], Search.advance
    sweepless.run(path, tmp_path / "out", runs=5)
    text = (fits := tmp_path / "out" / "fits.json").read_text()
    damaged = {"half": text[:99], "release": text.replace('"release": "', '"release": "0.')}
    fits.write_text(damaged.get(damage, text))
    monkeypatch.setattr(
        Search, "advance", lambda *both: sizes.append(len(both[1])) or advance(*both)
    )
    assert sweepless.run(path, tmp_path / "out").met
    assert (min(sizes) == 4) == bool(damage)
