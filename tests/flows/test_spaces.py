"""Whole-number, listed, logarithmic and fixed parameters, and constraints between them."""

from dataclasses import replace

import numpy as np
import pytest
from campaign_kit import F, calls, deliver, response, run, stored, write_campaign
from made_models import made_model
from sampler_kit import drive, gain_of, plan_for
from spice_bench import measure_s, run_ngspice, terminated

import sweepless
from sweepless.sampling._strategies import make_sampler
from sweepless.space._box import Box, Parameter
from sweepless.space._constraint import room

WHOLE = 'L = { min = 1, max = 4, integer = true }\nC = { min = 0.05, max = 2, scale = "log" }'
BELOW = 'constraints = "L * C < 3"'
BOX = Box(
    (Parameter("length", 1, 100, log=True), Parameter("turns", 2, 5, "", 1, integer=True)),
    ("sqrt(length) + abs(turns - 4) ** 2 < 2 * limit", "max(turns, 3) <= length / 2 + 3"),
    (("limit", 5, ""),),
)


@pytest.fixture(scope="module")
def constrained(tmp_path_factory):
    folder = tmp_path_factory.mktemp("spaces")
    hook = "assert type(L) is int and L * values['C'] < 3"
    return folder, run(folder, hook, parameters=WHOLE, sampling=BELOW, target="error_db = -50")


def test_no_run_breaks_a_constraint_and_the_model_holds_within_it(constrained):
    (folder, result), rng = constrained, np.random.default_rng(0)
    assert result.met
    assert len(calls(folder)) == result.runs
    model = sweepless.load(folder / "out")
    points = zip(rng.integers(1, 5, 80), 0.05 * 40 ** rng.random(80), strict=True)
    errors = [
        np.abs(model.s(F, L=L, C=C) - response(F, L, C)).max() for L, C in points if L * C < 3
    ]
    assert 20 * np.log10(max(errors)) < -47
    with pytest.raises(sweepless.InputError, match=r"L=4, C=1 breaks the constraint L \* C < 3"):
        model.s(F, L=[2, 4], C=1)
    assert (folder / "out" / "report.html").exists()


def test_optimize_offers_only_what_is_allowed(constrained):
    model = constrained[1].model
    design = sweepless.optimize(model, minimize="db(S21) @ 5GHz")
    assert design.parameters["L"] % 1 == 0
    every = [(L, min(2, 3 / L)) for L in range(1, 5)]
    least = min(20 * np.log10(abs(response(F[-1:], *point)[0, 1, 0])) for point in every)
    assert design.objective.value == pytest.approx(least, abs=0.1)
    assert design.parameters["L"] * design.parameters["C"] < 3
    with pytest.raises(sweepless.InputError, match="L can only be 1, 2, 3, 4"):
        sweepless.optimize(model, "db(S21) < 0", at={"L": (2.2, 2.8)})
    with pytest.raises(sweepless.InputError, match="No design in these ranges is allowed"):
        sweepless.optimize(model, "db(S21) < 0", at={"L": 4, "C": (1, 2)})


def test_a_fixed_value_reaches_the_solver_and_another_needs_its_own_runs(tmp_path):
    tables = {"parameters": "L = { values = [1, 1.2, 2.2] }\nC = { value = 0.6 }", "sampling": ""}
    result = run(tmp_path, **tables)
    assert sorted(calls(tmp_path)) == [(1, 0.6), (1.2, 0.6), (2.2, 0.6)]
    assert (result.met, result.model.parameters) == (True, {"L": (1, 2.2)})
    with pytest.raises(sweepless.InputError, match=r"C was fixed at 0\.6"):
        sweepless.load(tmp_path / "out").s(F, L=1, C=0.6)
    tables["parameters"] = tables["parameters"].replace("0.6", "0.7")
    model = run(tmp_path, **tables).model
    assert np.abs(model.s(F, L=1.2) - response(F, 1.2, 0.7)).max() < 0.01
    tables["parameters"] = tables["parameters"].replace("0.7", "0.6")
    assert (run(tmp_path, **tables).runs, len(calls(tmp_path))) == (3, 6)


def test_files_with_another_fixed_value_are_left_out(tmp_path):
    deliver(tmp_path, [(1.3, 0.6), (1.3, 0.9), (1.7, 0.9)])
    parameters = "L = { min = 1, max = 2 }\nC = { value = 0.6 }"
    assert run(tmp_path, parameters=parameters, sampling='existing = "exports"').met
    assert {(1.3,), (1.7,)} & set(stored(tmp_path / "out")) == {(1.3,)}


