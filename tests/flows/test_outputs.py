"""Outputs beside S and undriven ports, from the solver to the design."""

import json
import sys

import numpy as np
import pytest
from campaign_kit import BOX, F, response
from solver_kit import solver_in

import sweepless
from sweepless import InputError
from sweepless.cli._app import main

BAND, RANGES = np.linspace(2e9, 3e9, 41), {"arm": (28, 34), "height": (1, 2)}
POINTS = dict(
    zip(RANGES, np.random.default_rng(0).uniform([28, 1], [34, 2], (60, 2)).T, strict=True)
)


def antenna(f, arm, height):
    """A resonator that radiates. Its realised gain has the poles of S11."""
    z = 35 * height + 900j * (f * arm / 7.5e10 - 7.5e10 / (f * arm))
    s, gain = (z - 50) / (z + 50), 2 + arm * f / 1e11 - 1 / height
    return {
        "s": s[:, None, None],
        "realized_gain": 10 * np.log10(gain * (1 - abs(s) ** 2)),
        "field": gain * (1 - s),
        "area": arm * (arm + 9 * height),
    }


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    out = tmp_path_factory.mktemp("antenna")
    wanted = {"error_db": -35, "accuracy": "realized_gain within 0.2", "max_runs": 40}
    return sweepless.Campaign(BAND, RANGES, out=out, **wanted).run(antenna, False), out


@pytest.mark.xdist_group("outputs")
def test_outputs_meet_their_accuracy_truly_and_come_back_from_the_file(done):
    (result, out), truths = done, [antenna(BAND, *p) for p in zip(*POINTS.values(), strict=True)]
    model = sweepless.load(out)
    assert result.met
    assert set(model.outputs) == {"realized_gain", "field", "area"} == set(result.output_errors)
    for name, most in ("realized_gain", 0.2), ("field", 0.1), ("area", 2):
        errors = abs(model.output(name, BAND, **POINTS) - [truth[name] for truth in truths])
        assert errors.max() < most
        held = errors <= model.output_error(name, BAND, **POINTS)
        assert held.reshape(len(truths), -1).all(axis=1).mean() > 0.8
    assert model.output("area", arm=30, height=1.5) == pytest.approx(1305, abs=1)


@pytest.mark.xdist_group("outputs")
def test_the_least_area_for_a_gain_is_that_of_the_closed_form(done):
    design = sweepless.optimize(done[0].model, "realized_gain > 2 @ 2.4GHz", minimize="area")
    grid = np.meshgrid(np.linspace(28, 34, 601), np.linspace(1, 2, 201))
    truth = antenna(np.array([2.4e9]), *(axis.ravel() for axis in grid))
    least = truth["area"][truth["realized_gain"] > 2].min()
    assert design.met
    assert design.objective.value == pytest.approx(least, rel=3e-3)


@pytest.mark.xdist_group("outputs")
def test_a_name_that_is_no_output_is_refused_with_those_that_are(done, capsys):
    with pytest.raises(InputError, match="realized_gain"):
        done[0].model.output("gain", BAND, arm=30, height=1.5)
    assert main(["optimize", str(done[1]), "gian > 2 @ 2.4GHz"]) == 2
    assert "realized_gain" in capsys.readouterr().err


def test_tune_takes_outputs_in_its_specifications():
    wanted = ["realized_gain > 2.5 @ 2.3GHz", "area < 1500"]
    design = sweepless.Campaign(BAND, RANGES, max_runs=15).tune(antenna, wanted, progress=False)
    truth = antenna(np.array([2.3e9]), **design.parameters)
    assert (design.met, truth["realized_gain"][0] > 2.5, truth["area"] < 1500) == (True,) * 3


def test_a_campaign_of_told_outputs_without_s():
    campaign = sweepless.Campaign(BAND, RANGES, accuracy="area within 1%", max_runs=30)
    while points := campaign.ask():
        for point in points:
            campaign.tell(point, outputs={"area": antenna(BAND, **point)["area"]})
    model = campaign.result().model
    assert (campaign.result().met, model.ports) == (True, 0)
    truth = POINTS["arm"] * (POINTS["arm"] + 9 * POINTS["height"])
    np.testing.assert_allclose(model.output("area", **POINTS), truth, rtol=0.01)


def test_one_driven_port_gives_a_model_of_the_known_entries_alone(tmp_path):
    def one_column(f, **values):
        return response(f, **values) * [1, 7]

    result = sweepless.Campaign(F, BOX, error_db=-35, driven=[1], out=tmp_path).run(
        one_column, False
    )
    model, at = sweepless.load(tmp_path), {"L": 1.23, "C": 0.61}
    assert (result.met, model.known.tolist()) == (True, [[True, True], [True, False]])
    assert np.isnan(model.s(F, **at)[:, 1, 1]).all()
    assert abs(model.s(F, **at) - response(F, **at))[:, model.known].max() < 10 ** (-35 / 20)
    for refused in (
        lambda: sweepless.spice_netlist(model, "a"),
        lambda: model.z(F, **at),
        lambda: model.state_space(**at),
        lambda: sweepless.cascade(model, model),
        lambda: sweepless.optimize(model, "db(S22) < -3 @ 2GHz"),
    ):
        with pytest.raises(InputError, match="S22"):
            refused()
    assert sweepless.optimize(model, "db(S21) > -3 @ 2GHz").met


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("out.json", json.dumps({"gain": [1, 2, 4], "area": 9})),
        ("out.csv", "Freq [GHz],gain\n1,1\n2,2\n3,4\n"),
    ],
)
def test_a_command_may_leave_outputs_beside_its_touchstone_file(tmp_path, name, text):
    network = "# GHz S RI R 50\n1 0.1 0\n2 0.2 0\n3 0.3 0\n"
    script = f"""
        import pathlib, sys
        (out := pathlib.Path(sys.argv[1])).write_text({network!r})
        out.with_suffix({name[3:]!r}).write_text({text!r})
    """
    command = [sys.executable, str(tmp_path / "a.py"), "{output}", "{length}"]
    f = np.array([1e9, 2e9, 3e9])
    with solver_in(
        tmp_path, {"a.py": script}, f=f, kind="command", command=command, ports=1
    ) as solver:
        gain = solver.solve((12.0,), tmp_path / "run").sample.outputs["gain"]
    assert (gain.values.tolist(), gain.f.tolist()) == ([1, 2, 4], f.tolist())


@pytest.mark.parametrize(
    ("outputs", "cause"),
    [({"gain": [1, 2]}, "has 2 values"), ({"gain": np.nan}, "NaN"), ({"a b": 1}, "cannot name")],
)
def test_a_told_output_that_cannot_be_one_is_refused(outputs, cause):
    campaign = sweepless.Campaign(BAND, RANGES)
    with pytest.raises(InputError, match=cause):
        campaign.tell({"arm": 30, "height": 1}, antenna(BAND, 30, 1)["s"], outputs=outputs)
