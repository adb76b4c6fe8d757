"""The paths that Windows takes, forced on Linux. Windows itself is not run."""

import json
import ntpath
import os
import subprocess
from pathlib import Path, PureWindowsPath

import pytest
from campaign_kit import (
    LOOSE,
    SWEEPLESS,
    Command,
    calls,
    python_solver,
    run,
    stored,
    write_campaign,
)
from solver_kit import eventually

from sweepless.cli._app import _COMMANDS, main
from sweepless.flows._try import solve_point
from sweepless.formats.sweeps import _data_files
from sweepless.storage._run_folder import RunFolder

SHIM = str(Path(__file__).parents[1] / "without_posix")
WINDOWS = {"PYTHONPATH": os.pathsep.join([SHIM, *filter(None, [os.environ.get("PYTHONPATH")])])}
RUN = ("run", "campaign.toml", "--json")
FAMILY = """
import subprocess
assert not hasattr(os, "killpg")
if calls == 3:
    subprocess.Popen(["sh", "-c", "sleep 600 & sleep 1; touch " + str(HOME / "orphaned")])
    time.sleep(600)
"""


def test_a_function_runs_under_prefect(tmp_path):
    write_campaign(tmp_path, 'assert not hasattr(os, "killpg")', target=LOOSE)
    with Command(tmp_path, *RUN, env=WINDOWS) as command:
        assert command.wait() == 0 and "Warning" not in command.stderr, command.stderr
        eventually(lambda: not command.survivors())
    assert calls(tmp_path) == stored(tmp_path / "out")


def test_a_command_runs(tmp_path):
    main(["init", "command", str(tmp_path)])
    with Command(tmp_path, *RUN, "--no-prefect", env=WINDOWS) as command:
        assert command.wait() == 0 and json.loads(command.stdout)["met"]


@pytest.mark.parametrize("end", ["kill", "terminate"])
def test_no_solver_outlives_the_campaign(tmp_path, end):
    write_campaign(tmp_path, FAMILY)
    with Command(tmp_path, *RUN, "--no-prefect", env=WINDOWS) as command:
        command.until((tmp_path / "orphaned").exists)
        getattr(command.process, end)()
        eventually(lambda: not command.survivors())
    assert len(stored(tmp_path / "out")) == 2


@pytest.mark.parametrize(
    ("hook", "cause"),
    [
        ("time.sleep(600)", "the timeout"),
        ("os._exit(7)", "ended with status 7"),
        ("1 / 0", "ZeroDivision"),
    ],
)
def test_a_fault_is_named(tmp_path, hook, cause):
    write_campaign(
        tmp_path, hook, solver=python_solver("timeout = 3\nretries = 0" * ("sleep" in hook))
    )
    with Command(tmp_path, "try", "campaign.toml", env=WINDOWS) as command:
        assert command.wait() == 1 and cause in command.stderr
        eventually(lambda: not command.survivors())


def test_the_run_folder_may_be_on_another_drive(tmp_path, monkeypatch):
    monkeypatch.setattr(os.path, "relpath", lambda *_: ntpath.relpath("C:/a", "D:/b"))
    assert run(tmp_path).met
    assert RunFolder(tmp_path / "out").setup().campaign == str(tmp_path / "campaign.toml")
    assert solve_point(tmp_path / "out", {"L": 1.1, "C": 0.6}).point == (1.1, 0.6)


@pytest.mark.parametrize("anchor", ["D:\\", "\\\\server\\share\\"])
def test_a_manifests_path_keeps_its_drive_or_share(tmp_path, monkeypatch, anchor):
    (tmp_path / anchor / "runs").mkdir(parents=True)  # on Linux, a folder of that odd name
    (tmp_path / anchor / "runs/a.s2p").touch()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(_data_files, "PurePath", PureWindowsPath)
    assert _data_files.locate(anchor + "runs\\a.s2p", Path("elsewhere")) == Path(
        anchor, "runs/a.s2p"
    )


def test_every_help_page_prints_in_a_windows_code_page():
    script = f"for name in {_COMMANDS}: assert main([name, '--help']) == 0"
    command = [
        Path(SWEEPLESS).with_name("python"),
        "-c",
        f"from sweepless.cli._app import main\n{script}",
    ]
    done = subprocess.run(
        command, env=os.environ | {"PYTHONIOENCODING": "cp1252"}, capture_output=True
    )
    assert (done.returncode, done.stdout.count(b"Usage:")) == (0, len(_COMMANDS))
