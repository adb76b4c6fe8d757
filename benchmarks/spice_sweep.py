"""ngspice's CPU time for a 1,000-point AC sweep of a model, beside scikit-rf's fixed subcircuit."""

import argparse
import resource
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from command_line import machine, markdown
from skrf.vectorFitting import VectorFitting

import sweepless


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=Path, help="a model file or run folder")
    model = sweepless.load(parser.parse_args().model)
    point = {name: low + 0.37 * (high - low) for name, (low, high) in model.parameters.items()}
    settings = " ".join(f"{name}={value}" for name, value in point.items())
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        netlists = {
            "parametric": (sweepless.spice_netlist(model, "dut"), settings),
            "fixed": (sweepless.spice_netlist(model, "dut", at=point), ""),
            "scikit-rf, fixed": (_peer(model, point, folder / "peer.sp"), ""),
        }
        seconds = {key: _seconds(model, *each, folder) for key, each in netlists.items()}
    peer = seconds["scikit-rf, fixed"]
    lines = [(key, f"{time:.3f}", f"{time / peer:.1f}") for key, time in seconds.items()]
    print(markdown(["subcircuit", "CPU seconds", "ratio"], lines))
    print(f"\n{model!r}\n{machine('scikit-rf')}")


def _peer(model: sweepless.Model, point: dict[str, float], path: Path) -> str:
    """Vector fitting of the model's response, with as many poles as one of its terms."""
    order = len(model.poles(**point)) // len(model._frozen_at(point).terms)
    fit = VectorFitting(model.network(np.linspace(*model.band, 201), **point))
    fit.vector_fit(n_poles_real=order % 2, n_poles_cmplx=order // 2, enforce_dc=False)
    fit.write_spice_subcircuit_s(str(path), fitted_model_name="dut", create_reference_pins=False)
    return path.read_text().replace(f" p{model.ports}\n", f" p{model.ports} ref\n", 1)


def _seconds(model: sweepless.Model, netlist: str, settings: str, folder: Path) -> float:
    """The best of three, loading the netlist included."""
    nodes = [f"n{port}" for port in range(model.ports)]
    deck = [
        *("sweep", netlist, f"X1 {' '.join(nodes)} 0 dut {settings}", "I1 0 n0 dc 0 ac 1"),
        *(f"R{node} {node} 0 50" for node in nodes),
        *(f".ac lin 1000 {model.band[0] or 1} {model.band[1]}", ".print ac v(n0)", ".end"),
    ]
    (folder / "sweep.cir").write_text("\n".join(deck) + "\n")
    clock = [_children_seconds()]
    for _ in range(3):
        subprocess.run(["ngspice", "-b", "sweep.cir"], cwd=folder, capture_output=True, check=True)
        clock.append(_children_seconds())
    return float(np.diff(clock).min())


def _children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


if __name__ == "__main__":
    main()
