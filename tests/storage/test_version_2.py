"""Files of format version 2. They must open for ever: add to them, but never remake them."""

import runpy
from pathlib import Path

import numpy as np

import sweepless

ROOT = Path(__file__).parents[2]


def test_a_circuit_model_still_gives_the_filter_that_it_was_made_from():
    model = sweepless.load(ROOT / "tests" / "version_2" / "circuit.h5")
    solver = runpy.run_path(str(ROOT / "data" / "band-pass" / "band_pass.py"))["three_resonators"]
    at = {"length1": 15.6, "length2": 17.3, "length3": 15.8, "gap12": 0.95, "gap23": 1.08}
    f = np.linspace(2.2e9, 2.6e9, 101)
    assert (model.family, model.passivity) == ("circuit", "proved")
    assert np.abs(model.s(f, **at) - solver(f, **at)).max() < 10 ** (-45 / 20)
