"""The `openems` kind: the user's script builds the structure, and each port is driven in turn."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from sweepless._arrays import Real
from sweepless._errors import InputError
from sweepless.campaign._tables import OpenEMSSettings
from sweepless.samples._goal import Goal
from sweepless.solvers._bundle import Bundle
from sweepless.solvers._protocol import (
    MODAL_PORTS,
    Remeshing,
    Solution,
    Solver,
    SolverError,
    passing_folder,
)
from sweepless.solvers._response import Wanted
from sweepless.solvers.openems._job import INSTALL_HINT, Job, find_openems_python
from sweepless.solvers.openems._radiation import request
from sweepless.solvers.openems._run import simulate
from sweepless.solvers.openems._stretching import Stretch
from sweepless.solvers.openems._survey import Survey, probe_points
from sweepless.solvers.process._supervisor import Supervisor
from sweepless.space._box import Point


class OpenEMSSolver(Solver):
    """All runs of a folder must share `modal` and `stretches`, which is None until it is chosen."""

    def __init__(
        self,
        settings: OpenEMSSettings,
        goal: Goal,
        bundle: Bundle,
        wanted: Wanted,
        supervisor: Supervisor,
    ) -> None:
        self.bundle, self.wanted, self.supervisor = bundle, wanted, supervisor
        self.settings, self.goal, self.python = settings, goal, settings.python
        if self.python and re.search(r"[/\\]", self.python):
            self.python = str(bundle.locate(self.python))
        self.script = bundle.add_script(settings.script, "script")
        self.modal = "z0" not in settings.model_fields_set
        self.stretches: dict[str, Any] | None = None if settings.stretch_mesh else {}
        self._comparisons: dict[Point, dict[str, Any]] = {}
        self._is_recalled = False
        self._far_field = request(settings.far_field, wanted.f) if settings.far_field else None

    @property
    def fingerprint(self) -> str:
        keys = self.script, self.wanted.z0, self.settings.early_stop
        own_mesh = () if self.settings.stretch_mesh else ("own mesh",)
        far_field = [self._far_field] if self._far_field else []
        return self.bundle.fingerprint("openems", *keys, *own_mesh, *far_field)

    def recall(self, extras: Mapping[str, Real]) -> None:
        self._is_recalled, self.modal = True, bool(np.any(extras.get(MODAL_PORTS, 0)))
        self.stretches = {
            axis: [extras[f"stretch/{axis}/{name}"].tolist() for name in Stretch._fields]
            for axis in "xyz"
            if self.settings.stretch_mesh and f"stretch/{axis}/lines" in extras
        }

    def check(self, remote: bool = False) -> Sequence[str]:
        """Builds the structure at points all over the box, and simulates nothing."""
        if not (survey := self._survey(remote)):
            return ()
        if self.stretches is None and survey.idle() != survey.idle("own_digests"):
            self.stretches = {}  # a parameter sets the mesh, and nothing else
            return self.check(remote)
        survey.check_band(self.wanted.f, self.modal)
        survey.check_cells()
        self.wanted.entries.of(np.zeros((1, survey.ports, survey.ports), complex))
        idle = [
            f"{name} changes nothing that openEMS solves: the script ignores it, or it moves "
            "shapes by less than half a cell. Use it in build(), put mesh lines on the edges that "
            "it moves, or take it out of [parameters]."
            for name in survey.idle()
        ]
        if idle and not self._is_recalled:
            raise InputError(idle[0])
        self.stretches = stretches = survey.report["stretches"]
        rough = survey.report["rough"]
        self._comparisons, self.port_count = survey.comparisons, survey.ports
        self.remeshing = Remeshing("".join(stretches), rough, tuple(self._comparisons))
        return idle + survey.warnings(self.modal)

    def drawing(self, point: Point) -> dict[str, Any] | None:
        if not find_openems_python(self.python):
            return None
        with passing_folder() as folder:
            job = self._job(folder, self.stretches or {})
            job.run("draw", [point])
            return job.report()

    def solve(self, point: Point, folder: Path) -> Solution:
        stretches = self._comparisons.get(point, self.stretches or {})
        job = self._job(folder, stretches)
        solution = simulate(job, point, self.goal, self.settings.early_stop)
        extras = {
            f"stretch/{axis}/{name}": np.array(values)
            for axis, arrays in stretches.items()
            for name, values in zip(Stretch._fields, arrays, strict=True)
        }
        return replace(solution, extras={**solution.extras, **extras})

    def close(self) -> None:
        self.supervisor.close()

    @property
    def _no_bindings(self) -> str:
        subject = f"{self.python} cannot" if self.python else "No Python on this machine can"
        return f"{subject} import the openEMS bindings. {INSTALL_HINT}"

    def _job(self, folder: Path, stretches: Mapping[str, Any] | None) -> Job:
        if not (python := find_openems_python(self.python)):
            raise SolverError(self._no_bindings)
        self.bundle.unpack(folder)
        home = folder.resolve()
        return Job(
            python,
            self.script,
            self.supervisor,
            self.wanted,
            home,
            stretches,
            self.modal,
            self._far_field,
        )

    def _survey(self, remote: bool) -> Survey | None:
        """None if only the `remote` workers have what the script needs."""
        if not (python := find_openems_python(self.python)):
            if remote:
                return None
            raise InputError(self._no_bindings)
        box, points = self.wanted.box, probe_points(self.wanted.box)
        with passing_folder() as folder:
            job = self._job(folder, self.stretches)
            try:
                job.run("survey", points)
                survey = Survey(box, points, job.report())
                self.wanted.impedances(survey.ports)
            except SolverError as error:
                if job.report().get("lacking"):
                    if remote:
                        return None
                    raise InputError(
                        f"{error.cause} The script runs under {python}, which has the bindings."
                    ) from None
                places = re.findall(r"(?m)^Building (at .+)$", error.log)
                where = f" (Found on building {self.script} {places[-1]}.)" if places else ""
                raise InputError(error.cause + where) from None
            return survey
