import re

import numpy as np
import pytest
from point_kit import alone, in_series, lossy_line, swept_gain

from sweepless import InputError
from sweepless.formats.touchstone._reader import read_touchstone
from sweepless.modeling.assess._single import fit_single
from sweepless.samples._goal import Goal, decibels

F = np.linspace(0, 10e9, 301)
CAUSES = "not causal|No passive model can follow|noise|only with gain|about the most"


def fitted(f, s, **goal):
    result = fit_single(alone(f, s), Goal(**goal))
    assert result.error_db == pytest.approx(decibels(np.abs(result.model.s(f) - s).max()))
    return result, " ".join(result.notes)


@pytest.mark.parametrize(
    ("name", "error_db"),
    [
        ("ring slot.s2p", -57),
        ("ind_500pH_ihp-sg13cmos5l.s2p", -57),
        ("PowerSI_example.S8P", -52),
        ("000_Sprms.s2p", -50),
        ("cst_example_6ports.s6p", -38),
        ("Agilent_E5071B.s4p", -35),
        ("Example_L_N7_l600_w450_s100_log_DC.s2p", -18),
        ("cst_example_4ports.s4p", -18),
    ],
)
def test_public_files(public_data, name, error_db):
    data = read_touchstone(public_data / "single" / name)
    result, notes = fitted(data.f, data.s)
    assert result.error_db <= error_db
    assert result.passivity == "proved"
    assert result.model.poles().real.max() < 0
    assert swept_gain(result.model._tree, data.f[-1]) <= 1
    assert result.met == (result.error_db <= -60)
    assert result.met or re.search(CAUSES, notes), notes
    if name.startswith("Example_L"):
        assert "not causal" in notes
    if name.startswith("cst_example_4"):
        assert "singular value is 1.08" in notes


def test_an_amplifier_keeps_its_gain(public_data):
    data = read_touchstone(public_data / "single" / "190ghz_tx_measured.S2P")
    result, notes = fitted(data.f, data.s, passive=False)
    assert result.error_db < -30
    assert result.passivity == "no"
    assert "causal" not in notes


def test_three_frequencies_are_refused(public_data):
    data = read_touchstone(public_data / "single" / "ntwk.s32p")
    with pytest.raises(InputError, match="only 3 frequencies"):
        fitted(data.f, data.s)


def test_clean_data_is_met_on_unseen_frequencies():
    result, notes = fitted(F, lossy_line(F, 0.3e-9))
    assert (result.met, result.unseen, result.stop, notes) == (True, True, "target", "")


def test_a_spike_at_any_one_frequency_is_never_overlooked():
    for index in range(140, 147):
        s = lossy_line(F, 0.1e-9, skin=0) / 2
        s[index] += 0.01
        assert f"{F[index] / 1e9:.4g} GHz" in fitted(F, s)[1]


def test_a_short_sweep_does_not_claim_unseen_data():
    result, notes = fitted(F[::25], lossy_line(F[::25], 0.03e-9, skin=0))
    assert result.met
    assert not result.unseen
    assert "none could be kept back" in notes


def test_a_constant_loss_tangent_is_found_not_causal():
    f = np.geomspace(1e6, 1e10, 200)
    result, notes = fitted(f, in_series(2j * np.pi * f * 1e-11 * (1 - 0.3j)))
    assert not result.met
    assert "not causal" in notes


def test_noise_is_reported_with_its_level_and_not_fitted():
    clean = lossy_line(F, 0.3e-9, skin=0) * 0.9
    noise = np.random.default_rng(0).normal(size=(*clean.shape, 2)) @ [1, 1j] * 0.01 / np.sqrt(2)
    result, notes = fitted(F, clean + noise)
    assert "-40 dB rms" in notes
    assert "causal" not in notes
    assert np.std(result.model.s(F) - clean) < 0.006


def test_a_sweep_too_coarse_for_its_delay_is_not_met():
    result, notes = fitted(F[::5], lossy_line(F[::5], 4e-9))
    assert not result.met
    assert "fine" in notes


def test_a_fixed_order_that_is_too_low_is_named():
    assert "fixed at 4 poles" in fitted(F, lossy_line(F, 0.3e-9), poles=4)[1]


@pytest.mark.parametrize("family", ["circuit", "spline", "piecewise", "common-pole"])
def test_a_family_that_needs_parameters_says_what_it_gave_instead(family):
    s = in_series(1 / (20 + 2j * np.pi * F * 1e-9))
    result, notes = fitted(F, s, family=family)
    assert result.model.family == "fixed"
    assert f"The {family} family says how" in notes and "fixed poles" in notes
    assert "family" not in fitted(F, s)[1]
