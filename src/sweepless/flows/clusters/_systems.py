"""What sets the batch systems apart: their keys, and how to ask whether a job has ended."""

import re
import shlex
import subprocess
import sys
from collections.abc import Callable
from typing import Any, NamedTuple

Options = dict[str, Any]


def _for_slurm(options: Options, site: Callable[[str], Any]) -> Options:
    """As a mere child of the script, Python could escape `scancel`."""
    python = options.get("python") or site("python") or shlex.quote(sys.executable)
    return {"python": f"exec {python}"}


def _for_lsf(options: Options, site: Callable[[str], Any]) -> Options:
    """Its -W takes hours and minutes."""
    if str(options.get("walltime")).count(":") != 2:
        return {}
    hours, minutes, seconds = map(int, options["walltime"].split(":"))
    return {"walltime": "{:02}:{:02}".format(*divmod(60 * hours + minutes + bool(seconds), 60))}


def _for_sge(options: Options, site: Callable[[str], Any]) -> Options:
    """dask-jobqueue asks it for neither cores nor memory."""
    from dask.utils import parse_bytes

    memory = f"mem_free={-(-parse_bytes(options['memory']) // 2**20)}M"
    cores, given = options["cores"], options["job_extra_directives"]
    return {
        "resource_spec": options.get("resource_spec") or site("resource_spec") or memory,
        "job_extra_directives": [f"-pe smp {cores}"] * (cores > 1 and "-pe " not in str(given))
        + given,
    }


def _for_htcondor(options: Options, site: Callable[[str], Any]) -> Options:
    """Its directives are a table."""
    key = "job_extra_directives"
    return {
        "disk": options.get("disk") or site("disk") or "1 GB",
        key: dict(site(key) or {}) | dict(options.get(key, {})),
    }


class System(NamedTuple):
    """`cluster` and `account` are dask-jobqueue's names.

    `ended` matches what `query` prints, and then its exit status, for a job that will run no more.
    `adapted` gives the options that it needs otherwise, from ours and from those of the site.
    """

    cluster: str
    account: str
    query: str = ""
    ended: str = ""
    adapted: Callable[[Options, Callable[[str], Any]], Options] = lambda options, site: {}

    def has_ended(self, job_id: str) -> bool:
        """A server that does not answer says nothing of the job."""
        try:
            command = self.query.format(job_id).split()
            done = subprocess.run(command, capture_output=True, text=True, timeout=60, check=False)
        except (OSError, subprocess.SubprocessError):
            return False
        return bool(re.search(self.ended, f"{done.stdout}{done.stderr}status {done.returncode}"))


SYSTEMS = {
    "slurm": System("SLURMCluster", "account", adapted=_for_slurm),
    "pbs": System(
        "PBSCluster", "account", "qstat {}", r"Unknown Job|Job has finished|\s[CF]\s+\S+\s*\nstatus"
    ),
    "moab": System(
        "MoabCluster",
        "account",
        "checkjob {}",
        r"State:\s+(Completed|Removed|Vacated)|cannot locate job|invalid job",
    ),
    "sge": System("SGECluster", "project", "qstat -j {}", r"do not exist|error reason", _for_sge),
    "lsf": System("LSFCluster", "project", "bjobs {}", r"is not found|\s(EXIT|DONE)\s", _for_lsf),
    "oar": System("OARCluster", "project", "oarstat --state --job {}", r"Terminated|Error\b"),
    "htcondor": System(
        "HTCondorCluster", "", "condor_q {} -af JobStatus", r"^([345]\n)?status 0", _for_htcondor
    ),
}
