"""A verdict rests on runs that show every part of the box, or names what they do not show."""

from itertools import combinations, product

import numpy as np
import pytest
from cases import Case, campaign
from rational_kit import series_rlc
from scipy.stats import qmc

import sweepless
from sweepless.modeling.assess._coverage import blind_spots, revealing
from sweepless.samples._goal import Goal
from sweepless.sampling._protocol import Plan
from sweepless.space._box import Box, Parameter
from sweepless.space._spread import candidate_positions
from sweepless.storage._verdict import describe

F = np.linspace(1e9, 5e9, 41)
LEVELS = np.linspace(-1, 1, 5)


def coupled(f, a, b):
    return series_rlc(f, 1, 6 + 0.2 * a + 0.1 * b + 3 * a * b, 0.7)


def one_at_a_time(centre):
    axes = range(len(centre))
    points = [[v if k == axis else centre[k] for k in axes] for axis in axes for v in LEVELS]
    return np.unique([centre, *points], axis=0)


def fitted(points, **options):
    s = np.array([coupled(F, *point) for point in points])
    values = dict(zip("ab", np.transpose(points), strict=True))
    return sweepless.fit(s, f=F, z0=50, parameters=values, error_db=-30, **options)


def true_db(model, function, points):
    names = list(model.parameters)
    at = [dict(zip(names, point, strict=True)) for point in points]
    return 20 * np.log10(max(np.abs(model.s(F, **p) - function(F, **p)).max() for p in at))


@pytest.mark.parametrize("family", ["auto", "spline"])
def test_a_sweep_of_one_parameter_at_a_time_is_not_met_and_says_why(family):
    result = fitted(one_at_a_time([0, 0]), family=family)
    assert true_db(result.model, coupled, product([-1, 1], repeat=2)) > -10
    assert (result.met, result.likely_error_db, result.model.error_db) == (False, None, None)
    assert "never showed the interaction of a and b" in " ".join(result.notes)
    assert [abs(value) for value in result.next_points[0].values()] == [1, 1]


def test_the_suggested_runs_lead_to_a_true_verdict():
    points = one_at_a_time([0, 0]).tolist()
    while not (result := fitted(points)).met and len(points) < 40:
        points += [[*point.values()] for point in result.next_points]
    assert result.met
    assert true_db(result.model, coupled, product(np.linspace(-1, 1, 7), repeat=2)) < -30


def pairs_only(count):
    points = np.zeros((count * (count - 1) // 2, 4, count))
    for rows, axes in zip(points, combinations(range(count), 2), strict=True):
        rows[:, axes] = list(product([-1, 1], repeat=2))
    return np.r_[points.reshape(-1, count), np.zeros((1, count))]


RING = np.exp(2j * np.pi * np.arange(12) / 12)


@pytest.mark.parametrize(
    ("x", "terms"),
    [
        (one_at_a_time([0.3, -1, 0]), {(0, 1), (0, 2), (1, 2)}),
        (np.c_[LEVELS, -LEVELS], {(1,)}),
        (np.array([*product([-1, 1], LEVELS)]), {(0, 0)}),
        (np.c_[[-1, -0.99, -0.98, 0.98, 0.99, 1]], {(0, 0)}),
        (pairs_only(3), {(0, 1, 2)}),
        (np.c_[RING.real + RING.imag / 2, RING.imag] / [1.1, 1], {(0, 1)}),
    ],
    ids=["one at a time", "diagonal", "two values", "two clusters", "Box-Behnken", "ellipse"],
)
def test_blind_designs_are_known_and_can_be_completed(x, terms):
    candidates = candidate_positions(x.shape[1])
    assert {spot.term for spot in blind_spots(x, candidates)} == terms
    more = revealing(x, candidates, 40)
    assert len(more) <= 2 * x.shape[1]
    assert not blind_spots(np.r_[x, candidates[more]], candidates)


@pytest.mark.parametrize(("dimensions", "runs"), [(1, 4), (2, 8), (3, 14), (6, 25), (12, 40)])
def test_grids_and_scattered_runs_have_no_blind_spot(dimensions, runs):
    candidates = candidate_positions(dimensions)
    designs = [2 * qmc.LatinHypercube(dimensions, seed=k).random(runs) - 1 for k in range(8)]
    designs += [np.array([*product([-1, 0, 1], repeat=dimensions)])] if dimensions < 4 else []
    assert [x for x in designs if blind_spots(x, candidates)] == []


def odd_part(f, part):
    return series_rlc(f, 1, 5 + 0.1 * part + 2 * (part == 7), 0.7)


def run(parameter, function, goal, strategy="adaptive", max_runs=200):
    solved, box = set(), Box((parameter,))
    case = Case("", lambda f, part: solved.add(part) or function(f, part), F, box)
    return campaign(case, strategy, Plan(box, goal, max_runs))[0], solved


@pytest.mark.parametrize("strategy", ["adaptive", "bisect"])
@pytest.mark.parametrize("kind", [{"values": (*range(1, 11),)}, {"resolution": 1, "integer": True}])
def test_every_listed_value_is_solved_before_a_target_is_met(kind, strategy):
    result, solved = run(Parameter("part", 1, 10, **kind), odd_part, Goal(-30), strategy)
    assert solved == set(range(1, 11))
    assert result.met and true_db(result.model, odd_part, np.c_[1:11]) <= -30


def test_values_that_the_budget_leaves_unsolved_are_named():
    def smooth(f, part):
        return series_rlc(f, 1, 5 + 0.1 * part)

    values = (0.001, 0.0011, 0.0012, *range(1, 11))
    parameter = Parameter("part", 0.001, 10, values=values)
    result, solved = run(parameter, smooth, Goal(-20, family="rational"), max_runs=9)
    left = ", ".join(f"{value:g}" for value in values if value not in solved)
    assert (result.met, result.stop) == (False, "budget")
    assert f"No run has part = {left}," in " ".join(result.notes)
    result, solved = run(parameter, smooth, Goal(-20, family="rational"))
    assert (result.met, solved) == (True, set(values))


def test_an_error_that_holds_only_near_the_runs_is_passed_on_as_none(tmp_path):
    result = fitted(one_at_a_time([0, 0]), out=tmp_path)
    assert result.error_db < -30
    assert describe(result)[0].startswith("Target not shown")
    assert "Target not shown" in (tmp_path / "report.html").read_text("utf-8")
    assert "not measured" in sweepless.spice_netlist(sweepless.load(tmp_path), "dut")
