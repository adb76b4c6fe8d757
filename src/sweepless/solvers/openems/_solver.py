"""The `openems` kind: the user's script builds the structure, and each port is driven in turn."""

import re
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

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
from sweepless.solvers.openems._run import simulate
from sweepless.solvers.openems._stretching import Stretch
from sweepless.solvers.openems._survey import Survey, probe_points
from sweepless.solvers.process._supervisor import Supervisor
from sweepless.space._box import Point

_REMESHED = (
    "Edges of the geometry meet or cross, so the script's own mesh was solved and not the "
    "stretched one. Such remeshing adds noise to S."
)


@dataclass
class _Choices:
    """What all runs of a folder must share. `stretches` is None until they are chosen."""

    stretches: dict[str, Any] | None
    modal: bool
    is_recalled: bool = False
    ports: int | None = None
    comparisons: dict[Point, dict[str, Any]] = field(default_factory=dict)
    remeshing: Remeshing = Remeshing()  # noqa: RUF009  it is frozen


@dataclass(frozen=True, eq=False)
class OpenEMSSolver(Solver):
    script: str
    python: str | None
    settings: OpenEMSSettings
    goal: Goal
    bundle: Bundle
    wanted: Wanted
    supervisor: Supervisor
    choices: _Choices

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
        if python and re.search(r"[/\\]", python):
            python = str(bundle.locate(python))
        script = bundle.add_script(settings.script, "script")
        modal = "z0" not in settings.model_fields_set
        choices = _Choices(None if settings.stretch_mesh else {}, modal)
        return cls(script, python, settings, goal, bundle, wanted, supervisor, choices)

    @property
    def fingerprint(self) -> str:
        keys = self.script, self.wanted.z0, self.settings.early_stop
        own_mesh = () if self.settings.stretch_mesh else ("own mesh",)
        return self.bundle.fingerprint("openems", *keys, *own_mesh)

    @property
    def remeshing(self) -> Remeshing:
        return self.choices.remeshing

    @property
    def port_count(self) -> int | None:
        return self.choices.ports

    def recall(self, extras: Mapping[str, Real]) -> None:
        choices = self.choices
        choices.is_recalled, choices.modal = True, bool(np.any(extras.get(MODAL_PORTS, 0)))
        choices.stretches = {
            axis: [extras[f"stretch/{axis}/{name}"].tolist() for name in Stretch._fields]
            for axis in "xyz"
            if self.settings.stretch_mesh and f"stretch/{axis}/lines" in extras
        }

    def check(self, remote: bool = False) -> Sequence[str]:
        """Builds the structure at points all over the box, and simulates nothing."""
        if not (survey := self._survey(remote)):
            return ()
        choices = self.choices
        if choices.stretches is None and survey.idle() != survey.idle("own_digests"):
            choices.stretches = {}  # a parameter sets the mesh, and nothing else
            return self.check(remote)
        survey.check_band(self.wanted.f, choices.modal)
        idle = [
            f"{name} changes nothing that openEMS solves: the script ignores it, or it moves "
            "shapes by less than half a cell. Use it in build(), put mesh lines on the edges that "
            "it moves, or take it out of [parameters]."
            for name in survey.idle()
        ]
        if idle and not choices.is_recalled:
            raise InputError(idle[0])
        choices.stretches = stretches = survey.report["stretches"]
        choices.comparisons, choices.ports = survey.comparisons, survey.ports
        choices.remeshing = Remeshing(
            "".join(stretches), "".join(survey.remeshed), tuple(choices.comparisons)
        )
        return idle + survey.warnings(choices.modal)

    def drawing(self, point: Point) -> dict[str, Any] | None:
        if not find_openems_python(self.python):
            return None
        with passing_folder() as folder:
            job = self._job(folder, self.choices.stretches or {})
            job.run("draw", [self.wanted.box.for_solver(point)])
            return job.report()

    def solve(self, point: Point, folder: Path) -> Solution:
        stretches = self.choices.comparisons.get(point, self.choices.stretches or {})
        job, values = self._job(folder, stretches), self.wanted.box.for_solver(point)
        response = simulate(job, values, self.wanted, self.goal, self.settings.early_stop)
        sample = self.wanted.sample(point, self.wanted.f, response.s, "openEMS")
        extras = {
            f"stretch/{axis}/{name}": np.array(values)
            for axis, arrays in stretches.items()
            for name, values in zip(Stretch._fields, arrays, strict=True)
        }
        warnings = response.warnings + ((_REMESHED,) if job.report()["remeshed"] else ())
        return Solution(
            sample, time.monotonic() - job.began, {**response.extras, **extras}, warnings
        )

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
        home, began, modal = folder.resolve(), time.monotonic(), self.choices.modal
        return Job(
            python, self.script, self.supervisor, home, began, stretches=stretches, modal=modal
        )

    def _survey(self, remote: bool) -> Survey | None:
        """None if only the `remote` workers have what the script needs."""
        if not (python := find_openems_python(self.python)):
            if remote:
                return None
            raise InputError(self._no_bindings)
        box, points = self.wanted.box, probe_points(self.wanted.box)
        with passing_folder() as folder:
            job = self._job(folder, self.choices.stretches)
            try:
                job.run("survey", list(map(box.for_solver, points)))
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
