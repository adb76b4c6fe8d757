import itertools
from unittest.mock import patch

import numpy as np
import pytest
from rational_kit import dataset_of, line, series_rlc, true_error_db

import sweepless
from sweepless.modeling.assess._fitting import fit_dataset
from sweepless.modeling.families.rational import _finishing
from sweepless.samples._goal import Goal

F = np.linspace(0.1e9, 6e9, 50)
LENGTHS = [(10,), (13,), (17,), (20,), (24,)]


def fitted(function, points=LENGTHS, f=F, **goal):
    ends = min(points)[0], max(points)[0]
    return fit_dataset(dataset_of(function, f, points, length=ends), Goal(**goal))


def said(result):
    return " ".join(result.notes)


def amplifier(f, length):
    return line(f, length) * np.array([[1, 0.02], [4, 1]])


def test_clean_data_meets_its_target_without_remarks():
    result = fitted(line, error_db=-50)
    assert (result.met, result.stop, result.notes, result.next_points) == (True, "target", (), ())
    assert true_error_db(result.model, line, F) <= -50


def test_an_amplifier_keeps_its_gain_and_is_stable():
    result = fitted(amplifier, error_db=-40)
    assert "active" in said(result) and "not reciprocal" in said(result)
    assert result.passivity == "no"
    assert true_error_db(result.model, amplifier, F) <= -40
    assert sweepless.check(result.model).stability == "proved"


def test_slight_gain_is_removed_and_named():
    result = fitted(lambda f, length: 1.03 * line(f, length), error_db=-50)
    assert (result.met, result.passivity) == (False, "proved")
    assert "slightly active" in said(result)
    assert -40 < result.error_db < -25


def test_noise_is_named_and_not_followed():
    random = np.random.default_rng(0)

    def noisy(f, length):
        noise = random.normal(size=(len(f), 1, 1, 2)) @ [1, 1j]
        return 0.9 * line(f, length) + 2e-3 * noise

    result = fitted(noisy, f=np.linspace(0.1e9, 6e9, 300), error_db=-70)
    assert not result.met and "noise" in said(result)
    assert (
        true_error_db(result.model, lambda f, length: 0.9 * line(f, length), F)
        < result.error_db - 6
    )


def test_a_sweep_too_coarse_in_frequency_is_named():
    def long(f, length):
        return line(f, 800 + length)

    with patch.object(_finishing, "prove", wraps=_finishing.prove) as prove:
        result = fitted(long, error_db=-40, family="rational")
    assert not result.met and said(result).count("too coarse") == 1
    assert 0 < prove.call_count < 20  # its fits are unstable between the guarded places
    result = fitted(long, error_db=-40)
    assert said(result).count("too coarse") == 1
    assert result.met == (true_error_db(result.model, long, (F[1:] + F[:-1]) / 2) < -40)


def test_too_few_points_are_named_and_the_suggested_ones_help():
    def wavy(f, length):
        return (0.6 + 0.3 * np.sin(length / 3)) * line(f, 20)

    first = fitted(wavy, error_db=-50)
    assert not first.met and "under-sampled" in said(first)
    assert true_error_db(first.model, wavy, F) <= first.error_db
    more = [(point["length"],) for point in first.next_points]
    assert not set(more) & set(LENGTHS)
    assert fitted(wavy, LENGTHS + more, error_db=-50).met


def test_corners_alone_never_meet_a_target():
    result = fitted(line, [(10,), (24,)], error_db=-20)
    assert (result.met, result.unseen) == (False, False)
    assert "corners" in said(result)


def test_a_grid_too_coarse_in_one_parameter_is_not_passed_by_its_fine_one():
    def curved(f, length, b):
        return (0.6 + 0.2 * np.sin(2 * b + 0.4)) * line(f, length)

    points = list(itertools.product(np.linspace(10, 14, 6), (-1, 0, 1)))
    result = fit_dataset(dataset_of(curved, F, points, length=(10, 14), b=(-1, 1)), Goal(-40))
    assert true_error_db(result.model, curved, F) > -30
    assert not result.met


def test_auto_keeps_the_family_that_validates_best():
    def kinked(f, length):
        return (0.3 + 0.04 * abs(length - 13)) * line(f, 20)

    points = [(length,) for length in range(10, 25)]
    errors = {
        family: true_error_db(fitted(kinked, points, family=family).model, kinked, F)
        for family in ("auto", "rational", "piecewise", "kriging")
    }
    assert errors["auto"] in (errors["piecewise"], errors["kriging"])
    assert max(errors["piecewise"], errors["kriging"]) < errors["rational"] - 10


@pytest.mark.parametrize(
    ("goal", "cause"),
    [
        (Goal(degree=3), "10 terms, more than the 5 points"),
        (Goal(degree=40), "degrees up to 10"),
        (Goal(poles=500), "poles"),
        (Goal(family="common-pole"), "full grid"),
    ],
)
def test_what_the_data_cannot_support_is_refused(goal, cause):
    points = [(2, 1), (20, 1), (2, 4), (20, 4), (9, 2)]
    with pytest.raises(sweepless.InputError, match=cause):
        fit_dataset(dataset_of(series_rlc, F, points, ohm=(2, 20), nanohenry=(1, 4)), goal)


@pytest.mark.parametrize("value", [0.0, 1.0, -0.5])
def test_a_response_that_is_constant_is_no_special_case(value):
    result = fitted(lambda f, length: np.full((len(f), 1, 1), value + 0j))
    assert (result.met, result.passivity) == (True, "proved")
    assert result.model.s([3e9], length=15)[0, 0, 0] == pytest.approx(value, abs=1e-3)


@pytest.mark.parametrize("noise", [0, 4e-4])
def test_many_runs_meet_a_target_that_few_meet(noise):
    def resonator(f, length):
        z = 1 + 2j * np.pi * f * length * 1e-9 + 1 / (2j * np.pi * f * 0.7e-12)
        jitter = random.normal(size=(len(f), 1, 1, 2)) @ [noise, 1j * noise]
        return (
            np.eye(2) + (100 / (100 + z))[:, None, None] * [[-1, 1], [1, -1]] + jitter * np.eye(2)
        )

    f, random = np.linspace(1e9, 10e9, 60), np.random.default_rng(0)
    few, many = (
        fitted(resonator, np.linspace(4, 8, count)[:, None].tolist(), f, error_db=-50)
        for count in (20, 200)
    )
    assert few.met and many.met
    assert many.error_db < few.error_db + 2
