"""The tuner on closed forms whose best design is known."""

from dataclasses import replace

import numpy as np
import pytest
from cases import load_cases
from sampler_kit import closed_form, drive, gain_of, in_slab, plan_for, resonator
from tuning_structures import SPECIFICATIONS

from sweepless.design._aim import Aim
from sweepless.sampling.tuning._sampler import Tuner
from sweepless.space._allowed import centre
from sweepless.space._box import Parameter

BOWL = gain_of(lambda a, b: 0.2 + 0.4 * (a - 0.8) ** 2 + 0.3 * (b - 0.25) ** 2, a=(0, 1), b=(0, 1))
LOW = "mag(S11) < 0.18 @ 1GHz"  # 0.2 / |1 + 0.5j| is 0.1789


def tuner_of(case, *specifications, workers=1, **more):
    plan, aim = plan_for(case, -60, max_runs=60, workers=workers), Aim(specifications, **more)
    return Tuner(plan, aim._replace(start=centre(case.box)), tuple(case.f[[0, -1]]))


def test_a_detuned_filter_of_eleven_parameters_takes_at_most_24_runs():
    case = load_cases()["detuned_band_pass"]
    tuner = tuner_of(case, *SPECIFICATIONS[case.name])
    assert len(drive(tuner, case)) <= 24
    assert tuner.result().met


def test_a_resonance_that_starts_outside_the_specified_band_is_found():
    case = load_cases()["dual_band_antenna"]
    aim = Aim(tuple(SPECIFICATIONS[case.name]), start=(35, 16, 10, 2.5, 3.5, 1.2))
    first = np.abs(case.function(np.array([2.41e9, 5.2e9]), *aim.start))
    assert first.min() > 0.8
    tuner = Tuner(plan_for(case, -60, max_runs=16), aim, tuple(case.f[[0, -1]]))
    drive(tuner, case)
    assert tuner.result().met


@pytest.mark.parametrize("workers", [1, 4])
def test_all_workers_are_filled_until_the_design_is_met(workers):
    tuner, pending = tuner_of(BOWL, LOW, workers=workers), []
    while asked := tuner.ask(workers - len(pending), pending):
        pending += asked
        assert len(set(pending)) == workers
        tuner.tell(BOWL.solve(pending.pop(0)))
    assert tuner.result().met
    assert list(tuner.result().parameters.values()) == pytest.approx([0.8, 0.25], abs=0.07)


def test_an_objective_is_pursued_up_to_a_constraint():
    case = replace(BOWL, box=replace(BOWL.box, constraints=("a < b + 0.2",)))
    tuner = tuner_of(case, minimize="mag(S11) @ 1GHz")
    assert all(a < b + 0.2 for a, b in drive(tuner, case))
    assert tuner.result().stop == "target"
    assert list(tuner.result().parameters.values()) == pytest.approx([0.65, 0.45], abs=0.02)


def test_an_objective_is_pursued_up_to_a_specification():
    tuner = tuner_of(BOWL, "mag(S11) > 0.25 @ 1GHz", minimize="mag(S11) @ 2GHz")
    drive(tuner, BOWL)
    assert tuner.result().met
    assert tuner.result().objective["value"] == pytest.approx(0.25 * np.sqrt(1.25 / 2), rel=0.01)


def test_only_listed_values_are_solved():
    listed = Parameter("b", 0, 1, values=(0, 0.1, 0.27, 0.6, 1))
    case = replace(BOWL, box=replace(BOWL.box, parameters=(BOWL.box.parameters[0], listed)))
    tuner = tuner_of(case, LOW)
    assert {b for _, b in drive(tuner, case)} <= set(listed.values)
    assert (tuner.result().met, tuner.result().parameters["b"]) == (True, 0.27)


def test_it_works_around_points_that_fail():
    tuner = tuner_of(BOWL, LOW)
    points = drive(tuner, BOWL, fails=lambda point: 0.5 in point or point[0] > 0.9)
    assert (0.5, 0.5) in points
    assert tuner.result().met


def tuned_to(nanohenry, **ranges):
    case = closed_form(resonator, nh=(4, 20), **ranges)
    hertz = 1 / (2 * np.pi * np.sqrt(nanohenry * 1e-21))
    tuner = tuner_of(case, f"phase(S21) < 0.5 @ {hertz}", f"phase(S21) > -0.5 @ {hertz}")
    return sum(map(in_slab, drive(tuner, case, fails=in_slab))), tuner.result()


@pytest.mark.parametrize("nanohenry", [6, 11.2, 12.8, 18])
def test_a_design_on_either_side_of_a_failing_slab_is_found(nanohenry):
    failures, result = tuned_to(nanohenry)
    assert result.met and failures <= 3


def test_another_parameter_makes_up_for_one_that_fails():
    failures, result = tuned_to(12, pf=(0.8, 1.2))
    assert result.met and failures <= 3


def test_a_design_inside_a_failing_slab_is_given_up_and_the_slab_named():
    failures, result = tuned_to(12)
    assert not result.met and failures <= 6
    assert "solved no point for nh from" in result.notes[-1]


def test_a_solver_that_always_fails_ends_it():
    tuner = tuner_of(BOWL, LOW)
    assert len(drive(tuner, BOWL, fails=lambda _: True)) <= 12
    assert (tuner.result().stop, tuner.result().parameters) == ("failures", None)
