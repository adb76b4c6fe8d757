"""The Lyapunov test, beside eigenvalues and our own proof."""

import json
from dataclasses import replace

import numpy as np
import pytest
from made_models import made_model, notch_model, rational_leaf

import sweepless
from sweepless.cli._app import main
from sweepless.modeling.model._terms import Term


def test_it_contradicts_neither_the_poles_nor_our_proof():
    verdicts = set()
    for seed, strength in enumerate([1, 3, 6, 10, 15, 20, 30, 60]):
        leaf = rational_leaf(np.random.default_rng(seed), degree=1)
        (term,) = leaf.terms
        below = np.c_[term.denominator[:, :1], strength * term.denominator[:, 1:]]
        leaf = replace(leaf, terms=(Term(term.poles, term.numerator / 9, below),))
        found = sweepless.check(replace(made_model("rational"), _tree=leaf), lyapunov=True)
        x = np.mgrid[-1:1:9j, -1:1:9j].reshape(2, -1).T
        is_stable = max(leaf.frozen_at(each).poles().real.max() for each in x) < 0
        assert found.lyapunov == "undecided" or (found.lyapunov == "proved") == is_stable
        assert {found.lyapunov, found.stability} != {"proved", "no"}
        verdicts.add(found.lyapunov)
    assert {"proved", "no"} <= verdicts


def test_a_saved_resonator_is_proved_from_the_command_line(tmp_path, capsys):
    assert main(["check", str(notch_model().save(tmp_path / "a.h5")), "--lyapunov", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["lyapunov"] == "proved"


def test_a_model_of_another_form_is_refused():
    model = made_model("rational")
    leaf = replace(model._tree, denominator_indices=2 * model._tree.denominator_indices)
    for other, cause in (replace(model, _tree=leaf), "degree one"), (made_model("line"), "line"):
        with pytest.raises(sweepless.InputError, match=cause):
            sweepless.check(other, lyapunov=True)
