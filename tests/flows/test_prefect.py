"""Campaigns under real Prefect servers and real Dask, all on the loopback address."""

import itertools
import json
import signal
import socket
import subprocess
import sys
from pathlib import Path

import httpx
import numpy as np
import pytest
from campaign_kit import LOOSE, Command, calls, deliver, stored, true_error_db, write_campaign
from solver_kit import PLATE_LINE, eventually, line_s

import sweepless
from sweepless.storage._run_folder import RunFolder

pytestmark = pytest.mark.xdist_group("prefect")

STALL = """
while calls == 3 and not (HOME / "go").exists():
    time.sleep(0.05)
"""
RUN = ("run", "campaign.toml", "--out", "out", "--json")
PASSWORD = ("tester", "secret")


def is_quiet(stderr):
    return not any(sign in stderr for sign in ("Traceback", "prefect.", "distributed.", "Warning"))


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


class Server:
    """The server that `schedule` starts. Later tests use it as the one that a user configured."""

    def __init__(self, folder, command):
        self.folder, self.command = folder, command
        command.until(lambda: "Serving" in command.stderr)
        self.url = command.stderr.partition("Serving")[2].split()[4]
        self.env = {"PREFECT_API_URL": self.url, "PREFECT_API_AUTH_STRING": ":".join(PASSWORD)}

    def listed(self, what):
        return httpx.post(f"{self.url}/{what}/filter", json={}, auth=PASSWORD, timeout=120).json()

    def firings(self, state):
        return [run for run in self.listed("flow_runs") if run["state_type"] == state]


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scheduled")
    write_campaign(folder, target=LOOSE)
    arguments = ("schedule", "campaign.toml", "--every", "4s", "--runs", "5")
    environment = {"PREFECT_SERVER_API_AUTH_STRING": ":".join(PASSWORD)}
    with Command(folder, *arguments, env=environment) as command:
        yield Server(folder, command)


def test_a_schedule_meets_the_target_over_several_firings_and_then_rests(server):
    command, folder = server.command, server.folder
    command.until(lambda: "Nothing to do" in command.stderr)
    assert command.stderr.count("Target missed") == 2 and is_quiet(command.stderr)
    assert true_error_db(sweepless.load(folder / "out")) < -35
    assert calls(folder) == stored(folder / "out") and command.listening() == {"127.0.0.1"}

    spans = sorted((run["start_time"], run["end_time"]) for run in server.firings("COMPLETED"))
    assert len(spans) >= 3 and [time for span in spans for time in span] == sorted(sum(spans, ()))
    eventually(lambda: "simulate L=1.5, C=0.75" in str(server.listed("task_runs")))
    artifacts = server.listed("artifacts")
    assert any(a["type"] == "progress" and "target -35 dB" in a["description"] for a in artifacts)
    assert any(a["type"] == "markdown" and "Target met" in a["data"] for a in artifacts)
    assert "<html" in httpx.get(server.url.removesuffix("api"), follow_redirects=True).text


def test_a_schedule_on_a_configured_server_takes_up_delivered_files(server, tmp_path):
    write_campaign(tmp_path, solver='kind = "files"\npath = "exports"', target=LOOSE)
    arguments = ("schedule", "campaign.toml", "--cron", "* * * * * */2", "--until-done", "--json")
    with Command(tmp_path, *arguments, env=server.env) as command:
        command.until(lambda: "Waiting for files" in command.stderr)
        deliver(tmp_path, itertools.product(np.linspace(1, 2, 5), np.linspace(0.5, 1, 5)))
        assert command.wait() == 0 and json.loads(command.stdout)["met"]
    assert "Started" not in command.stderr and "secret" not in server.command.stderr
    assert sorted(d["paused"] for d in server.listed("deployments")) == [False, True]


def test_a_wrong_cron_line_is_refused(tmp_path):
    with Command(tmp_path, "schedule", write_campaign(tmp_path), "--cron", "nightly") as command:
        assert command.wait() == 2 and "'nightly' is not a cron line" in command.stderr


def test_a_wrong_password_is_named_before_any_run(server, tmp_path):
    write_campaign(tmp_path)
    with Command(tmp_path, *RUN, env=server.env | {"PREFECT_API_AUTH_STRING": "a:b"}) as command:
        assert command.wait() == 1 and "401 Unauthorized" in command.stderr
    assert not calls(tmp_path) and "Traceback" not in command.stderr


