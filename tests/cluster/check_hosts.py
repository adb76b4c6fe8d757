"""Dask workers on two other hosts, made of namespaces, and a run folder on a disk that fills."""

import json
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest
from campaign_kit import Command, calls, stored, true_error_db, write_campaign
from solver_kit import eventually

import sweepless

HEAD = "192.0.2.1"  # exists only inside the namespace that these checks run in
DASK = str(Path(sys.executable).with_name("dask"))
QUIET = "--no-dashboard --dashboard-address 127.0.0.1:0"
RUN = ("run", "head/campaign.toml", "--out", "head/out", "--json")

# In its own mount namespace, an empty file system covers the campaign's folder.
WORKER = """
mount -t tmpfs none head
until ip link set eth0 up 2>/dev/null; do sleep 0.1; done
ip link set lo up
ip addr add 192.0.2.{number}/24 dev eth0
exec {dask} worker tcp://{head}:8786 --nthreads 1 --no-nanny {quiet}
"""
HOOK = """
assert not (HOME / "head" / "campaign.toml").exists()
with open(HOME / "hosts.log", "a") as log:
    print(os.environ["NUMBER"], file=log)
if os.environ["NUMBER"] == "2" and calls > 6:
    (HOME / "stalled").touch()
    time.sleep(600)
time.sleep(0.2)
"""


def ip(arguments):
    subprocess.run(["ip", *arguments.split()], check=True)


@pytest.fixture
def workers(tmp_path):
    (tmp_path / "head").mkdir()
    ip("link add hub type bridge")
    ip(f"addr add {HEAD}/24 dev hub")
    ip("link set hub up")
    with ExitStack() as stack:
        stack.callback(ip, "link delete hub")
        scheduler = f"scheduler --host {HEAD} --port 8786 {QUIET}".split()
        stack.enter_context(Command(tmp_path, *scheduler, program=DASK))
        yield [stack.enter_context(start_worker(tmp_path, number)) for number in (2, 3)]


def start_worker(folder, number):
    script = WORKER.format(number=number, dask=DASK, head=HEAD, quiet=QUIET)
    arguments = ("--net", "--mount", "sh", "-ec", script)
    worker = Command(folder, *arguments, program="unshare", env={"NUMBER": str(number)})
    pid, ours = worker.process.pid, Path("/proc/self/ns/net").readlink()
    eventually(lambda: Path(f"/proc/{pid}/ns/net").readlink() != ours)
    ip(f"link add to{pid} master hub up type veth peer name eth0 netns {pid}")
    worker.until(lambda: "Registered to" in worker.stderr)
    return worker


def campaign_on_head(folder, keys):
    execution = f'runner = "dask"\naddress = "tcp://{HEAD}:8786"\nworkers = 2\n{keys}'
    write_campaign(folder, HOOK, execution=execution)
    for name in ("campaign.toml", "solver.py"):
        (folder / name).rename(folder / "head" / name)


def test_workers_that_see_no_files_and_one_is_killed(tmp_path, workers):
    campaign_on_head(tmp_path, f'host = "{HEAD}"')
    with Command(tmp_path, *RUN) as command:
        command.until((tmp_path / "stalled").exists)
        workers[0].process.kill()
        eventually(lambda: not workers[0].survivors())
        assert command.wait() == 0 and "Traceback" not in command.stderr, command.stderr
    out = tmp_path / "head" / "out"
    assert json.loads(command.stdout)["met"] and true_error_db(sweepless.load(out)) < -45
    assert len(calls(tmp_path)) == len(stored(out)) + 1
    assert set((tmp_path / "hosts.log").read_text().split()) == {"2", "3"}


def test_workers_that_cannot_reach_prefect_are_named_before_any_run(tmp_path, workers):
    campaign_on_head(tmp_path, "")
    with Command(tmp_path, *RUN) as command:
        assert command.wait() == 2 and "cannot reach the Prefect API" in command.stderr
    assert not calls(tmp_path)


def test_a_killed_campaign_stops_its_solvers_on_workers_that_live_on(tmp_path, workers):
    campaign_on_head(tmp_path, "")
    with Command(tmp_path, *RUN, "--no-prefect") as command:
        command.until((tmp_path / "stalled").exists)
        command.process.kill()
        eventually(lambda: len(workers[0].survivors()) == 1)


def test_a_disk_that_fills_up(tmp_path):
    out = tmp_path / "out"
    out.mkdir()
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=100k", "none", out], check=True)
    write_campaign(tmp_path, target="error_db = -35")
    arguments = ("run", "campaign.toml", "--out", "out", "--no-prefect")
    with Command(tmp_path, *arguments, env={"TMPDIR": str(tmp_path)}) as command:
        assert command.wait() == 1 and "No space left on device" in command.stderr
    before = stored(out)
    assert before and "Traceback" not in command.stderr
    subprocess.run(["mount", "-o", "remount,size=20m", out], check=True)
    result = sweepless.run(tmp_path / "campaign.toml", out)
    assert result.met and not result.notes and stored(out)[: len(before)] == before
    assert len(calls(tmp_path)) <= result.runs + 1
