"""`sweepless doctor`: what is installed, and how to get the rest."""

import platform
import shutil
from typing import NamedTuple

from sweepless.cli._output import Reply
from sweepless.solvers.openems._job import INSTALL_HINT, find_openems_python


class _Finding(NamedTuple):
    found: str | None
    needed_for: str
    remedy: str


def command() -> Reply:
    """Say what is installed, and how to get the rest."""
    python = find_openems_python()
    findings = {
        "Prefect": _Finding(
            _packages("prefect"), "runs without --no-prefect", "pip install 'prefect>=3.9,<4'"
        ),
        "openEMS": _Finding(python and f"bindings in {python}", 'kind = "openems"', INSTALL_HINT),
        "ngspice": _Finding(
            shutil.which("ngspice"),
            "simulating exported subcircuits",
            "On Debian or Ubuntu: sudo apt install ngspice",
        ),
        "Dask": _Finding(
            _packages("prefect-dask", "dask-jobqueue"),
            'runner = "dask" or "slurm"',
            "Install sweepless with its extra; in the checkout: pip install '.[cluster]'",
        ),
        "Slurm": _Finding(
            shutil.which("sbatch"),
            'runner = "slurm"',
            "Run sweepless on a machine that can submit jobs with sbatch.",
        ),
    }
    print(f"{_packages('sweepless')} on Python {platform.python_version()}")
    for name, (found, needed_for, remedy) in findings.items():
        detail = found or f"Needed only for {needed_for}.\n{'':18}{remedy}"
        print(f"{'found' if found else 'missing':9}{name:9}{detail}")
    return Reply({name: finding._asdict() for name, finding in findings.items()})


def _packages(*names: str) -> str | None:
    from importlib.metadata import PackageNotFoundError, version

    try:
        return ", ".join(f"{name} {version(name)}" for name in names)
    except PackageNotFoundError:
        return None