def test_sigterm_cancels_the_flow_run_and_its_local_dask_cluster(server, tmp_path):
    write_campaign(tmp_path, STALL, execution='runner = "dask"')
    with Command(tmp_path, *RUN, env=server.env) as command:
        command.until(lambda: len(calls(tmp_path)) == 3)
        assert command.listening() == {"127.0.0.1"}
        command.process.terminate()
        assert command.wait() == 143 and "To resume" in command.stderr
        eventually(lambda: not command.survivors())
    assert len(stored(tmp_path / "out")) == 2 and is_quiet(command.stderr)
    assert not RunFolder(tmp_path / "out").failures()
    assert str(tmp_path) not in str(server.firings("RUNNING"))


def test_a_given_scheduler_with_tls_and_a_worker_that_is_killed(server, tmp_path):
    certify = "req -x509 -newkey rsa:2048 -nodes -subj /CN=test -keyout key.pem -out cert.pem"
    subprocess.run(["openssl", *certify.split()], cwd=tmp_path, check=True, capture_output=True)
    port, dask = free_port(), str(Path(sys.executable).with_name("dask"))
    address = f"tls://127.0.0.1:{port}"
    execution = f'runner = "dask"\naddress = "{address}"\n'
    execution += 'tls = { ca = "cert.pem", certificate = "cert.pem", key = "key.pem" }'
    write_campaign(tmp_path, STALL, execution=execution, target=LOOSE)
    common = "--tls-ca-file cert.pem --tls-cert cert.pem --tls-key key.pem --host 127.0.0.1"
    common += " --no-dashboard --dashboard-address 127.0.0.1:0"
    worker = f"worker {address} --nthreads 1 --no-nanny {common}".split()
    with (
        Command(tmp_path, *f"scheduler --port {port} {common}".split(), program=dask),
        Command(tmp_path, *worker, program=dask) as first,
        Command(tmp_path, *RUN, env=server.env) as command,
    ):
        command.until(lambda: len(calls(tmp_path)) == 3)
        first.process.kill()
        eventually(lambda: not first.survivors())
        with Command(tmp_path, *worker, program=dask) as second:
            assert command.wait() == 0 and is_quiet(command.stderr)
            eventually(lambda: len(second.survivors()) == 1)
    assert calls(tmp_path)[:2] + calls(tmp_path)[3:] == stored(tmp_path / "out")
    assert true_error_db(sweepless.load(tmp_path / "out")) < -35


def test_a_killed_schedule_takes_its_server_along(server):
    server.command.process.send_signal(signal.SIGKILL)
    eventually(lambda: not server.command.survivors())


def test_openems_under_prefect_with_nothing_set_up(tmp_path, openems):
    (tmp_path / "line.py").write_text(PLATE_LINE)
    solver, target = 'kind = "openems"\nscript = "line.py"\nthreads = 1', "error_db = -40"
    write_campaign(tmp_path, box={"length": (10, 20)}, solver=solver, target=target, sampling="")
    with Command(tmp_path, *RUN) as command:
        assert command.wait() == 0 and not command.survivors()
    assert json.loads(command.stdout)["met"] and is_quiet(command.stderr)
    f, model = [1e9, 3e9, 5e9], sweepless.load(tmp_path / "out")
    assert np.abs(model.s(f, length=13.3) - line_s(np.array(f), 13.3, 376.73 / 5)).max() < 0.05


def test_a_campaign_outlives_its_temporary_server(tmp_path):
    write_campaign(tmp_path, STALL, target=LOOSE)
    with Command(tmp_path, *RUN) as command:
        command.until(lambda: len(calls(tmp_path)) == 3)
        assert command.listening() == {"127.0.0.1"}
        (serving,) = [p for p in command.survivors() if p.cmdline()[1] == "-m"]
        assert serving.environ()["PREFECT_SERVER_ANALYTICS_ENABLED"] == "false"
        serving.kill()
        (tmp_path / "go").touch()
        assert command.wait() == 0 and "Traceback" not in command.stderr
    assert calls(tmp_path) == stored(tmp_path / "out")
