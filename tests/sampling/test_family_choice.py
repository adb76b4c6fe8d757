"""A campaign on a filter moves to the circuit family by itself, and resumes as it ran."""

import runpy
from pathlib import Path

import numpy as np
from cases import Case, predictor
from sampler_kit import drive, plan_for

from sweepless.sampling._strategies import make_sampler
from sweepless.space._box import Box, Parameter

EXAMPLE = Path(__file__).parents[2] / "data" / "band-pass" / "band_pass.py"
RANGES = {"length1": (15.5, 15.9), "length2": (17, 17.4), "length3": (15.5, 15.9)}


def test_the_circuit_takes_over_and_a_replay_gives_the_same_model():
    solver = runpy.run_path(str(EXAMPLE))["three_resonators"]
    box = Box(tuple(Parameter(name, *ends) for name, ends in RANGES.items()))
    f = np.linspace(2.2e9, 2.6e9, 41)
    case = Case("filter", lambda f, **at: solver(f, **at, gap12=1, gap23=1), f, box)
    first, again = (make_sampler("adaptive", plan_for(case, -35, max_runs=30)) for _ in range(2))
    for point in drive(first, case):
        again.tell(case.solve(point))
    result = first.result()
    assert (result.met, result.model.family, result.passivity) == (True, "circuit", "proved")
    assert case.true_error_db(predictor(result.model)) < -35
    assert not again.ask(1)
    assert again.result().error_db == result.error_db
