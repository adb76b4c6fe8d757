"""Small campaigns on a closed-form two-port whose solver logs its calls and can misbehave."""

import ast
import csv
import os
import subprocess
import sys
import textwrap
import uuid
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
from solver_kit import eventually

import sweepless
from sweepless.formats.touchstone._writer import write_touchstone
from sweepless.storage._run_folder import RunFolder

F = np.linspace(1e9, 5e9, 21)
BOX = {"L": (1.0, 2.0), "C": (0.5, 1.0)}
LOOSE = "error_db = -35"
SWEEPLESS = str(Path(sys.executable).with_name("sweepless"))

# A series R-L (nH) and a shunt C (pF), between 50 ohm ports.
_CIRCUIT = """
import numpy as np

def response(f, L, C=0.7):
    z, y = (5 + 2j * np.pi * f * L * 1e-9) / 50, 50 * (1e-3 + 2j * np.pi * f * C * 1e-12)
    s = [[z - y + z * y, 2 + 0 * z], [2 + 0 * z, z - y - z * y]] / (2 + z + y + z * y)
    return np.moveaxis(s, -1, 0)
"""
_SOLVER = """
import os, pathlib, time

HOME = pathlib.Path({home!r})

def solve(f, **values):
    with open(HOME / "calls.log", "a") as log:
        log.write(repr(tuple(values.values())) + "\\n")
    calls, L = len((HOME / "calls.log").read_text().splitlines()), values["L"]
{hook}
    return response(f, **values)
"""

_circuit = {}
exec(_CIRCUIT, _circuit)
response = _circuit["response"]


def write_campaign(folder, hook="", box=BOX, **tables):
    """`hook` runs inside the solver, with `calls`, `L` and `HOME`. `tables` replace tables."""
    folder.mkdir(parents=True, exist_ok=True)
    body = textwrap.indent(textwrap.dedent(hook), "    ")
    (folder / "solver.py").write_text(_CIRCUIT + _SOLVER.format(home=str(folder), hook=body))
    tables = {
        "frequency": 'start = "1 GHz"\nstop = "5 GHz"\npoints = 21',
        "parameters": "\n".join(f"{n} = {{ min = {a}, max = {b} }}" for n, (a, b) in box.items()),
        "solver": python_solver(),
        "target": "error_db = -45",
        "sampling": 'strategy = "bisect"',
        **tables,
    }
    path = folder / "campaign.toml"
    path.write_text("".join(f"[{name}]\n{keys}\n" for name, keys in tables.items()))
    return path


def run(folder, hook="", options=None, **tables):
    path = write_campaign(folder, hook, **{"target": LOOSE, **tables})
    return sweepless.run(path, folder / "out", **options or {})


def python_solver(keys=""):
    return f'kind = "python"\nfunction = "solver.py:solve"\n{keys}'


def calls(folder):
    """The points at which the solver was started, in order."""
    log = folder / "calls.log"
    return list(map(ast.literal_eval, log.read_text().splitlines())) if log.exists() else []


def stored(out):
    return [tuple(sample.values.values()) for sample in RunFolder(out).samples()]


def requests(folder):
    with (folder / "exports" / "requests.csv").open(newline="") as file:
        return [(float(row["L"]), float(row["C"])) for row in csv.DictReader(file)]


def deliver(folder, points, gain=1.0):
    for L, C in points:
        path = folder / "exports" / f"L={L}_C={C}.s2p"
        write_touchstone(path, F, gain * response(F, L, C), np.full(2, 50.0))


def true_error_db(model):
    points = np.random.default_rng(0).uniform(*np.transpose([*model.parameters.values()]), (40, 2))
    errors = [np.abs(model.s(F, L=a, C=b) - response(F, a, b)).max() for a, b in points]
    return 20 * np.log10(max(errors))


class Command:
    """`sweepless ...` as a process. A mark in the environment finds all that descends from it."""

    def __init__(self, folder, *arguments, env=None, program=SWEEPLESS):
        self._mark = uuid.uuid4().hex
        self._out, self._err = (folder / f"{self._mark}.{name}" for name in ("out", "err"))
        environment = {k: v for k, v in os.environ.items() if not k.startswith("PREFECT_")}
        environment |= {"PREFECT_HOME": str(folder / "prefect-home"), "TEST_MARK": self._mark}
        with self._out.open("w") as out, self._err.open("w") as err:
            self.process = subprocess.Popen(
                [program, *map(str, arguments)],
                stdout=out,
                stderr=err,
                cwd=folder,
                env=environment | (env or {}),
            )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self.survivors():
            with suppress(psutil.Error):
                process.kill()
        self.process.wait()

    @property
    def stdout(self):
        return self._out.read_text()

    @property
    def stderr(self):
        return self._err.read_text()

    def wait(self):
        return self.process.wait(300)

    def until(self, condition):
        eventually(lambda: condition() or self.process.poll() is not None, 300)
        assert condition(), self.stderr

    def survivors(self):
        found = []
        for process in psutil.process_iter():
            with suppress(psutil.Error):
                if process.environ().get("TEST_MARK") == self._mark:
                    found.append(process)
        return found

    def listening(self):
        sockets = []
        for process in self.survivors():
            with suppress(psutil.NoSuchProcess):
                sockets += process.net_connections()
        return {s.laddr.ip for s in sockets if s.status == psutil.CONN_LISTEN}
