import json
from dataclasses import replace

import numpy as np
import pytest
from made_models import made_model
from rational_kit import constant, model_of, resonator

import sweepless
from sweepless.cli._app import main
from sweepless.modeling.model._terms import FixedLeaf
from sweepless.modeling.model._tree import Split
from sweepless.storage._model_file import save_model


def peaking(height):
    return resonator(lambda x: height - 0.2 * (x[:, 0] - 0.4) ** 2, constant(0.01))


def louder(tree, factor):
    if isinstance(tree, Split):
        return replace(tree, below=louder(tree.below, factor), above=louder(tree.above, factor))
    terms = tuple(replace(term, numerator=factor * term.numerator) for term in tree.terms)
    return replace(tree, terms=terms)


@pytest.mark.parametrize(("height", "passivity"), [(0.99, "proved"), (1.001, "no")])
def test_the_peak_is_found_whatever_the_model_claims(height, passivity):
    found = sweepless.check(model_of(peaking(height)))
    assert (found.stability, found.passivity) == ("proved", passivity)
    assert found.largest_singular_value == pytest.approx(height, abs=2e-4)
    assert found.frequency == pytest.approx(1 / (2 * np.pi), rel=1e-3)
    assert found.parameters["a"] == pytest.approx(0.4, abs=0.03)


def test_one_active_leaf_spoils_a_tree_and_is_located():
    model = replace(model_of(peaking(0.9)), _tree=Split(0, 0.5, peaking(0.9), peaking(1.01)))
    found = sweepless.check(model)
    assert found.passivity == "no"
    assert found.parameters["a"] == pytest.approx(0.7, abs=0.03)


@pytest.mark.parametrize(
    ("kind", "best"), [("piecewise", "proved"), ("scaled", "proved"), ("common-pole", "checked")]
)
def test_each_family_gets_the_guarantee_that_it_can_have(kind, best):
    model = made_model(kind)
    gain = sweepless.check(model).largest_singular_value
    quiet, loud = (replace(model, _tree=louder(model._tree, g / gain)) for g in (0.5, 1.01))
    assert sweepless.check(quiet).passivity == best
    assert sweepless.check(loud).passivity == "no"


def test_an_unstable_model_is_not_called_passive():
    model = model_of(resonator(constant(0.5), constant(-0.1)))
    fixed = replace(model, _box=type(model._box)(), _tree=model._frozen_at({"a": 0}))
    assert isinstance(fixed._tree, FixedLeaf)
    for found in map(sweepless.check, (model, fixed)):
        assert (found.stability, found.passivity) == ("no", "no")


@pytest.mark.parametrize(("height", "status"), [(0.99, 0), (1.01, 3)])
def test_the_command_states_the_tolerance_and_ends_by_the_verdict(tmp_path, capsys, height, status):
    save_model(model_of(peaking(height)), tmp_path / "model.h5")
    assert main(["check", str(tmp_path / "model.h5"), "--json"]) == status
    printed = capsys.readouterr()
    assert json.loads(printed.out)["passive"] is (status == 0)
    assert "1 + 1e-09" in printed.err
