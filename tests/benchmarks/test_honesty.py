"""The first trials of the honesty benchmarks, on their quickest structures."""

from argparse import Namespace

import honest_fits
import honesty
import numpy as np
import pytest
from sampler_kit import CASES

QUICK = CASES["antenna"], CASES["transformer"], CASES["via_stub"]
OPTIONS = Namespace(targets=[-50, -30], max_runs=40, seconds=np.inf, strategy="adaptive")


def test_campaigns_that_say_met_are_right():
    trials = [
        honesty.trial(QUICK[number % 3], OPTIONS, np.random.default_rng([0, number]))
        for number in range(12)
    ]
    claims = [trial for trial in trials if trial.result.met]
    assert len(claims) >= 9 and len({trial.history for trial in claims}) >= 5
    assert max(trial.excess_db for trial in claims) <= honesty.TOLERANCE_DB


@pytest.mark.parametrize("shape", honest_fits.SHAPES)
def test_the_error_that_a_model_carries_is_right_for_every_shape_of_sweep(shape):
    trial = honest_fits.trial(QUICK[0], shape, np.random.default_rng(0))
    assert not trial.is_false
    if shape == "one at a time":
        assert trial.result.model.error_db is None
    else:
        assert trial.true_db <= trial.result.model.error_db + honesty.TOLERANCE_DB
