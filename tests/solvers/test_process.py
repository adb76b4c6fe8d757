"""No process that a solver starts is left behind, however the solver or its parent ends."""

import os
import signal
import subprocess
import sys

import psutil
import pytest
from solver_kit import alive, eventually

from sweepless.solvers.process._process import Process
from sweepless.solvers.process._supervisor import ending, tail

# A child, one that ignores SIGTERM, and an orphan in a session of its own; each notes its id.
FAMILY = """
sleep 600 & echo $! >> ids
(trap '' TERM; exec sleep 600) & echo $! >> ids
(setsid sleep 600 & echo $! >> ids)
echo $$ >> ids
"""
OWNER = """
import os, sys, time
from pathlib import Path
from sweepless.solvers.process._process import Process
here = Path.cwd()
with Process(["sh", "-c", sys.argv[1]], here, here / "log", scratch=here / "scratch") as process:
    if sys.argv[2] == "forked" and not os.fork():
        sys.stdin.read()
        os._exit(0)
    print(flush=True)
    process.wait()
"""


def family_in(folder):
    ids = folder / "ids"
    eventually(lambda: ids.exists() and ids.read_text().count("\n") == 4)
    return [int(line) for line in ids.read_text().split()]


def shell(script, folder, **options):
    return Process(["sh", "-c", script], folder, folder / "log", **options)


def test_status_output_folder_and_environment(tmp_path):
    process = shell("pwd; echo $WORD >&2; exit 3", tmp_path, env={"WORD": "hello"})
    assert process.wait() == process.wait(0) == process.stop() == 3
    assert tail(process.log).split() == [str(tmp_path), "hello"]


def test_a_command_reads_no_input_and_its_output_is_not_taken_for_a_status(tmp_path):
    process = shell("cat; echo 5", tmp_path)
    assert (process.wait(), tail(process.log)) == (0, "5\n")


def test_a_signal_is_named(tmp_path):
    assert "Segmentation fault" in ending(shell("kill -SEGV $$", tmp_path).wait())


def test_a_missing_program_is_named_in_the_log(tmp_path):
    assert Process(["no-such-solver"], tmp_path, tmp_path / "log").wait() == 127
    assert "Cannot start no-such-solver" in tail(tmp_path / "log")


def test_stop_ends_the_whole_family(tmp_path):
    with shell(FAMILY + "wait", tmp_path) as process:
        family = family_in(tmp_path)
        assert process.wait(0) is None
        assert all(map(alive, family))
        assert os.getpgid(family[-1]) != os.getpgrp()
    assert not any(map(alive, family))


def test_what_a_finished_command_left_running_is_ended(tmp_path):
    assert shell(FAMILY, tmp_path).wait() == 0
    assert not any(map(alive, family_in(tmp_path)))


def test_a_command_is_asked_before_it_is_killed(tmp_path):
    with shell("trap 'touch licence-returned; exit' TERM; touch ready; sleep 600 & wait", tmp_path):
        eventually((tmp_path / "ready").exists)
    assert (tmp_path / "licence-returned").exists()


def test_a_guardian_that_hangs_is_killed_with_its_group(tmp_path, monkeypatch):
    monkeypatch.setattr("sweepless.solvers.process._guardian.GRACE_SECONDS", 0.1)
    process = shell("echo $$ > id.tmp; mv id.tmp id; exec sleep 600", tmp_path)
    eventually((tmp_path / "id").exists)
    command = psutil.Process(int((tmp_path / "id").read_text()))
    command.parent().suspend()
    assert process.stop() == -signal.SIGKILL
    eventually(lambda: not alive(command.pid))


def test_the_group_is_ended_even_if_its_guardian_was_killed(tmp_path):
    process = shell("echo $$ > id.tmp; mv id.tmp id; exec sleep 600", tmp_path)
    eventually((tmp_path / "id").exists)
    command = psutil.Process(int((tmp_path / "id").read_text()))
    command.parent().kill()
    assert process.wait() == -signal.SIGKILL
    eventually(lambda: not alive(command.pid))


@pytest.mark.parametrize(
    ("number", "kind"),
    [(signal.SIGKILL, ""), (signal.SIGKILL, "forked"), (signal.SIGTERM, ""), (signal.SIGINT, "")],
)
def test_nothing_outlives_the_parent(tmp_path, number, kind):
    (tmp_path / "scratch").mkdir()
    command = [sys.executable, "-c", OWNER, FAMILY + "wait", kind]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, cwd=tmp_path, **pipes) as owner:
        owner.stdout.readline()
        family = family_in(tmp_path)
        family.append(psutil.Process(family[-1]).ppid())
        owner.send_signal(number)
        eventually(lambda: not any(map(alive, family)))
    assert not (tmp_path / "scratch").exists()
