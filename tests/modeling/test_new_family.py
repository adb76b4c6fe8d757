"""A family is its own module and one line, and its leaf may have any form."""

import numpy as np
import pytest
from campaign_kit import F, run

import sweepless
from sweepless.modeling.families._registry import FAMILIES, Family

SHUNT = """
y = np.exp(3 * L - 5) + 2j * np.pi * f * 1e-11 * np.exp(4 * values["C"] - 2 * L)
return ((1 - y) / (1 + y))[:, None, None]
"""


@pytest.fixture(autouse=True)
def _one_line(monkeypatch):
    family = Family("pencil_family:PencilLeaf", "pencil_family:PencilFit")
    monkeypatch.setitem(FAMILIES, "pencil", family)


def shunt(L, C):
    y = np.exp(3 * L - 5) + 2j * np.pi * F * 1e-11 * np.exp(4 * C - 2 * L)
    return ((1 - y) / (1 + y))[:, None, None]


def test_a_campaign_builds_it_and_the_model_file_keeps_it(tmp_path):
    result = run(tmp_path, SHUNT, sampling="", model='family = "pencil"', target="error_db = -200")
    model = sweepless.load(tmp_path / "out")
    assert (result.met, model.family, sweepless.check(model).passivity) == (
        True,
        "pencil",
        "proved",
    )
    np.testing.assert_allclose(model.s(F, L=1.3, C=0.8), shunt(1.3, 0.8), atol=1e-10)
    slope = (shunt(1.3 + 1e-6, 0.8) - shunt(1.3 - 1e-6, 0.8)) / 2e-6
    np.testing.assert_allclose(model.derivatives(F, L=1.3, C=0.8)["L"], slope, atol=1e-7)
    assert model.poles(L=1, C=0.5) == pytest.approx(-(1 + np.exp(-2)) * 1e11)


def test_auto_takes_it_where_it_predicts_better():
    L, C = np.random.default_rng(0).uniform([1, 0.5], [2, 1], (7, 2)).T
    result = sweepless.fit(list(map(shunt, L, C)), f=F, parameters={"L": L, "C": C}, error_db=-100)
    assert (result.met, result.model.family) == (True, "pencil")
