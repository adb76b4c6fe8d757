"""A broken run is named and left out. A run that is only unlike the others stays."""

from itertools import product

import numpy as np
import pytest
from cases import Case, campaign
from rational_kit import dataset_of, line, series_rlc, true_error_db, two_port

import sweepless
from sweepless.modeling.assess._broken import broken_runs
from sweepless.samples._goal import Goal
from sweepless.sampling._protocol import Plan
from sweepless.space._box import Box, Parameter
from sweepless.storage._run_folder import RunFolder

F = np.linspace(1e9, 5e9, 41)
VALUES = np.linspace(4, 8, 21)


def coil(f, L):
    return series_rlc(f, 1, L, 0.7)


def fitted(factor, at=7, **options):
    s = np.array([coil(F, value) for value in VALUES])
    s[at] *= factor
    return sweepless.fit(s, f=F, z0=50, parameters={"L": VALUES}, error_db=-50, **options)


@pytest.mark.parametrize(("factor", "at"), [(2.5, 7), (0.4, 0)])
def test_a_broken_run_is_named_and_does_not_spoil_the_model(factor, at, tmp_path):
    result = fitted(factor, at, out=tmp_path)
    assert (result.met, result.passivity, result.runs) == (True, "proved", 21)
    assert true_error_db(result.model, coil, F) < -50
    assert f"L={VALUES[at]:g} was left out" in result.notes[0] and "--keep-all" in result.notes[0]
    assert (tmp_path / "report.html").exists()


def test_it_can_be_kept():
    result = fitted(2.5, keep_all=True, family="spline")
    assert not result.met and "left out as broken" not in " ".join(result.notes)
    assert np.abs(result.model.s(F, L=VALUES[7])).max() > 1.1


def test_a_family_that_needs_the_run_says_that_it_was_left_out():
    points = list(product((1, 2, 3), (4, 5, 6)))
    s = np.array([series_rlc(F, *point) * (2.5 if point == (2, 4) else 1) for point in points])
    values = dict(zip("RL", np.transpose(points), strict=True))
    with pytest.raises(sweepless.InputError, match=r"grid.*R=2, L=4 was left out"):
        sweepless.fit(s, f=F, z0=50, parameters=values, family="piecewise")


@pytest.mark.parametrize("factor", [2.5, 0.4, 0, -1])
@pytest.mark.parametrize("gain", [0.3, 1, 5])
def test_the_wrong_factor_is_found_in_any_part(factor, gain):
    def part(f, R, L):
        return gain * series_rlc(f, R, L) * (factor if (R, L) in wrong else 1)

    points = list(product(np.linspace(1, 9, 10), np.linspace(4, 6, 10)))
    wrong = {points[0], points[44]}
    assert broken_runs(dataset_of(part, F, points, R=(1, 9), L=(4, 6)), Goal()).keys() == wrong


@pytest.mark.parametrize("factor", [0.4, 0])
def test_it_is_found_among_runs_that_are_all_unlike_each_other(factor):
    def part(f, length):
        return line(f, length) * (factor if length == 90 else 1)

    dataset = dataset_of(part, F, np.c_[30:200:20], length=(30, 190))
    assert broken_runs(dataset, Goal()).keys() == {(90,)}


@pytest.mark.parametrize(
    "part",
    [
        lambda f, x: series_rlc(f, 1 + 80 * (x == 5), 6),
        lambda f, x: two_port(0 * f, 0 * f + 10 ** (-x / 2)) + 0j,
        lambda f, x: np.full((len(f), 1, 1), (x - 5) / 10 + 0j),
        lambda f, x: line(f, 20) * [[1, 1], [0.3 + 0.11 * x, 1]],
        lambda f, x: line(1e9 + f / 100, 150 * x),
    ],
    ids=["odd part", "attenuator", "matched at one value", "rising gain", "half waves"],
)
def test_what_a_dimension_can_do_is_kept(part):
    assert broken_runs(dataset_of(part, F, np.c_[0:10], x=(0, 9)), Goal()) == {}


@pytest.mark.parametrize(("strategy", "number"), [("adaptive", 0), ("adaptive", 3), ("bisect", 2)])
def test_a_campaign_works_around_a_broken_run(strategy, number):
    calls = []

    def solver(f, L):
        calls.append(L)
        return coil(f, L) * (2.5 if len(calls) == number + 1 else 1)

    box = Box((Parameter("L", 4, 8),))
    result, _ = campaign(Case("", solver, F, box), strategy, Plan(box, Goal(-35)))
    assert (result.met, result.passivity, result.runs) == (True, "proved", len(calls))
    assert f"L={calls[number]:g} was left out" in result.notes[0]
    assert true_error_db(result.model, coil, F) < -35


def test_a_campaign_can_keep_it_and_its_folder_remembers_that(tmp_path):
    def solver(f, L):
        return coil(f, L) * (2.5 if L == 6 else 1)

    campaign = sweepless.Campaign(F, {"L": (4, 8)}, out=tmp_path, max_runs=6, keep_all=True)
    result = campaign.run(solver, progress=False)
    assert not result.met and "left out as broken" not in " ".join(result.notes)
    assert RunFolder(tmp_path).setup().goal.keep_all
