"""From the [solver] table to a solver."""

from pathlib import Path

from sweepless._arrays import Real
from sweepless.campaign._tables import (
    FilesSettings,
    OpenEMSSettings,
    PythonSettings,
    SolverSettings,
)
from sweepless.samples._goal import Goal
from sweepless.solvers._bundle import Bundle
from sweepless.solvers._command import CommandSolver
from sweepless.solvers._files import FilesSolver
from sweepless.solvers._protocol import Solver
from sweepless.solvers._python import PythonSolver
from sweepless.solvers._response import Wanted
from sweepless.solvers.openems._solver import OpenEMSSolver
from sweepless.solvers.process._supervisor import Supervisor
from sweepless.space._box import Box


def make_solver(
    settings: SolverSettings, box: Box, f: Real, folder: Path, goal: Goal, workers: int = 1
) -> Solver:
    """Read the solver's files, starting no process. Raises `InputError`.

    `folder` holds the campaign file, and `workers` runs will share one machine's cores.
    """
    wanted, bundle = Wanted(box, f, settings.z0, settings.entries), Bundle(folder.resolve())
    if isinstance(settings, FilesSettings):
        return FilesSolver(bundle.locate(settings.path), wanted)
    bundle.add_inputs(settings.inputs)
    supervisor = Supervisor(settings.timeout, settings.threads, workers)
    if isinstance(settings, PythonSettings):
        return PythonSolver(settings, bundle, wanted, supervisor)
    if isinstance(settings, OpenEMSSettings):
        return OpenEMSSolver(settings, goal, bundle, wanted, supervisor)
    return CommandSolver(settings, bundle, wanted, supervisor)
