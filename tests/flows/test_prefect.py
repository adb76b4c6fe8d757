"""Campaigns under real Prefect servers and real Dask, all on the loopback address."""

import itertools
import json
import os
import signal
import socket
import ssl
import subprocess
import sys
from contextlib import suppress
from functools import partial
from pathlib import Path

import httpx
import numpy as np
import pytest
from campaign_kit import LOOSE, Command, calls, deliver, stored, true_error_db, write_campaign
from solver_kit import PLATE_LINE, eventually, line_s

import sweepless
from sweepless.flows._request import Request
from sweepless.flows._run import opened
from sweepless.storage._run_folder import RunFolder
from sweepless.tasks._quiet import QUIET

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

    def post(self, path, **body):
        """Repeated while the server's SQLite is busy, as by Prefect's own client."""
        send = partial(httpx.post, f"{self.url}/{path}", json=body, auth=PASSWORD, timeout=120)
        return eventually(lambda: (reply := send()).status_code < 500 and reply).json()

    def listed(self, what):
        return self.post(f"{what}/filter")

    def firings(self, state):
        return self.post("flow_runs/filter", flow_runs={"state": {"type": {"any_": [state]}}})

    def cancel(self, flow_run):
        """As the button in Prefect's page does."""
        self.post(f"flow_runs/{flow_run}/set_state", state={"type": "CANCELLING"})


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


@pytest.mark.slow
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


@pytest.mark.slow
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


DEPLOY = """
from prefect.client.schemas.actions import WorkPoolCreate
from prefect import get_client
from prefect.types.entrypoint import EntrypointType
from prefect.workers.process import ProcessWorker
from sweepless.flow import campaign_flow

with get_client(sync_client=True) as client:
    template = ProcessWorker.get_default_base_job_template()
    client.create_work_pool(WorkPoolCreate(name="pool", type="process", base_job_template=template))
    deployment = campaign_flow.to_deployment(
        "mine", work_pool_name="pool", entrypoint_type=EntrypointType.MODULE_PATH
    )
    print(deployment.apply())
"""
SUBFLOW = """
import json
from prefect import flow
from sweepless.flow import campaign_flow

@flow
def nightly():
    return [campaign_flow("campaign.toml", runs=2), campaign_flow("campaign.toml")]

print(json.dumps(nightly()))
"""


def test_the_flow_is_a_subflow_that_returns_its_verdict(server, tmp_path):
    write_campaign(tmp_path, target=LOOSE)
    with Command(tmp_path, "-c", SUBFLOW, env=server.env, program=sys.executable) as command:
        assert command.wait() == 0, command.stderr
    first, second = json.loads(command.stdout)
    assert (first["runs"], first["met"], second["met"]) == (2, False, True)
    assert true_error_db(sweepless.load(tmp_path / second["model"])) < -35
    assert "Target met" in command.stderr and calls(tmp_path) == stored(tmp_path / "out")


@pytest.mark.slow
def test_a_worker_runs_a_deployment_that_is_cancelled_and_resumed(server, tmp_path):
    parameters = {"campaign": str(write_campaign(tmp_path, STALL, target=LOOSE))}
    with Command(tmp_path, "-c", DEPLOY, env=server.env, program=sys.executable) as command:
        assert command.wait() == 0, command.stderr
    start = f"deployments/{command.stdout.strip()}/create_flow_run"
    env = server.env | QUIET | {"PREFECT_WORKER_QUERY_SECONDS": "1"}
    worker = ("-m", "prefect", "worker", "start", "--pool", "pool", "--install-policy", "never")
    with Command(tmp_path, *worker, env=env, program=sys.executable) as command:
        first = server.post(start, parameters=parameters)["id"]
        command.until(lambda: len(calls(tmp_path)) == 3)
        server.cancel(first)
        command.until(lambda: first in str(server.firings("CANCELLED")))
        eventually(lambda: not any("_python_worker" in p.cmdline() for p in command.survivors()))
        eventually(lambda: not RunFolder(tmp_path / "out").is_locked())
        (tmp_path / "go").touch()
        second = server.post(start, parameters=parameters)["id"]
        command.until(lambda: second in str(server.firings("COMPLETED")))
    assert calls(tmp_path)[:2] + calls(tmp_path)[3:] == stored(tmp_path / "out")


