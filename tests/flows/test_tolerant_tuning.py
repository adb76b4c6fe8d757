"""`tune` beyond the first pass: margin, yield, the local model, and surroundings."""

import json

import numpy as np
import pytest
from campaign_kit import BOX, F, calls, response, write_campaign

import sweepless
from sweepless import parts
from sweepless.cli._app import main

LIMITS = ["db(S21) > -1.4 @ 3GHz", "db(S21) < -2.3 @ 5GHz"]
TOLERANCES = {"L": 0.18, "C": "12%"}
START = {"L": 1.1, "C": 0.55}


def margins(L, C):
    low, high = 20 * np.log10(np.abs(response(np.array([3e9, 5e9]), L, C)[:, 1, 0]))
    return low + 1.4, -2.3 - high


def true_yield(L, C):
    moves = np.random.default_rng(1).normal(size=(2000, 2)) * [0.06, 0.04 * C]
    return np.mean([min(margins(*np.add([L, C], move))) > 0 for move in moves])


def tuned(solver=response, limits=LIMITS, **more):
    return sweepless.Campaign(F, BOX).tune(solver, limits, start=START, progress=False, **more)


def test_the_margin_is_raised_beyond_the_first_pass():
    first, widest = tuned(), tuned(maximize="margin")
    worst = [min(np.divide(margins(**d.parameters), [1.4, 2.3])) for d in (first, widest)]
    grid = [
        min(np.divide(margins(a, b), [1.4, 2.3]))
        for a in np.linspace(1, 2, 41)
        for b in np.linspace(0.5, 1, 41)
    ]
    assert first.met and first.runs < widest.runs < 20
    assert worst[0] < max(grid) - 0.002 < worst[1]
    np.testing.assert_allclose(
        first.model.s(F, **first.parameters), response(F, **first.parameters), atol=1e-3
    )


def test_tolerances_give_a_centred_design_a_true_yield_and_a_local_model(tmp_path, capsys):
    design = f"specifications = {json.dumps(LIMITS)}\ntolerances = {{ L = 0.18, C = '12%' }}"
    write_campaign(tmp_path, design=design, sampling="")
    found = sweepless.tune(tmp_path, tmp_path / "out")
    best = sweepless.optimize(
        sweepless.load(tmp_path / "out/design-model.h5"), LIMITS, tolerances=TOLERANCES
    )
    low, high = found.monte_carlo.interval
    assert found.met and found.runs == len(calls(tmp_path)) < 16
    assert low < true_yield(**found.parameters) < high < low + 0.1
    assert found.monte_carlo.share > true_yield(**best.parameters) - 0.03
    corner = found.monte_carlo.worst_corner["parameters"]
    assert np.abs(found.model.s(F, **corner) - response(F, **corner)).max() < 1e-3
    assert main(["tune", str(tmp_path), "--no-prefect", "--json"]) == 0
    said = capsys.readouterr()
    assert json.loads(said.out)["monte_carlo"]["share"] == found.monte_carlo.share
    assert "Nothing to do" in said.err and "Yield: " in said.err
    assert main(["report", str(tmp_path)]) == 0
    assert 'id="histogram"' in (tmp_path / "out/report.html").read_text()


def test_ask_and_tell_take_the_same_runs_as_a_function():
    campaign = sweepless.Campaign(F, BOX)
    assert campaign.tune(None, LIMITS, start=START).stop == "waiting"
    while points := campaign.ask():
        for point in points:
            campaign.tell(point, response(F, **point))
    ours, theirs = campaign.tune(), sweepless.Campaign(F, BOX).tune(response, LIMITS, start=START)
    assert ours.met and (ours.parameters, ours.stop) == (theirs.parameters, "target")


def test_the_assembly_is_judged_and_only_the_part_is_solved(tmp_path, capsys):
    def around(part):
        return sweepless.cascade(part, parts.inductor("0.5 nH"), parts.load(30 - 12j))

    def reflection(values):
        s, load = response(np.array([3e9]), **values)[0], 30 - 12j + 3j * np.pi
        far = (load - 50) / (load + 50)
        return abs(s[0, 0] + s[0, 1] * s[1, 0] * far / (1 - s[1, 1] * far))

    limit = "mag(S11) < 0.3 @ 3GHz"
    design = tuned(limits=[limit, lambda f, s, L: L - 1.05], within=around)
    assert design.met and design.checks[0].value == pytest.approx(reflection(design.parameters))
    table = """ports = "in"\nnodes = ["in", "a"]
    parts.wire = { inductor = "0.5 nH", nodes = ["a", "b"] }
    parts.chip = { load = "30-12j", nodes = "b" }"""
    path = write_campaign(
        tmp_path, design=f"specifications = '{limit}'", assembly=table, sampling=""
    )
    assert main(["tune", str(path), "--no-prefect", "--json"]) == 0
    verdict = json.loads((said := capsys.readouterr()).out)
    assert verdict["checks"][0]["value"] == pytest.approx(reflection(verdict["parameters"]))
    assert "could not" not in said.err
    assert main(["run", str(tmp_path), "--no-prefect"]) == 0
    assert main(["optimize", str(tmp_path), "--verify", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["verified"]["checks"][0]["value"] == pytest.approx(reflection(found["parameters"]))


@pytest.mark.parametrize(
    ("within", "cause"),
    [
        (lambda part: parts.inductor(1e-9), "holds the part itself"),
        (lambda part: sweepless.cascade(part, parts.inductor("x=1nH:2nH")), "have the parameter x"),
    ],
)
def test_surroundings_are_fixed_and_hold_the_part(within, cause):
    with pytest.raises(sweepless.InputError, match=cause):
        tuned(within=within)
