"""The `openems` kind: the user's script builds the structure, and each port is driven in turn."""

import re
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from sweepless._errors import InputError
from sweepless.campaign._tables import OpenEMSSettings
from sweepless.modeling.core._allowed import centre
from sweepless.modeling.core._box import Point
from sweepless.modeling.core._goal import Goal
from sweepless.modeling.core._hertz import hertz
from sweepless.solvers._bundle import Bundle
from sweepless.solvers._protocol import Solution, Solver, SolverError
from sweepless.solvers._response import Wanted
from sweepless.solvers.openems._job import INSTALL_HINT, Job, find_openems_python
from sweepless.solvers.openems._run import simulate
from sweepless.solvers.process._supervisor import Supervisor


@dataclass(frozen=True, eq=False)
class OpenEMSSolver(Solver):
    script: str
    python: str | None
    early_stop: bool
    goal: Goal
    bundle: Bundle
    wanted: Wanted
    supervisor: Supervisor

    @classmethod
    def of(
        cls,
        settings: OpenEMSSettings,
        goal: Goal,
        bundle: Bundle,
        wanted: Wanted,
        supervisor: Supervisor,
    ) -> Self:
        python = settings.python
        if python and "/" in python:
            python = str(bundle.locate(python))
        script = bundle.add_script(settings.script, "script")
        return cls(script, python, settings.early_stop, goal, bundle, wanted, supervisor)

    @property
    def fingerprint(self) -> str:
        return self.bundle.fingerprint("openems", self.script, self.wanted.z0, self.early_stop)

    def check(self, remote: bool = False) -> Sequence[str]:
        """Builds the structure at the centre of the box and of each face, and simulates nothing."""
        if not (python := find_openems_python(self.python)):
            if remote:
                return ()
            raise InputError(self._no_bindings)
        with tempfile.TemporaryDirectory(prefix="sweepless-") as folder:
            job = self._job(Path(folder))
            try:
                job.run(self._probe_points(), simulate=False)
                structures = job.report()["structures"]
                self.wanted.impedances(len(structures[0]["order"]))
            except SolverError as error:
                if job.report().get("lacking"):
                    if remote:
                        return ()
                    raise InputError(
                        f"{error.cause} The script runs under {python}, which has the bindings."
                    ) from None
                places = re.findall(r"(?m)^Building (at .+)$", error.log)
                where = f" (Found on building {self.script} {places[-1]}.)" if places else ""
                raise InputError(error.cause + where) from None
        _check_resolved(structures[0]["highest_frequency"], self.wanted.f[-1])
        return _remeshing([structure["mesh_lines"] for structure in structures])

    def solve(self, point: Point, folder: Path) -> Solution:
        job = self._job(folder)
        values = self.wanted.box.for_solver(point)
        response = simulate(job, values, self.wanted, self.goal, self.early_stop)
        sample = self.wanted.sample(point, self.wanted.f, response.s, "openEMS")
        return Solution(sample, time.monotonic() - job.began, response.extras, response.warnings)

    def close(self) -> None:
        self.supervisor.close()

    @property
    def _no_bindings(self) -> str:
        subject = f"{self.python} cannot" if self.python else "No Python on this machine can"
        return f"{subject} import the openEMS bindings. {INSTALL_HINT}"

    def _job(self, folder: Path) -> Job:
        if not (python := find_openems_python(self.python)):
            raise SolverError(self._no_bindings)
        self.bundle.unpack(folder)
        return Job(python, self.script, self.supervisor, folder.resolve(), time.monotonic())

    def _probe_points(self) -> list[dict[str, float]]:
        box = self.wanted.box
        middle, axes = box.to_unit(centre(box)), np.eye(len(box), dtype=bool)
        faces = (box.snap(np.where(axis, end, middle)) for end in (0, 1) for axis in axes)
        return [box.for_solver(point) for point in (centre(box), *faces) if box.allows(point)]


def _check_resolved(highest: float, wanted: float) -> None:
    if wanted > highest:
        raise InputError(
            f"Every cell of the mesh is longer than half a wavelength at {hertz(wanted)}. Lengths "
            "are in metres unless the script sets a unit, as in grid.SetDeltaUnit(1e-3)."
        )


def _remeshing(counts: list[list[int]]) -> list[str]:
    meshes = sorted({" x ".join(map(str, count)) for count in counts})
    if len(meshes) == 1:
        return []
    return [
        f"The number of mesh lines changes with the parameters ({', '.join(meshes)}). That adds "
        "noise to S, which may keep the model from its target. sweepless.mesh.lines() avoids it."
    ]
