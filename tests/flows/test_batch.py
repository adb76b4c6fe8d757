"""Batch systems other than Slurm, against stand-ins for their commands."""

import os
import subprocess
import sys

import pytest
from campaign_kit import LOOSE, Command, calls, stored, write_campaign
from solver_kit import eventually

from sweepless.cli._app import main

QSUB = """#!/bin/sh
cp "$1" job.sh
setsid bash job.sh >job.log 2>&1 </dev/null &
echo $!
"""
QDEL = '#!/bin/sh\nkill -s KILL -- "-$1"\n'


def test_pbs_gets_the_keys_and_its_job_is_cancelled(tmp_path):
    for name, script in (("qsub", QSUB), ("qdel", QDEL)):
        (tmp_path / name).write_text(script)
        (tmp_path / name).chmod(0o755)
    keys = 'runner = "pbs"\nhost = "127.0.0.1"\nqueue = "long"\ncores = 2\nwalltime = "05:00:00"\n'
    write_campaign(tmp_path, target=LOOSE, execution=keys + 'options.job_name = "mine"')
    arguments = ("run", "campaign.toml", "--out", "out", "--no-prefect")
    with Command(tmp_path, *arguments, env={"PATH": f"{tmp_path}:{os.environ['PATH']}"}) as command:
        assert command.wait() == 0 and "Traceback" not in command.stderr
        eventually(lambda: not command.survivors())
    assert calls(tmp_path) == stored(tmp_path / "out")
    for directive in ("-q long", "-N mine", "ncpus=2", "walltime=05:00:00"):
        assert directive in (tmp_path / "job.sh").read_text()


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
