"""Each dialect in its own simulator if one is free, and else in ngspice's imitation of it."""

import re
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from made_models import BOX, KINDS, made_model, notch_model, random_points
from spice_bench import measure_s, run_ngspice, simulate, terminated

from sweepless import InputError, spice_netlist
from sweepless.cli._app import main
from sweepless.space._box import Box, Parameter
from sweepless.storage._model_file import save_model

F = np.array([1e9, 4e9, 7e9, 10e9])
LIMITED = replace(BOX, constraints=("length + 1e4 * offset < 10",))
FAULTS = [
    ({"length": 10.6, "offset": -2e-4}, "length"),
    ({"length": 10, "offset": 1e-4}, "constraint"),
]


def instances(model, points):
    return [
        (f"k{k}d{port}", port, at) for k, at in enumerate(points) for port in range(model.ports)
    ]


def s_of(volts, model):
    """From voltages (F, instances x ports) under a unit wave."""
    waves = volts.reshape(len(F), -1, model.ports, model.ports) / np.sqrt(model.z0)
    return waves.transpose(1, 0, 3, 2) - np.eye(model.ports)


def in_vacask(vacask, folder, model, points):
    """S, or what VACASK said if it stopped."""
    (folder / "dut.va").write_text(spice_netlist(model, "dut", dialect="verilog-a"))
    subprocess.run([vacask.OPENVAF_CMD, "-O0", "dut.va"], cwd=folder, check=True)
    lines = ["bench", 'load "dut.osdi"', 'load "resistor.osdi"']
    lines, probes = lines + [f"model {kind} {kind}" for kind in ("resistor", "isource", "dut")], []
    for label, port, values in instances(model, points):
        probes += (nodes := [f"{label}n{k}" for k in range(model.ports)])
        lines += [
            f"x{label} ({' '.join(nodes)} 0) dut "
            + " ".join(f"{k}={v!r}" for k, v in values.items())
        ]
        lines += [
            f"r{node} ({node} 0) resistor r={z}" for node, z in zip(nodes, model.z0, strict=True)
        ]
        lines += [f"i{label} (0 {nodes[port]}) isource dc=0 mag={2 / np.sqrt(model.z0[port])}"]
    lines += [
        "control",
        "abort always",
        'options rawfile="ascii"',
        f"analysis ac1 ac values={F.tolist()}",
        "endc",
    ]
    (folder / "bench.sim").write_text("\n".join(lines) + "\n")
    done = subprocess.run(
        [vacask.VACASK_CMD, "bench.sim"], cwd=folder, capture_output=True, text=True
    )
    if done.returncode:
        return done.stdout + done.stderr
    head, _, body = (folder / "ac1.raw").read_text().partition("Values:")
    names = re.findall(r"(?m)^\t\d+\t(\S+)", head)
    table = (np.array(re.findall(r"(\S+),(\S+)", body), dtype=float) @ [1, 1j]).reshape(len(F), -1)
    return s_of(table[:, list(map(names.index, probes))], model)


def in_gnucap(folder, model, points):
    parts = [terminated(label, model.z0, port, at) for label, port, at in instances(model, points)]
    probes = [f"{part}{v[1:]}" for _, vectors in parts for v in vectors for part in ("vr", "vi")]
    deck = [
        spice_netlist(model, "dut", dialect="gnucap"),
        *(x for lines, _ in parts for x in lines),
    ]
    deck += [
        ".options numdgt=14 short=1e-8",
        f".print ac {' '.join(probes)}",
        ".op",
        ".ac 1e9 10e9 3e9 basic",
        ".end",
    ]
    (folder / "bench.ckt").write_text("\n".join(deck) + "\n")
    said = subprocess.run(
        ["gnucap", "-b", "bench.ckt"], cwd=folder, capture_output=True, text=True
    ).stdout
    rows = [line.split()[1:] for line in said.partition("#Freq")[2].splitlines() if line[:1] == " "]
    return s_of(
        np.array([row for row in rows if len(row) == len(probes)], dtype=float).view(complex), model
    ), said


