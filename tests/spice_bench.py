"""Circuits around an exported subcircuit, run in ngspice."""

import subprocess

import numpy as np


def run_ngspice(folder, netlist, circuit, analysis, vectors):
    """The finished process. It leaves the vectors in out.txt."""
    (folder / "model.sp").write_text(netlist)
    (folder / "out.txt").unlink(missing_ok=True)
    control = [
        "set numdgt=16",
        "set wr_singlescale",
        analysis,
        f"wrdata out.txt {' '.join(vectors)}",
    ]
    deck = ["bench", ".include model.sp", *circuit, ".control", *control, "quit", ".endc", ".end"]
    (folder / "bench.cir").write_text("\n".join(deck) + "\n")
    command = ["ngspice", "-n", "-b", "bench.cir"]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=600)


def simulate(folder, netlist, circuit, analysis, vectors):
    """The swept variable, and a column for each vector."""
    done = run_ngspice(folder, netlist, circuit, analysis, vectors)
    said = (done.stdout + done.stderr).lower()
    assert not any(word in said for word in ("error", "warning", "singular")), said
    table = np.loadtxt(folder / "out.txt", ndmin=2)
    values = table[:, 1::2] + 1j * table[:, 2::2] if analysis.startswith("ac") else table[:, 1:]
    return table[:, 0], values


def terminated(label, z0, driven, values, name="dut"):
    """An instance between its reference impedances, with a unit wave into port `driven`."""
    nodes = [f"{label}n{port}" for port in range(len(z0))]
    settings = " ".join(f"{key}={value!r}" for key, value in values.items())
    lines = [f"X{label} {' '.join(nodes)} 0 {name} {settings}"]
    lines += [f"R{node} {node} 0 {z}" for node, z in zip(nodes, z0, strict=True)]
    lines += [f"I{label} 0 {nodes[driven]} dc 0 ac {2 / np.sqrt(z0[driven])}"]
    return lines, [f"v({node})" for node in nodes]


def measure_s(folder, netlist, z0, points, sweep="lin 41 1e6 12e9", driven=None, name="dut"):
    """f, and S (points, F, P, driven ports), from one circuit that holds all the instances."""
    driven = list(range(len(z0)) if driven is None else driven)
    parts = [
        terminated(f"k{k}d{port}", z0, port, values, name)
        for k, values in enumerate(points)
        for port in driven
    ]
    circuit, vectors = ([item for part in parts for item in part[side]] for side in (0, 1))
    f, volts = simulate(folder, netlist, circuit, f"ac {sweep}", vectors)
    waves = volts.reshape(len(f), len(points), len(driven), len(z0)) / np.sqrt(z0)
    return f, waves.transpose(1, 0, 3, 2) - np.eye(len(z0))[:, driven]
