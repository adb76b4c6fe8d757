"""The rule for stopping early, on synthetic records."""

import numpy as np
import pytest
from waveform_kit import cavity, gap_db, noisy, on_axis, recorded

from sweepless.modeling.waveforms._settling import Settling, ring_down
from sweepless.modeling.waveforms._waveforms import transform

TOP, TOLERANCE = 3e9, 1e-4
F = np.linspace(1e8, TOP, 1501)
CAVITY = cavity()
LONG = recorded(CAVITY, TOP, 400e-9)


def judged(waveforms, ends=(np.inf,), last=40e-9, allowance=np.inf):
    settling = Settling(0, (F[0], TOP), TOLERANCE, 3e-9, last, lambda time: allowance)
    record = waveforms.records[0]
    fits = sum(1 for end in ends for _ in settling.steps(record.until(min(end, 1)), waveforms.z0))
    return settling, fits


@pytest.fixture(scope="module")
def settled():
    return judged(LONG)[0].settled


def test_a_ringing_record_is_cut_short_and_the_error_is_as_stated(settled):
    assert settled.record.end < 15e-9
    reflected = settled.fit.columns(F)[0][1]
    assert np.abs(reflected - on_axis(CAVITY, F)[:, :, 0]).max() <= settled.error <= TOLERANCE


def test_the_verdict_does_not_depend_on_when_the_record_is_looked_at(settled):
    again = judged(LONG, ends=np.linspace(1e-9, 50e-9, 37))[0].settled
    assert again.record.end == settled.record.end
    assert np.array_equal(again.fit.columns(F), settled.fit.columns(F))


def test_the_ring_down_time_is_what_a_transform_needs(settled):
    needed, truth = ring_down(settled.fit, 1e-2), on_axis(CAVITY, F)
    assert gap_db(transform(LONG.until(needed), F), truth) == pytest.approx(-40, abs=4)


def test_noise_above_the_tolerance_never_settles():
    settling, fits = judged(noisy(LONG, 1e-4), last=15e-9)
    assert fits
    assert settling.settled is None
    assert not settling.is_open


def test_fitting_ends_when_its_allowance_is_spent():
    settling, fits = judged(noisy(LONG, 1e-4), allowance=5e6)
    assert 0 < fits <= 5
    assert not settling.is_open


def test_a_quiet_record_is_not_taken_for_a_finished_one():
    def late_echo(s):
        return (0.1 + 0.5 * np.exp(-s * 30e-9))[:, None, None]

    settling, fits = judged(recorded(late_echo, TOP, 40e-9), last=28e-9)
    assert (settling.settled, fits) == (None, 0)


def test_no_record_settles_before_every_port_has_heard_the_pulse():
    def ringing_before_a_long_line(s):
        delay = np.stack([np.ones_like(s), np.exp(-s * 25e-9)], axis=1)
        return CAVITY(s) * delay[:, :, None] * delay[:, None, :]

    def without_rounding(waveforms):
        for trace in waveforms.records[0].traces:
            trace.values[np.abs(trace.values) < 1e-8] = 0
        return waveforms

    waveforms = without_rounding(recorded(ringing_before_a_long_line, TOP, 80e-9))
    assert judged(waveforms, last=70e-9)[0].settled is None
