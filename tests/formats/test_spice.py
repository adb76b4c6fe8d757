import re
from dataclasses import replace

import numpy as np
import pytest
from made_models import BOX, KINDS, made_model, notch_model, random_points, root
from spice_bench import measure_s, run_ngspice, simulate, terminated

from sweepless import InputError, Model, spice_netlist
from sweepless.modeling.families.piecewise._leaf import PiecewiseLeaf
from sweepless.space._box import Box, Parameter


def assert_matches(folder, model, netlist, given, meant=None, **options):
    f, s = measure_s(folder, netlist, model.z0, given, **options)
    expected = [model.s(f, **point) for point in meant or given]
    np.testing.assert_allclose(s, expected, rtol=0, atol=1e-10)


@pytest.mark.parametrize("kind", KINDS)
def test_instances_with_different_values_match_the_model(ngspice, tmp_path, kind):
    model = made_model(kind)
    assert_matches(tmp_path, model, spice_netlist(model, "dut"), random_points(model, 8))


@pytest.mark.parametrize("kind", ["tree", "piecewise"])
def test_corners_and_borders_get_the_same_leaf_as_in_python(ngspice, tmp_path, kind):
    model = made_model(kind)
    units = [(a, b) for a in (0, 0.5, 1) for b in (0, 0.3, 0.5, 1)]
    points = [BOX.named(BOX.from_unit(unit)) for unit in units]
    assert_matches(tmp_path, model, spice_netlist(model, "dut"), points)


def test_parameters_default_to_the_middle_of_their_range(ngspice, tmp_path):
    model = made_model("tree")
    meant = [{"length": 8.5, "offset": -1e-4}]
    assert_matches(tmp_path, model, spice_netlist(model, "dut"), [{}], meant)


@pytest.mark.parametrize("kind", ["scaled", "piecewise", "circuit", "tree"])
def test_some_or_all_parameters_can_be_fixed(ngspice, tmp_path, kind):
    model, point = made_model(kind), {"length": 7.25, "offset": 0.0}
    partly = spice_netlist(model, "dut", at={"length": 7.25})
    assert_matches(tmp_path, model, partly, [{"offset": 0.0}], [point])
    wholly = spice_netlist(model, "dut", at=point)
    assert_matches(tmp_path, model, wholly, [{}], [point])
    assert not re.search(r"[{}]|\.param|\.if|params:", wholly)


def test_the_reference_pin_may_float(ngspice, tmp_path):
    model = notch_model()
    circuit = ["X1 a b r dut", "Ra a r 50", "Rb b r 50", "I1 r a ac 0.04", "Rr r 0 1e3"]
    f, v = simulate(
        tmp_path,
        spice_netlist(model, "dut"),
        [*circuit, "Ir 0 r ac 1"],
        "ac lin 9 1e9 9e9",
        ["v(b,r)", "v(r)"],
    )
    np.testing.assert_allclose(v[:, 0], model.s(f, size=1, r=1)[:, 1, 0], atol=1e-9)
    np.testing.assert_allclose(v[:, 1], 1e3, rtol=1e-12)


@pytest.mark.parametrize("kind", ["rational", "piecewise"])
@pytest.mark.parametrize("length", [6.4999, 10.5001, 8e-3])
def test_a_value_out_of_range_stops_the_simulator(ngspice, tmp_path, kind, length):
    model = made_model(kind)
    circuit, vectors = terminated("a", model.z0, 0, {"length": length})
    done = run_ngspice(tmp_path, spice_netlist(model, "dut"), circuit, "ac lin 3 1 3", vectors)
    assert "length_is_outside_its_range" in done.stdout + done.stderr
    assert not (tmp_path / "out.txt").exists()


@pytest.mark.parametrize(
    "names",
    [
        ("L", "l", "l_", "W", "w", "r", "c", "x", "f", "n", "dc", "ac", "gain", "ic"),
        ("m", "temp", "time", "pi", "e", "ln", "exp", "sqrt", "hertz", "temper", "gnd", "if"),
        ("dut", "ref", "p1", "sl_1", "in1", "out2", "t1_1_0", "rp1", "params", "v", "i", "k"),
        ("$width", "trace width", "2nd", "ε", "δ", "a=1\n.end", "a.b", "µ", "-"),
    ],
)
def test_any_parameter_name_works_under_the_name_in_the_header(ngspice, tmp_path, names):
    model = made_model("scaled", Box(tuple(Parameter(name, 1, 2) for name in names)))
    netlist = spice_netlist(model, "dut")
    in_spice = re.findall(r"^\* Parameter (\w+)", netlist, re.MULTILINE)
    points = random_points(model, 2)
    given = [dict(zip(in_spice, point.values(), strict=True)) for point in points]
    assert_matches(tmp_path, model, netlist, given, points)


