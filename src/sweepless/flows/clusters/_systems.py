"""What sets the batch systems apart: their keys, and how to ask whether a job has ended."""

import re
import subprocess
from typing import NamedTuple


class System(NamedTuple):
    """`cluster` and `account` are dask-jobqueue's names.

    `ended` matches what `query` prints, and then its exit status, for a job that will run no more.
    """

    cluster: str
    account: str
    query: str = ""
    ended: str = ""

    def has_ended(self, job_id: str) -> bool:
        """A server that does not answer says nothing of the job."""
        try:
            command = self.query.format(job_id).split()
            done = subprocess.run(command, capture_output=True, text=True, timeout=60, check=False)
        except (OSError, subprocess.SubprocessError):
            return False
        return bool(re.search(self.ended, f"{done.stdout}{done.stderr}status {done.returncode}"))


SYSTEMS = {
    "slurm": System("SLURMCluster", "account"),
    "pbs": System(
        "PBSCluster", "account", "qstat {}", r"Unknown Job|Job has finished|\s[CF]\s+\S+\s*\nstatus"
    ),
    "moab": System(
        "MoabCluster",
        "account",
        "checkjob {}",
        r"State:\s+(Completed|Removed|Vacated)|cannot locate job|invalid job",
    ),
    "sge": System("SGECluster", "project", "qstat -j {}", r"do not exist|error reason"),
    "lsf": System("LSFCluster", "project", "bjobs {}", r"is not found|\s(EXIT|DONE)\s"),
    "oar": System("OARCluster", "project", "oarstat --state --job {}", r"Terminated|Error\b"),
    "htcondor": System("HTCondorCluster", "", "condor_q {} -af JobStatus", r"^([345]\n)?status 0"),
}