def as_spice(spectre):
    """The same elements and formulas, for ngspice."""
    head, _, rest = spectre.replace("\\\n", "").partition("\nparameters")
    given, *lines = rest.splitlines()
    own, *helpers = re.split(r" (?=sl_\d+=)", given)
    result = [f".subckt dut {re.search(r'subckt dut .(.*).', head)[1]} params: {own}"]
    result += [".param {}={{{}}}".format(*helper.split("=", 1)) for helper in helpers]
    for line in lines:
        if match := re.fullmatch(r"(\w+) \((.*?)\) (\w+) (?:z0=1 )?\w+=(.*)", line):
            result += [f"{match[1]} {match[2]} {'Z0=1 TD=' * (match[3] == 'tline')}{{{match[4]}}}"]
    return "\n".join([*result, ".ends\n"])


@pytest.mark.parametrize("kind", KINDS)
def test_verilog_a_matches_in_vacask(vacask, tmp_path, kind):
    points = random_points(model := made_model(kind), 4)
    s = in_vacask(vacask, tmp_path, model, points)
    np.testing.assert_allclose(s, [model.s(F, **point) for point in points], rtol=0, atol=1e-9)


@pytest.mark.parametrize(("point", "cause"), FAULTS)
def test_a_forbidden_point_stops_vacask_and_ngspice(vacask, ngspice, tmp_path, point, cause):
    model = made_model("tree", LIMITED)
    assert cause in in_vacask(vacask, tmp_path, model, [point])
    circuit, vectors = terminated("a", model.z0, 0, point)
    for dialect in ("spice", "xyce"):  # the second has no square root
        netlist = spice_netlist(model, "dut", dialect=dialect).replace("if(", "ternary_fcn(")
        done = run_ngspice(tmp_path, netlist, circuit, "ac lin 3 1 3", vectors)
        assert re.search(f"{cause}(_1)?_is_", done.stdout + done.stderr)
        assert not (tmp_path / "out.txt").exists()


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind not in ("line", "guide")])
def test_gnucap_matches(gnucap, tmp_path, kind):
    points = random_points(model := made_model(kind), 1)
    s, said = in_gnucap(tmp_path, model, points)
    assert "open circuit" not in said
    np.testing.assert_allclose(s, [model.s(F, **point) for point in points], rtol=0, atol=1e-6)


@pytest.mark.parametrize(("point", "cause"), FAULTS)
def test_a_simulator_that_goes_on_at_a_forbidden_point_sees_open_ports(
    gnucap, tmp_path, point, cause
):
    s, _ = in_gnucap(tmp_path, made_model("tree", LIMITED), [point])
    np.testing.assert_allclose(s[0], np.broadcast_to(np.eye(2), s[0].shape), atol=1e-9)


@pytest.mark.parametrize("kind", ["piecewise", "mixed", "guide"])
@pytest.mark.parametrize(
    "dialect", ["ngspice", "ngspice without if", "ltspice", "xyce", "hspice", "spectre"]
)
def test_the_formulas_of_each_dialect_hold(ngspice, tmp_path, kind, dialect):
    points = random_points(model := made_model(kind), 4)
    netlist = spice_netlist(model, "dut", dialect=dialect.split()[0])
    assert (".if" in netlist) == (dialect.startswith("ngspice") and kind != "guide")
    netlist = re.sub(r"(?m)^\.(if|endif).*\n", "", netlist) if "without" in dialect else netlist
    netlist = as_spice(netlist) if dialect == "spectre" else netlist.replace("if(", "ternary_fcn(")
    given = [{"dut_" * (dialect == "hspice") + k: v for k, v in at.items()} for at in points]
    f, s = measure_s(tmp_path, netlist, model.z0, given)
    np.testing.assert_allclose(s, [model.s(f, **point) for point in points], rtol=0, atol=1e-9)


