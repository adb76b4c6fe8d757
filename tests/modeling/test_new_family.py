"""A family is its own module and one line, and its leaf may have any form."""

import numpy as np
import pytest
from campaign_kit import F, run
from pencil_family import PencilFit

import sweepless
from sweepless.modeling.families._fitter import Certificate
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


@pytest.fixture
def result():
    L, C = np.random.default_rng(0).uniform([1, 0.5], [2, 1], (7, 2)).T
    return sweepless.fit(list(map(shunt, L, C)), f=F, parameters={"L": L, "C": C}, error_db=-100)


def test_auto_takes_it_where_it_predicts_better(result):
    assert (result.met, result.model.family) == (True, "pencil")


def test_what_needs_an_ability_that_it_lacks_is_refused_by_name(result):
    model, at = result.model, {"L": 1.5, "C": 0.7}
    for method in (model.poles, model.state_space, model.state_space_error_db):
        with pytest.raises(sweepless.SweeplessError, match="pencil family has no poles"):
            method(**at)
    with pytest.raises(sweepless.SweeplessError, match="pencil family has no poles"):
        sweepless.spice_netlist(model, "dut", at=at)


def test_it_is_searched_and_designed_on_without_poles_or_a_proof(result, monkeypatch):
    monkeypatch.setattr(PencilFit, "certify", lambda _: Certificate("proved", passive=False))
    assert sweepless.check(result.model).passivity == "checked"
    design = sweepless.optimize(result.model, ["db(S11) < -6 @ 1GHz"])
    assert design.met
    assert np.abs(result.model.s(1e9, **design.parameters)) < 10 ** (-6 / 20)
