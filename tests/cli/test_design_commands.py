"""`optimize`, `sensitivity`, `trade-off`, `eval` and `export` on an assembly file."""

import csv
import json

import numpy as np
import pytest
import skrf

from sweepless.cli._app import main
from sweepless.cli._arguments import parse_tolerances

MATCH = """
[assembly]
ports = "in"
[assembly.parts]
c = { capacitor = "C=0.5pF:5pF", nodes = ["in", 0] }
l = { inductor = "L=0.5nH:6nH", nodes = ["in", "a"] }
r = { resistor = 10, nodes = ["a", "gnd"] }
[design]
specifications = "mag(S11) < 0.1 @ 2GHz"
tolerances = { C = "10%" }
"""


@pytest.fixture
def command(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(name, *words, text=MATCH, status=0):
        (tmp_path / "match.toml").write_text(text)
        assert main([name, "match.toml", *words, "--json"]) == status
        return json.loads(capsys.readouterr().out)

    return call


def reflection(C, L, f=2e9):
    y = 50 * (2j * np.pi * f * C * 1e-12 + 1 / (10 + 2j * np.pi * f * L * 1e-9))
    return (1 - y) / (1 + y)


def test_optimize_reads_the_design_unless_specifications_are_given(command):
    centred = command("optimize")
    assert (
        abs(reflection(**centred["parameters"])) < 0.02 and centred["monte_carlo"]["share"] > 0.99
    )
    assert command("optimize", "--tolerance", "L=-20%:+30%")["monte_carlo"]["share"] < 0.9
    own = command("optimize", "L < 1", "--minimize", "C")
    assert (own["monte_carlo"], own["parameters"]["C"]) == (None, 0.5)


def test_a_tolerance_may_be_a_pair_or_a_cause():
    assert parse_tolerances(["a=1%", "b=-1um:+2um", "etch=5um@-a,+b,0.5*c"]) == {
        "a": "1%",
        "b": ["-1um", "+2um"],
        "etch": {"size": "5um", "moves": {"a": -1, "b": 1, "c": 0.5}},
    }


def test_eval_prints_quantities_and_writes_files(command):
    said = command("eval", "C=2", "L=1", "mag(S11) @ 2GHz", "--out", "a.s1p", "--stop", "3GHz")
    assert said["quantities"][0]["max"] == pytest.approx(abs(reflection(2, 1)))
    network = skrf.Network("a.s1p")
    np.testing.assert_allclose(network.s[:, 0, 0], reflection(2, 1, network.f), atol=1e-9)
    assert command("export", "--out", "match.sp")["spice_names"] == {"C": "C", "L": "L"}


def test_sensitivity_ranks_the_parameters(command):
    total = command("sensitivity", "L / 1nH + 2 * C / 1pF")["total"]
    assert total == pytest.approx({"C": 81 / 111.25, "L": 30.25 / 111.25}, abs=0.01)


def test_a_front_is_listed_and_written(command, tmp_path):
    files = "--out", "front.csv", "--out", "front.png"
    said = command(
        "trade-off", "L * C > 4", "--minimize", "L", "--minimize", "C", "--points", "4", *files
    )
    head, *rows = csv.reader((tmp_path / "front.csv").read_text().splitlines())
    assert head == ["minimize L (nH)", "minimize C (pF)", "C (pF)", "L (nH)"]
    assert [float(a) * float(b) for a, b, *_ in rows] == pytest.approx([4] * 4, rel=1e-3)
    assert len(said["designs"]) == 4 and (tmp_path / "front.png").read_bytes()[1:4] == b"PNG"


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('["a", "gnd"]', '["b", "gnd"]', "the node a only once"),
        ('["a", "gnd"]', '["a"]', "parts.r: a 2-port needs"),
        ("resistor = 10", "resistor = 10, load = 5", "exactly one of"),
        ("resistor = 10", 'file = "lost.s2p"', "lost.s2p"),
        ("resistor = 10", 'resistor = "10 nH"', "parts.r"),
        ('ports = "in"', 'ports = ["in", "in"]', "a port twice"),
        ('ports = "in"', 'ports = "in"\nz0 = [50, 75]', "one for each"),
        ('ports = "in"', 'ports = "in"\nnodes = "a"', "solver's part"),
        ("[design]", "[solver]", "This is a campaign"),
    ],
)
def test_a_wrong_assembly_file_is_refused_with_its_cause(command, old, new, cause):
    assert cause in command("optimize", text=MATCH.replace(old, new), status=2)["error"]
