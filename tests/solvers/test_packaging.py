"""The wheel, built from the source archive, works outside the checkout."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
pytestmark = pytest.mark.xdist_group("packaging")


@pytest.fixture(scope="module")
def unpacked(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    build = [sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, ROOT]
    subprocess.run(build, check=True)
    with zipfile.ZipFile(next(folder.glob("*.whl"))) as wheel:
        wheel.extractall(folder / "site")
    return folder / "site"


def files_under(folder):
    paths = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix() for path in paths if path.suffix != ".pyc"}


def test_the_wheel_holds_the_source_the_templates_and_the_examples(unpacked):
    shipped = files_under(unpacked / "sweepless")
    examples = {f"_examples/{p.parent.name}/{p.name}" for p in ROOT.glob("data/*/*.*")}
    assert shipped == files_under(ROOT / "src/sweepless") | examples
    assert {"py.typed", "_examples/openems-stub/stub.py"} <= shipped
    assert any(name.startswith("report/") and not name.endswith(".py") for name in shipped)


def test_init_and_run_work_from_the_wheel(unpacked, tmp_path):
    script = f"""
import sweepless
from sweepless.cli._app import main
assert sweepless.__file__.startswith({str(unpacked)!r})
assert main(["init", "command"]) == 0
assert main(["run", "campaign.toml", "--out", "out", "--no-prefect"]) == 0
"""
    env = os.environ | {"PYTHONPATH": str(unpacked)}
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=env, check=True)
    assert (tmp_path / "out/report.html").is_file()
