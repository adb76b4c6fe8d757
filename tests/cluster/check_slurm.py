"""Campaigns on a real one-node Slurm."""

import json
import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest
from campaign_kit import Command, calls, python_solver, write_campaign
from solver_kit import PLATE_LINE, alive, eventually, line_s

import sweepless
from sweepless.storage._run_folder import RunFolder

CONFIGURATION = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmUser=root
AuthInfo=socket={home}/munge.socket
StateSaveLocation={home}/state
SlurmdSpoolDir={home}/spool
SlurmctldPidFile={home}/slurmctld.pid
SlurmdPidFile={home}/slurmd.pid
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SlurmdParameters=config_overrides
KillWait=5
MailProg=/bin/true
NodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
NodeName=far NodeAddr=127.0.0.3 CPUs=2 RealMemory=8000
PartitionName=here Nodes={host} Default=YES
PartitionName=there Nodes=far
"""
SLURM = 'runner = "slurm"\nqueue = "here"\nmemory = "2 GB"\nwalltime = "00:20:00"\n'
RUN = ("run", "campaign.toml", "--out", "out", "--json")

# The first run at 20 mm tells its job and process, and waits to be cancelled.
STALL = """if length == 20 and not os.path.exists({mark!r}):
        pathlib.Path({mark!r}).write_text(f"{{os.environ['SLURM_JOB_ID']}} {{os.getpid()}}")
        time.sleep(600)
"""


def slurm(*command):
    return subprocess.run(command, capture_output=True, text=True, check=False).stdout.split()


@pytest.fixture(scope="module", autouse=True)
def cluster():
    home = Path(tempfile.mkdtemp())
    home.chmod(0o755)
    host = socket.gethostname().partition(".")[0]
    (home / "slurm.conf").write_text(CONFIGURATION.format(home=home, host=host))
    (home / "munge.key").write_bytes(os.urandom(128))
    (home / "munge.key").chmod(0o400)
    munge = [f"--{name}-file={home}/munge.{name}" for name in ("key", "pid", "seed", "log")]
    with ExitStack() as stack, pytest.MonkeyPatch.context() as patch:
        stack.callback(shutil.rmtree, home)
        patch.setenv("SLURM_CONF", str(home / "slurm.conf"))
        arguments = ["--foreground", f"--socket={home}/munge.socket", *munge]
        stack.enter_context(Command(home, *arguments, program="munged"))
        eventually((home / "munge.socket").exists)
        for daemon in ("slurmctld", "slurmd"):
            stack.enter_context(Command(home, "-D", program=daemon))
        eventually(lambda: slurm("sinfo", "-h", "-p", "here", "-o", "%t") == ["idle"])
        yield


def test_an_openems_campaign_survives_scancel(tmp_path, openems):
    mark = tmp_path / "stalled"
    script = PLATE_LINE.replace("# more", STALL.format(mark=str(mark)))
    script = script.replace("if length == 20", "if 'SLURM_JOB_ID' in os.environ and length == 20")
    (tmp_path / "line.py").write_text("import os, pathlib, time\n" + script)
    tables = {"solver": 'kind = "openems"\nscript = "line.py"\nretries = 0'}
    tables |= {"target": "error_db = -40", "execution": SLURM + "workers = 2"}
    write_campaign(tmp_path, box={"length": (10, 20)}, **tables)
    with Command(tmp_path, *RUN) as command:
        command.until(lambda: mark.exists() and mark.read_text())
        job, solver = mark.read_text().split()
        assert len(slurm("squeue", "-h", "-o", "%i")) == 2
        assert command.listening() == {"127.0.0.1"}
        slurm("scancel", job)
        assert command.wait() == 0, command.stderr
        eventually(lambda: not command.survivors() and not slurm("squeue", "-h"))
    assert json.loads(command.stdout)["met"] and not alive(int(solver))
    assert not RunFolder(tmp_path / "out").failures() and "Traceback" not in command.stderr
    f = np.linspace(1e9, 5e9, 9)
    error = sweepless.load(tmp_path / "out").s(f, length=13.3) - line_s(f, 13.3, 376.73 / 5)
    assert np.abs(error).max() < 0.05


def test_the_only_job_is_replaced_and_a_killed_campaign_leaves_none(tmp_path):
    write_campaign(tmp_path, "if calls in (2, 5): time.sleep(600)", execution=SLURM)
    with Command(tmp_path, *RUN, "--no-prefect") as command:
        command.until(lambda: len(calls(tmp_path)) == 2)
        slurm("scancel", *slurm("squeue", "-h", "-o", "%i"))
        command.until(lambda: len(calls(tmp_path)) == 5)
        command.process.kill()
        eventually(lambda: not command.survivors() and not slurm("squeue", "-h"), 120)
    assert len(RunFolder(tmp_path / "out").samples()) == 3


def test_a_point_that_outlasts_every_job_fails(tmp_path):
    hook = "time.sleep(3); os.system('scancel $SLURM_JOB_ID'); time.sleep(600)"
    write_campaign(tmp_path, hook, execution=SLURM, solver=python_solver("retries = 0"))
    with Command(tmp_path, *RUN, "--no-prefect", "--runs", "1") as command:
        assert command.wait() == 1 and "wall time too small" in command.stderr
    assert len(calls(tmp_path)) == 4


def test_ctrl_c_cancels_the_jobs(tmp_path):
    write_campaign(tmp_path, "time.sleep(600)", execution=SLURM + "workers = 3")
    with Command(tmp_path, *RUN, "--no-prefect") as command:
        command.until(lambda: calls(tmp_path))
        command.process.send_signal(2)
        assert command.wait() == 130 and "Traceback" not in command.stderr
        assert not slurm("squeue", "-h", "-t", "pending,running")
        eventually(lambda: not command.survivors())


@pytest.mark.parametrize(
    ("keys", "status", "said"),
    [
        (SLURM.replace("here", "there"), 2, "the node far could not reach the Prefect API"),
        (SLURM.replace("here", "nowhere"), 2, "nowhere"),
        (SLURM + 'options.python = "/absent/python"', 1, "/absent/python: No such file"),
        (SLURM + "options.colour = 1", 2, "colour"),
    ],
)
def test_jobs_that_cannot_work_are_explained(tmp_path, keys, status, said):
    write_campaign(tmp_path, execution=keys)
    with Command(tmp_path, *RUN, *([] if "Prefect" in said else ["--no-prefect"])) as command:
        assert command.wait() == status and said in command.stderr, command.stderr
    assert "Traceback" not in command.stderr and not slurm("squeue", "-h", "-t", "pending,running")