@pytest.mark.parametrize("runner", ["local", "dask"])
def test_cancelling_in_prefect_stops_the_command_and_its_solver(server, tmp_path, runner):
    write_campaign(tmp_path, STALL, execution=f'runner = "{runner}"')
    with Command(tmp_path, *RUN, env=server.env) as command:
        command.until(lambda: len(calls(tmp_path)) == 3)
        (running,) = (run for run in server.firings("RUNNING") if str(tmp_path) in str(run))
        server.cancel(running["id"])
        assert command.wait() == 1 and "cancelled in Prefect" in command.stderr
        eventually(lambda: not command.survivors())
    assert running["id"] in str(server.firings("CANCELLED"))
    assert len(stored(tmp_path / "out")) == 2 and not RunFolder(tmp_path / "out").failures()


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


@pytest.mark.slow
def test_a_campaign_outlives_its_temporary_server(tmp_path):
    write_campaign(tmp_path, STALL, target=LOOSE)
    with Command(tmp_path, *RUN) as command:
        command.until(lambda: len(calls(tmp_path)) == 3)
        assert command.listening() == {"127.0.0.1"}
        (serving,) = [p for p in command.survivors() if p.cmdline()[1] == "-m"]
        assert serving.environ()["PREFECT_SERVER_ANALYTICS_ENABLED"] == "false"
        url = serving.environ()["PREFECT_SERVER_UI_API_URL"]
        assert httpx.post(f"{url}/flows/filter", json={}, timeout=120).status_code == 401
        serving.kill()
        (tmp_path / "go").touch()
        assert command.wait() == 0 and "Traceback" not in command.stderr
    assert calls(tmp_path) == stored(tmp_path / "out")


def test_our_own_dask_cluster_refuses_a_client_without_its_key(tmp_path):
    from distributed import Client, Security, get_worker

    from sweepless.flows.clusters._dask import dask_workers

    path = write_campaign(tmp_path, execution='runner = "dask"')
    with opened(Request(path, tmp_path / "out")) as job, dask_workers(job, None) as workers:
        ours = workers._client
        addresses = ours.scheduler.address, ours.submit(lambda: get_worker().address).result()
        assert all(address.startswith("tls://127.0.0.1:") for address in addresses)
        stranger = Security.temporary()  # it trusts us, and shows a key of its own
        stranger.tls_ca_file = ours.security.tls_ca_file
        for address, security in [
            (addresses[0].replace("tls", "tcp"), None),
            (addresses[0], stranger),
        ]:
            with pytest.raises(OSError):
                Client(address, security=security, timeout=1)
        keyless = ssl.create_default_context(cadata=ours.security.tls_ca_file)
        for address in addresses:
            line = socket.create_connection(("127.0.0.1", int(address.rpartition(":")[2])))
            with (
                suppress(OSError),
                keyless.wrap_socket(line, server_hostname="dask-internal") as tls,
            ):
                assert tls.recv(1) == b""  # an admitted client gets Dask's greeting
        Client(addresses[0], security=ours.security, set_as_default=False).close()


GONE = """
import sys
if any("_serve" in word for word in sys.orig_argv):
    sys.modules["prefect.server.database"] = None
elif "schedule" in sys.orig_argv:
    import prefect.flow_engine, prefect.events.worker
    run = prefect.flow_engine.run_flow_sync
    prefect.flow_engine.run_flow_sync = lambda *, flow, **others: run(flow, **others)
    del prefect.events.worker.EventsWorker
"""


@pytest.mark.slow
def test_a_schedule_works_when_prefects_internals_are_gone(tmp_path):
    (tmp_path / "site").mkdir()
    (tmp_path / "site/sitecustomize.py").write_text(GONE)
    write_campaign(tmp_path, target=LOOSE)
    paths = os.pathsep.join([str(tmp_path / "site"), os.environ.get("PYTHONPATH", "")])
    arguments = ("schedule", "campaign.toml", "--every", "1h", "--until-done")
    with Command(tmp_path, *arguments, env=QUIET | {"PYTHONPATH": paths}) as command:
        command.until(lambda: "Serving" in command.stderr)
        assert any("start" in process.cmdline() for process in command.survivors())
        assert command.wait() == 0 and "could not record" not in command.stderr
        eventually(lambda: not command.survivors())
    assert ", password sweepless:" in command.stderr