def test_leaves_that_are_not_in_use_stay_at_rest_in_a_transient(ngspice, tmp_path):
    model = made_model("tree")
    circuit = [
        "I1 0 a pulse(0 0.02 0.1n 40p 40p 0.5n 1.3n)",
        "Ra a 0 50",
        "Rb b 0 7.5",
        "X1 a b 0 dut length=6.5 offset=1e-4",
    ]
    (t, every), (u, one) = (
        simulate(
            tmp_path, spice_netlist(model, "dut", dialect=dialect), circuit, "tran 1p 5n", ["v(a)"]
        )
        for dialect in ("spice", "ngspice")
    )
    np.testing.assert_allclose(np.interp(u, t, every[:, 0]), one[:, 0], atol=1e-4)


def test_each_dialect_keeps_to_its_manual():
    model = made_model("scaled", Box(tuple(Parameter(name, 1, 2) for name in ("freq", "vt", "k"))))
    xyce, lt, hspice, spectre = (
        spice_netlist(model, "dut", dialect=name)
        for name in ("xyce", "ltspice", "hspice", "spectre")
    )
    assert "params: p_freq=1.5 p_vt=1.5 k=1.5" in xyce and "log(" not in xyce and " ? " not in xyce
    assert "p_k=1.5" in lt and " ? " not in lt
    assert "ref dut_freq=1.5 dut_vt=1.5" in hspice and ".param sl_dut_1='" in hspice
    assert not re.search(r"[{}]|ln\(|\n\+", hspice) and max(map(len, hspice.split("\n"))) < 1024
    assert "p_freq=1.5" in spectre and "paramtest errorif=" in spectre and "ln(" not in spectre


@pytest.mark.parametrize("dialect", ["ltspice", "xyce", "hspice"])
def test_poly_is_no_name_where_it_is_a_keyword(dialect):
    netlist = spice_netlist(
        made_model("scaled", Box((Parameter("poly", 1, 2),))), "dut", dialect=dialect
    )
    statements = [line for line in netlist.splitlines() if not line.startswith("*")]
    assert re.search(r"_poly=1.5", netlist) and not re.search(r"\bpoly\b", " ".join(statements))


def test_a_netlist_with_lines_warns_of_xyces_ac_analysis():
    with_lines, without = (
        spice_netlist(made_model(k), "dut", dialect="xyce") for k in ("line", "scaled")
    )
    assert ("only in a transient" in with_lines, "only in a transient" in without) == (True, False)


def test_any_parameter_name_works_in_verilog_a(vacask, tmp_path):
    names = "V", "I", "ref", "p1", "in1", "real", "input", "Q", "angle", "Current", "sl_1", "L"
    names += "realtime", "cmos", "wand", "posedge"
    model = made_model("scaled", Box(tuple(Parameter(name, 1, 2) for name in names)))
    middle = model.s(F, **dict.fromkeys(names, 1.5))
    np.testing.assert_allclose(in_vacask(vacask, tmp_path, model, [{}])[0], middle, atol=1e-9)


def test_the_command_takes_the_dialect_and_the_suffix(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    save_model(notch_model(), tmp_path / "model.h5")
    assert main(["export", ".", "--out", "a.va"]) == 0
    assert "module a(p1, p2, ref);" in (tmp_path / "a.va").read_text()
    assert main(["export", ".", "--out", "a.sp", "--dialect", "HSPICE"]) == 0
    assert "X1 n1 n2 0 a a_size=1 a_r=1" in capsys.readouterr().err
    with pytest.raises(InputError, match="Choose from: spice, ngspice, ltspice"):
        spice_netlist(notch_model(), "dut", dialect="pspice")
    with pytest.raises(InputError, match="wrong results for a model with lines"):
        spice_netlist(made_model("line"), "dut", dialect="gnucap")