def test_a_netlist_with_one_value_fixed_has_defaults_that_are_allowed(constrained):
    model = constrained[1].model
    assert "params: L=1.0" in sweepless.spice_netlist(model, "dut", at={"C": 1.9})
    with pytest.raises(sweepless.InputError, match="breaks the constraint"):
        sweepless.spice_netlist(model, "dut", at={"C": 1.9, "L": 2})


def test_an_unfinished_campaign_suggests_only_allowed_points(tmp_path):
    result = run(tmp_path, parameters=WHOLE, sampling=BELOW, target="max_runs = 5")
    assert result.next_points
    assert all(at["L"] % 1 == 0 and at["L"] * at["C"] < 3 for at in result.next_points)


@pytest.mark.slow
def test_whole_numbers_with_unrelated_responses_are_not_too_abrupt():
    case = gain_of(lambda n, a: 0.5 + 0.3 * np.sin(7 * n * n + 2 * a * n), n=(2, 5), a=(0, 1))
    whole = Parameter("n", 2, 5, "", 1, integer=True)
    case = replace(case, box=Box((whole, case.box.parameters[1])))
    sampler = make_sampler("adaptive", plan_for(case, -40, max_runs=90))
    drive(sampler, case)
    assert sampler.result().met


@pytest.mark.parametrize(
    ("text", "met"),
    [
        ("a < b", False),
        ("a <= b", True),
        ("0.1 + 0.2 <= 0.3 * a / 2", True),
        ("1 < a ≤ b ^ 2 - 2", True),
        ("sqrt(-a) < 1", False),
        ("min(a, 1, 5) > -(+b) ** 3 + 8.5", True),
        ("a / (b - 2) < 1", False),
        ("9 ** 9 ** 9 ** 9 < a", False),
    ],
)
def test_constraints_follow_arithmetic(text, met):
    assert (room(text, {"a": np.float64(2), "b": np.float64(2)}) > 0) == met


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        ("{ min = 1.5, max = 4, integer = true }", "1.5 is no whole number"),
        ('{ min = 0, max = 4, scale = "log" }', "needs values above 0"),
        ("{ values = [1] }", "write value = 3"),
        ("{ values = [1, 2, 1] }", "each once"),
        ("{ values = [1, 2], min = 1 }", "min does not go with"),
        ("{ value = 1 }", "parameters that vary"),
        ('{ values = ["1 mm", "2 mm"] }', 'add unit = "mm"'),
    ],
)
def test_a_wrong_parameter_is_refused(tmp_path, entry, cause):
    with pytest.raises(sweepless.InputError, match=cause):
        sweepless.run(write_campaign(tmp_path, parameters=f"L = {entry}"), tmp_path / "out")


def test_bisection_refuses_constraints_but_follows_a_logarithm(tmp_path):
    with pytest.raises(sweepless.InputError, match='Use strategy = "adaptive"'):
        run(tmp_path, sampling=f'strategy = "bisect"\n{BELOW}')
    model = run(tmp_path, parameters='L = { min = 0.25, max = 4, scale = "log" }').model
    assert calls(tmp_path)[:3] == [(0.25,), (4,), (1,)]
    assert np.abs(model.s(F, L=0.6) - response(F, 0.6)).max() < 10 ** (-35 / 20)


@pytest.mark.parametrize("kind", ["scaled", "line"])
def test_derivatives_and_ngspice_follow_the_space(ngspice, tmp_path, kind):
    model, at = made_model(kind, BOX), {"length": 7.0, "turns": 3}
    above, below = (model.s(F, length=7 + step, turns=3) for step in (1e-5, -1e-5))
    np.testing.assert_allclose(
        model.derivatives(F, **at)["length"], (above - below) / 2e-5, atol=1e-7
    )
    netlist = sweepless.spice_netlist(model, "dut")
    f, s = measure_s(tmp_path, netlist, model.z0, [at])
    np.testing.assert_allclose(s[0], model.s(f, **at), atol=1e-8)
    circuit, vectors = terminated("a", model.z0, 0, {"length": 50.0, "turns": 2})
    done = run_ngspice(tmp_path, netlist, circuit, "op", vectors)
    assert "constraint_1_is_broken" in done.stdout + done.stderr
    assert not (tmp_path / "out.txt").exists()
