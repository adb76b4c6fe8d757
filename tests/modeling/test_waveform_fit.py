"""From truncated waveforms to a model, against networks whose S-parameters are known."""

from dataclasses import replace

import numpy as np
import pytest
from waveform_kit import (
    cavity,
    gap_db,
    noisy,
    on_axis,
    package,
    recorded,
    with_traces,
    with_values,
)

from sweepless._errors import InputError
from sweepless.formats.touchstone._reader import read_touchstone
from sweepless.formats.waveforms._port_files import read_port_folders
from sweepless.modeling.waveforms._waveform_fit import fit_waveforms
from sweepless.modeling.waveforms._waveforms import Trace, Waveforms, transform
from sweepless.samples._goal import Goal

TOP = 3e9
F = np.linspace(0, TOP, 2003)
CAVITY = cavity()
TRUTH = on_axis(CAVITY, F)
RINGING = recorded(CAVITY, TOP, 15e-9)


def fitted(waveforms, error_db=-50, fmax=TOP, **options):
    return fit_waveforms(waveforms, Goal(error_db, **options), fmax)[1]


def assert_met(result, truth=TRUTH, f=F):
    assert result.met
    assert gap_db(result.model.s(f), truth) <= result.error_db + 1
    assert result.passivity == "proved"


def test_a_record_that_still_rings_gives_what_no_transform_can():
    assert gap_db(transform(RINGING, F), TRUTH) > -10
    assert_met(fitted(RINGING, -70))


def test_the_transform_is_exact_with_mismatched_loads_and_a_late_current():
    network = cavity(q=8)
    waveforms = recorded(network, TOP, 200e-9, load=0.3)
    assert gap_db(transform(waveforms, F[::20]), on_axis(network, F[::20])) < -100
    on_time = with_traces(waveforms, lambda trace: replace(trace, start=0.0))
    assert gap_db(transform(on_time, F[::20]), on_axis(network, F[::20])) > -45


def test_the_transform_allows_for_the_constant_on_which_fdtd_records_end():
    network = cavity(q=8)
    pulsed = recorded(network, TOP, 200e-9)
    stepped = with_values(pulsed, lambda values: values + 1e-3 * np.cumsum(values))
    assert gap_db(transform(stepped, F[100::20]), on_axis(network, F[100::20])) < -75


@pytest.mark.parametrize("ports", [1, 3, 6])
def test_any_number_of_ports_with_mismatched_loads(ports):
    network = cavity(ports, modes=4)
    assert_met(fitted(recorded(network, TOP, 15e-9, load=0.3)), on_axis(network, F))


def test_offsets_are_allowed_for():
    random = np.random.default_rng(0)
    assert_met(fitted(with_values(RINGING, lambda v: v + random.normal() * abs(v).max() / 20)))


def test_a_step_will_do_for_a_pulse():
    assert_met(fitted(with_values(RINGING, np.cumsum)))


def test_excitations_may_differ_in_length_and_sampling():
    finer = recorded(CAVITY, 1.3 * TOP, 22e-9).records[1]
    assert_met(fitted(Waveforms((RINGING.records[0], finer), RINGING.z0)))


@pytest.mark.parametrize("faster", [0.5, 5])
def test_coarse_and_fine_sampling(faster):
    def thinned(trace):
        every = round(5 / faster)
        return Trace(trace.start, trace.step * every, trace.values[::every])

    fine = recorded(CAVITY, 5 * TOP, 15e-9)
    kernel = np.exp(-(np.linspace(-6, 6, 161) ** 2) / 2)
    slow = with_values(fine, lambda values: np.convolve(values, kernel)[: len(values)])
    assert_met(fitted(with_traces(slow, thinned)))


def test_a_modulated_pulse_gives_a_model_of_its_band():
    t = np.linspace(-6, 6, 145)
    kernel = np.exp(-(t**2) / 2) * np.cos(2 * np.pi * t)
    longer = recorded(CAVITY, TOP, 20e-9)
    result = fitted(with_values(longer, lambda v: np.convolve(v, kernel)[: len(v)]), fmax=None)
    low, high = result.model.band
    assert 1e9 < low < high < 2.7e9
    inside = (low <= F) & (high >= F)
    assert_met(result, TRUTH[inside], F[inside])


