"""Batch systems other than Slurm, against stand-ins for their commands."""

import os
import subprocess
import sys

import pytest
from campaign_kit import LOOSE, Command, calls, stored, write_campaign
from solver_kit import eventually

from sweepless.cli._app import main
from sweepless.solvers.process._supervisor import Supervisor

QSUB = """#!/bin/sh
cp "$1" job.sh
setsid bash job.sh >job.log 2>&1 </dev/null &
echo $!
"""
QDEL = '#!/bin/sh\nkill -s KILL -- "-$1"\n'
SITE = """
jobqueue:
  pbs:
    memory: 9 GiB
    job-script-prologue: ["true module load em"]
    job-extra-directives: ["-l qos=high"]
"""


def test_pbs_gets_the_keys_and_its_job_is_cancelled(tmp_path):
    for name, script in (("qsub", QSUB), ("qdel", QDEL)):
        (tmp_path / name).write_text(script)
        (tmp_path / name).chmod(0o755)
    keys = 'runner = "pbs"\nhost = "127.0.0.1"\nqueue = "long"\ncores = 2\nwalltime = "05:00:00"\n'
    write_campaign(tmp_path, target=LOOSE, execution=keys + 'options.job_name = "mine"')
    arguments = ("run", "campaign.toml", "--out", "out", "--no-prefect")
    (tmp_path / "site").mkdir()
    (tmp_path / "site/jobqueue.yaml").write_text(SITE)
    env = {"PATH": f"{tmp_path}:{os.environ['PATH']}", "DASK_CONFIG": str(tmp_path / "site")}
    with Command(tmp_path, *arguments, env=env | {"XDG_CACHE_HOME": str(tmp_path)}) as command:
        command.until(lambda: calls(tmp_path))
        assert {key.stat().st_mode & 0o777 for key in (tmp_path / "sweepless").iterdir()} == {0o600}
        assert command.wait() == 0 and "Traceback" not in command.stderr
        eventually(lambda: not command.survivors())
    assert calls(tmp_path) == stored(tmp_path / "out")
    for directive in (
        "-q long",
        "-N mine",
        "ncpus=2",
        "walltime=05:00:00",
        "-l qos=high",
        "module load em",
        "tls://",
        "mem=9216MB",
    ):
        assert directive in (tmp_path / "job.sh").read_text()


# What submits and cancels, and what the status command says of a job that is gone.
SYSTEMS = {
    "pbs": ("qsub", "qdel", "qstat", "echo qstat: Unknown Job Id $1 >&2; exit 153"),
    "sge": ("qsub", "qdel", "qstat", "echo Following jobs do not exist: $2 >&2; exit 1"),
    "lsf": ("bsub", "bkill", "bjobs", "echo 7 me EXIT normal"),
    "moab": ("msub", "canceljob", "checkjob", "echo State: Removed"),
    "oar": ("oarsub", "oardel", "oarstat", "echo 7: Error"),
    "htcondor": ("condor_submit", "condor_rm", "condor_q", "true"),
}


@pytest.mark.parametrize("runner", SYSTEMS)
def test_each_system_takes_its_keys_and_ends_the_wait_when_its_jobs_die(
    tmp_path, monkeypatch, capsys, runner
):
    submit, cancel, query, answer = SYSTEMS[runner]
    record = f'echo "$@" >> {tmp_path}/submitted; cat "$1" >> {tmp_path}/submitted 2>&1'
    record = (
        f"test $1 = -V && echo LSF 10.1 && exit; timeout 1 cat >> {tmp_path}/submitted"
        if runner == "lsf"
        else record
    )
    scripts = {
        submit: f"{record}; echo OAR_JOB_ID=7.0 submitted to cluster 7",
        cancel: "true",
        query: answer,
        "lsid": "echo 10.1",
    }
    for name, script in scripts.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr("sweepless.flows.clusters._batch._SECONDS_BETWEEN_QUERIES", 0)
    keys = "" if runner == "htcondor" else 'account = "antennas"\nqueue = "long"\n'
    keys += 'cores = 4\nmemory = "8 GiB"\nwalltime = "05:29:30"' * bool(keys)
    path = write_campaign(tmp_path, execution=f'runner = "{runner}"\nhost = "127.0.0.1"\n{keys}')
    assert main(["run", str(path), "--no-prefect"]) == 1
    assert "Jobs keep ending before their worker is up" in capsys.readouterr().err
    asked = {"sge": ["-pe smp 4", "mem_free=8192M"], "lsf": ["-W 05:30\n"], "oar": ["core=4"]}
    common = ["antennas", "SWEEPLESS_CORES=4"] if keys else ["RequestDisk"]
    for text in *common, *asked.get(runner, ()):
        assert text in (tmp_path / "submitted").read_text()


def test_a_solver_in_a_job_gets_no_more_threads_than_the_job_has_cores(monkeypatch):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(64))
    monkeypatch.setenv("SWEEPLESS_CORES", "4")
    assert (Supervisor().threads, Supervisor(chosen_threads=6).threads) == (4, 6)


def test_a_key_that_a_system_lacks_is_refused(tmp_path, capsys):
    path = write_campaign(tmp_path, execution='runner = "htcondor"\nqueue = "long"')
    assert main(["run", str(path)]) == 2
    assert 'queue has no effect with runner = "htcondor"' in capsys.readouterr().err


@pytest.mark.parametrize(
    ("runner", "said"), [("lsf", "Set [execution] host"), ("slurm", "no `sinfo`")]
)
def test_jobs_that_could_not_work_are_not_queued(tmp_path, monkeypatch, capsys, runner, said):
    monkeypatch.setenv("PATH", str(tmp_path))
    path = write_campaign(tmp_path, execution=f'runner = "{runner}"')
    assert main(["run", str(path), "--out", str(tmp_path / "out"), "--no-prefect"]) == 2
    assert said in capsys.readouterr().err


@pytest.mark.parametrize("call", ["load()", "ThreadPoolExecutor().submit(load).result()"])
def test_loading_a_batch_system_leaves_ctrl_c_alone_on_any_thread(call):
    script = f"""
import signal
from concurrent.futures import ThreadPoolExecutor
from sweepless.flows.clusters._batch import _cluster_class
load, before = lambda: _cluster_class("slurm"), signal.getsignal(signal.SIGINT)
assert {call}.__name__ == "SLURMCluster" and signal.getsignal(signal.SIGINT) is before
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
