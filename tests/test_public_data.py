"""The tests of public data run wherever it is to be had, and never skip in silence."""

import shutil
from pathlib import Path

import pytest

pytest_plugins = ["pytester"]

USES_THE_DATA = """
def test_file(public_data):
    assert (public_data / "a.txt").read_text() == "a"
"""


@pytest.fixture
def run_in(pytester, monkeypatch):
    """Our conftest.py and one test of public data, in a checkout at the given place."""
    monkeypatch.delenv("SWEEPLESS_PUBLIC_DATA", raising=False)
    monkeypatch.setenv("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1")

    def run(checkout):
        (tests := pytester.path / checkout / "tests").mkdir(parents=True, exist_ok=True)
        shutil.copy(Path(__file__).with_name("conftest.py"), tests)
        (tests / "test_uses.py").write_text(USES_THE_DATA)
        return pytester.runpytest_inprocess(tests)

    return run


def write(path, text):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text)


def test_it_is_found_beside_the_checkout_and_beside_the_main_worktree(run_in):
    write("home/shared/data/a.txt", "a")
    write("far/branch/.git", f"gitdir: {Path.cwd()}/home/main/.git/worktrees/branch\n")
    run_in("home/main").assert_outcomes(passed=1)
    run_in("far/branch").assert_outcomes(passed=1)


def test_a_folder_that_is_incomplete_or_wrongly_named_fails(run_in, monkeypatch):
    write("one/shared/README.md", "")
    run_in("one/main").assert_outcomes(errors=1)
    write("two/shared/data/b.txt", "b")
    run_in("two/main").assert_outcomes(failed=1)
    monkeypatch.setenv("SWEEPLESS_PUBLIC_DATA", "absent")
    run_in("three/main").assert_outcomes(errors=1)


def test_a_skip_is_announced(run_in):
    (result := run_in("home/main")).assert_outcomes(skipped=1)
    assert "1 TESTS OF PUBLIC DATA DID NOT RUN" in result.stdout.str()
