"""`sweepless.Campaign`, and what else a notebook's user meets."""

import json
from contextlib import nullcontext
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
import skrf
from campaign_kit import BOX, F, response, stored
from made_models import made_model

import sweepless

DECIBELS = 20 * np.log10(np.abs(response(F, 1, 1)))


def started(**options):
    return sweepless.Campaign(F, BOX, **{"error_db": -35, **options})


def test_the_notebook_ends_with_a_design_that_the_solver_confirms(tmp_path, monkeypatch):
    notebook = json.loads((Path(__file__).parents[2] / "docs" / "notebook.ipynb").read_text())
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(plt, "show", lambda: shown.append(len(plt.gca().lines)) or plt.close())
    plt.switch_backend("agg")
    names, shown = {}, []
    for cell in (cell for cell in notebook["cells"] if cell["cell_type"] == "code"):
        exec("".join(cell["source"]), names)
    assert names["solved"]["0.1-2ghz"].s_db[:, 0, 0].max() < -15
    assert names["solved"]["5ghz"].s_db[0, 1, 0] < -15
    assert len(shown) == 2 and all(shown)
    assert sweepless.load("low_pass.h5").parameters == {"nh": (2, 6), "pf": (0.8, 2)}


def test_rounded_points_networks_and_failures_can_be_told():
    campaign = started(workers=3)
    assert campaign.result().model is None
    campaign.tell(campaign.ask()[0], None)
    while points := campaign.ask():
        assert len(points) <= 3
        at = {name: round(value, 3) for name, value in points[0].items()}
        network = skrf.Network(f=F, f_unit="Hz", s=response(F, **at))
        network.renormalize(75)
        campaign.tell(at, network)
    result = campaign.result()
    assert result.met
    assert np.abs(result.model.s(F, L=1.2, C=0.9) - response(F, 1.2, 0.9)).max() < 0.018


def test_points_that_nobody_asked_for_meet_no_target():
    campaign = started()
    for L, C in np.random.default_rng(0).uniform([1, 0.5], [2, 1], (12, 2)):
        campaign.tell({"L": L, "C": C}, response(F, L, C))
    assert campaign.ask()
    assert not campaign.result().met


@pytest.mark.parametrize(
    ("point", "s", "cause"),
    [
        ({"L": 1.5}, response(F, 1.5), "Give a value for C"),
        ({"L": 3, "C": 1}, response(F, 3), "outside its range"),
        ((1.5, 0.75), response(F, 1.5), "a dict as from ask"),
        ({"L": 1, "C": 1}, response(F[1:], 1), "with 21 frequencies"),
        ({"L": 1, "C": 1}, "filter.s2p", "str, not an array"),
        ({"L": 1, "C": 1}, np.nan * response(F, 1), "NaN"),
        ({"L": 1, "C": 1}, DECIBELS, "look like decibels"),
        ({"L": 1, "C": 1}, np.full((21, 2, 2), -20), "look like decibels"),
        ({"L": 1, "C": 1}, skrf.Network(f=F, f_unit="Hz", s=DECIBELS, z0=75), "like decibels"),
        ({"L": 1, "C": 1}, DECIBELS > -3, "booleans"),
        ({"L": 1, "C": 1}, 1e200 * response(F, 1), "more gain than any amplifier"),
        ({"L": 2, "C": 1}, response(F, 2, 1), "stored already"),
    ],
)
def test_a_wrong_result_is_refused_and_not_stored(tmp_path, point, s, cause):
    campaign = started(out=tmp_path)
    campaign.tell({"L": 2, "C": 1}, response(F, 2, 1))
    with pytest.raises(sweepless.InputError, match=cause):
        campaign.tell(point, s)
    assert stored(tmp_path) == [(2, 1)]


@pytest.mark.parametrize(
    "s",
    [
        [[0.2, 0.8], [0.8, 0.2]],
        [[0, 0], [-30, 0]],
        [[0, 0], [300j, 0.1]],
        [[-1]],
        [[-3 + 0j]],
    ],
    ids=["resistor", "inverting amplifier", "amplifier", "short", "negative resistance"],
)
def test_real_responses_and_gain_are_taken(tmp_path, s):
    started(out=tmp_path).tell({"L": 1, "C": 1}, [s] * len(F))
    assert stored(tmp_path) == [(1, 1)]


def test_a_broken_function_is_named_and_can_be_mended(capsys):
    campaign = started()
    with pytest.raises(sweepless.SweeplessError, match="unexpected keyword argument 'C'"):
        campaign.run(lambda f, L: response(f, L), progress=False)
    assert campaign.run(response).met and "[####################]" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: sweepless.Campaign(F, ["L"]), "a dict of ranges"),
        (lambda: sweepless.Campaign(F, {"L": (1, 2, 3)}), r"must be \(min, max\)"),
        (lambda: sweepless.Campaign(F, {"L": (2, 1)}), "must be above min"),
        (lambda: sweepless.Campaign(BOX, F), "Frequencies must be"),
        (lambda: started(error_db=50), "must be below 0"),
        (lambda: started(out=3), "out must be a path"),
        (lambda: started().run("solver.py"), "takes a function"),
        (lambda: sweepless.load(None), "must be a path"),
        (lambda: sweepless.run({"frequency": F}, "out"), "campaign must be a path"),
        (lambda: sweepless.check("model.h5"), r"sweepless\.load"),
        (lambda: sweepless.optimize(started().result(), "Q(1) > 1"), r"its \.model"),
        (lambda: sweepless.spice_netlist(None, "dut"), r"must be a sweepless\.Model"),
        (lambda: made_model("rational").s(F, length="3 pF", offset=0), "not a number from"),
        (lambda: made_model("fixed").s(1j * F), "Frequencies must be"),
    ],
)
def test_a_wrong_argument_gets_our_own_message(call, cause):
    with pytest.raises(sweepless.InputError, match=cause):
        call()


def test_a_model_takes_units_and_a_frequency_of_scikit_rf():
    model = made_model("rational")
    plain = model.s([1e9, 2e9], length=[7, 8], offset=0)
    for f in (["1 GHz", "2000 MHz"], skrf.Frequency(1, 2, 2, "GHz")):
        np.testing.assert_allclose(model.s(f, length=["7000 um", "0.8 cm"], offset="0 mm"), plain)


@pytest.mark.parametrize(
    ("f", "warns"), [([1, 2, 3], 1), (2e18, 1), ([0, 1, 1e9], 0), (0, 0), (1e5, 0)]
)
def test_frequencies_that_lack_their_unit_get_a_warning(recwarn, f, warns):
    with pytest.warns(match="A bare number means Hz") if warns else nullcontext():
        made_model("fixed").s(f)
    assert not recwarn