def test_users_text_adds_no_lines():
    unit = "µm\n.control\rshell x\u2028.endc \\\\"
    plain = spice_netlist(made_model("scaled", Box((Parameter("a", 1, 2, "mm"),))), "dut")
    odd = spice_netlist(made_model("scaled", Box((Parameter("a", 1, 2, unit),))), "dut")
    changed = set(odd.splitlines()) - set(plain.splitlines())
    assert changed == {"* Parameter a: 1 to 2 um?.control?shell x?.endc ??"}


@pytest.mark.parametrize("name", ["", "a b", "a\n", "a\n.end", "1st", "gnd", "é"])
def test_a_bad_subcircuit_name_is_refused(name):
    with pytest.raises(InputError, match="name"):
        spice_netlist(notch_model(), name)


@pytest.mark.parametrize("kind", KINDS)
def test_only_plain_elements_and_numbers_appear(kind):
    netlist = spice_netlist(made_model(kind), "dut")
    lines = [line for line in netlist.replace("\n+", "").splitlines() if line[0] != "*"]
    letters = {"fixed": ".RCEG", "line": ".RLCEGTV", "guide": ".RLCEGTV"}
    assert {line[0] for line in lines} == set(letters.get(kind, ".RCEGV"))
    assert max(map(len, netlist.splitlines())) < 256
    body = "\n".join(lines)
    assert not re.search(r"\.if|\*\*|\^|pwr|[-+*/] ?-", body)
    assert not re.search(r"(?<![\w.])\d[\d.]*(?!e[-+]\d)[a-zA-Z]", body)


def test_the_header_states_what_the_model_is_good_for():
    header = spice_netlist(notch_model(), "dut", at={"size": 1.1}).split(".subckt")[0]
    for fact in ("r: 0.1 to 1.9 ohm", "size = 1.1", "1000000000 to 10000000000 Hz", "-70.0 dB"):
        assert fact in header
    assert "Passivity: proved" in header


def test_a_model_that_is_not_passive_needs_the_flag():
    active = replace(notch_model(), passivity="no")
    with pytest.raises(InputError, match="--allow-non-passive"):
        spice_netlist(active, "dut")
    assert "NOT PASSIVE" in spice_netlist(active, "dut", allow_non_passive=True)


def test_a_transient_with_reactive_loads_matches_the_circuit_that_was_modelled(ngspice, tmp_path):
    size, capacitance = 1.2, 1 / (2e-9 * (2 * np.pi * 5e9) ** 2)
    circuit = [
        "V1 s 0 pulse(0 1 0.1n 40p 40p 0.5n 1.3n)",
        *["Rs s s1 2", "Ls s1 a 1n", "X1 a b 0 dut size=1.2 r=0.4", "Cl b 0 0.3p"],
        *["Rt s t1 2", "Lt t1 c 1n", "Cm c 0 0.3p"],
        *["R1 c d 0.4", f"L1 d e {2e-9 * size}", f"C1 e 0 {capacitance * size}"],
    ]
    netlist = spice_netlist(notch_model(), "dut")
    _, v = simulate(tmp_path, netlist, circuit, "tran 1p 10n", ["v(b)", "v(c)"])
    assert 1.5 < np.abs(v[:, 1]).max() < 10
    np.testing.assert_allclose(v[:, 0], v[:, 1], atol=1e-6)


def test_the_long_formulas_of_a_six_parameter_cell_are_accepted(ngspice, tmp_path):
    rng, box = np.random.default_rng(0), Box(tuple(Parameter(name, 1, 2) for name in "abcdfg"))
    bow, sag = rng.uniform(0, 0.05, (2, 64, 6))
    terms, scales = tuple(root(rng, 1) for _ in range(64)), rng.uniform(0.8, 1.2, (64, 64))
    model = Model(
        box, PiecewiseLeaf(terms, scales, bow, sag), np.array([50.0]), (0, 1e10), "proved"
    )
    assert_matches(tmp_path, model, spice_netlist(model, "dut"), random_points(model, 2))