def test_a_record_that_has_died_away_gives_a_long_line():
    def line(s):
        return 0.9 * np.exp(-s * 4e-9)[:, None, None] * np.array([[0, 1], [1, 0]])

    assert_met(fitted(recorded(line, TOP, 15e-9)), on_axis(line, F))


def test_a_record_that_ends_before_the_pulse_arrives_is_not_taken_for_isolation():
    def line(s):
        return 0.1 * np.eye(2) + 0.8 * np.exp(-s * 20e-9)[:, None, None] * (1 - np.eye(2))

    silent = with_values(recorded(line, TOP, 30e-9), lambda v: np.where(abs(v) < 1e-7, 0, v))
    assert "Nothing reaches port 2 from port 1" in " ".join(fitted(silent.until(10e-9)).notes)


def test_the_band_defaults_to_that_of_the_pulse():
    assert fitted(RINGING, fmax=None).model.band == pytest.approx((0, TOP), rel=0.02)


@pytest.mark.parametrize("nanoseconds", [3, 4, 5, 6, 8])
@pytest.mark.parametrize("target", [-20, -50])
def test_a_record_too_short_for_the_target_is_never_said_to_meet_it(nanoseconds, target):
    network = cavity(modes=20)
    result = fitted(recorded(network, TOP, nanoseconds * 1e-9), target)
    if result.met:
        assert gap_db(result.model.s(F), on_axis(network, F)) <= target
    else:
        assert "too short" in " ".join(result.notes)
    assert nanoseconds > 4 or not result.met


@pytest.mark.parametrize(("level", "met"), [(1e-6, True), (1e-3, False), (1e-2, False)])
def test_noise_shows_in_the_error(level, met):
    result = fitted(noisy(recorded(CAVITY, TOP, 40e-9), level), -50)
    assert result.met == met
    assert gap_db(result.model.s(F), TRUTH) <= result.error_db + 1
    assert met or "nois" in " ".join(result.notes)


def test_an_active_network_is_named_as_such():
    def amplifier(s):
        return 1.5 * CAVITY(s)

    waveforms = recorded(amplifier, TOP, 15e-9)
    assert "active device" in fitted(waveforms).notes[1]
    free = fitted(waveforms, passive=False)
    assert free.met
    assert free.passivity == "no"


@pytest.mark.parametrize(
    ("end", "fmax", "cause"),
    [
        (0.7e-9, TOP, "too short to fit.*before the pulse does"),
        (2e-9, TOP, "too short to fit.*needs"),
        (15e-9, 7e9, "the pulse covers"),
        (15e-9, 3e10, "fmax of at most"),
    ],
)
def test_what_cannot_be_fitted_is_refused_with_the_cause(end, fmax, cause):
    with pytest.raises(InputError, match=cause):
        fitted(RINGING.until(end), fmax=fmax)


@pytest.mark.slow
def test_ports_with_resonances_of_their_own_give_a_sparse_partitioned_model():
    network, f = package(pins=5, coupling=0.02, stubs=2), np.linspace(0, 30e9, 3001)
    result = fitted(recorded(network, 30e9, 2e-9), -40, 30e9)
    assert_met(result, on_axis(network, f), f)
    a, b, c, d = result.model.state_space()
    assert len(a) == len(result.model.poles())
    assert np.count_nonzero(a, axis=1).max() == 2
    assert np.count_nonzero(b, axis=1).max() == 1
    s = c @ np.linalg.solve(2j * np.pi * f[700] * np.eye(len(a)) - a, b) + d
    assert gap_db(s, result.model.s(f[700])[0]) < -160


def test_a_tenth_of_the_public_power_bus_record_is_enough(public_data):
    waveforms = read_port_folders(public_data / "waveforms" / "power_bus")
    reference = read_touchstone(public_data / "waveforms" / "power_bus_reference.s2p")
    f, truth = reference.f[reference.f >= 3e8], reference.s[reference.f >= 3e8]
    assert gap_db(transform(waveforms, f), truth) < -69
    first_tenth = waveforms.until(waveforms.end / 10)
    assert gap_db(transform(first_tenth, f), truth) == pytest.approx(-16.6, abs=0.2)
    assert_met(fitted(first_tenth, -45), truth, f)
