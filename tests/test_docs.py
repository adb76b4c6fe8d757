"""The manual's commands run, its campaign keys exist, and its links lead somewhere."""

import os
import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from manual import COMMANDS, PAGES, ROOT, blocks, flags, prose

from sweepless.campaign._settings import Settings


def each_page(*languages):
    pages = [page for page in PAGES if not languages or blocks(page, *languages)]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@pytest.fixture
def empty_folder(tmp_path, monkeypatch):
    """With `sweepless` on the path, and away from any Prefect server of the user's."""
    for name in [name for name in os.environ if name.startswith("PREFECT_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("PREFECT_HOME", str(tmp_path / "prefect"))
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    monkeypatch.setenv("MPLBACKEND", "agg")
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")


@each_page("sh", "python")
def test_the_examples_run_in_page_order(page, empty_folder):
    names = {}
    for block in blocks(page, "sh", "python"):
        if block.language == "python":
            exec(compile("\n" * block.line + block.code, page, "exec"), names)
        else:
            status = subprocess.run(["sh", "-ex", "-c", block.code], timeout=600).returncode
            assert status == 0, f"{page.name}, line {block.line}"


@each_page("console")
def test_commands_that_are_not_run_would_start(page):
    for block in blocks(page, "console"):
        lines = re.findall(r"(?m)^(?:\$ )?((?:sweepless|make) .*)", block.code.replace("\\\n", ""))
        for program, *words in map(shlex.split, lines):
            if program == "sweepless":
                COMMANDS[words[0]].make_context(words[0], words[1:])
            else:
                assert f"\n{words[0]}:" in (ROOT / "Makefile").read_text()


@each_page()
def test_flags_and_scripts_in_the_text_exist(page):
    for name, rest in re.findall(rf"`sweepless\s({'|'.join(COMMANDS)})\b([^`]*)`", prose(page)):
        assert set(re.findall(r"--[\w-]+", rest)) <= flags(COMMANDS[name])
    for path in re.findall(r"\b(?:benchmarks|tests)/[\w/]+\.py", page.read_text("utf-8")):
        assert (ROOT / path).is_file()


@each_page("toml")
def test_campaign_tables_are_valid(page):
    whole = tomllib.loads((ROOT / "data/command/campaign.toml").read_text())
    for block in blocks(page, "toml"):
        Settings.model_validate(whole | tomllib.loads(block.code))


@each_page()
def test_source_files_in_the_text_exist(page):
    for path in re.findall(r"`([\w/]*(?:\b_\w+\.py|assets/\w+\.js))`", prose(page)):
        assert list((ROOT / "src").rglob(path)), path


def links(page):
    found = re.findall(r'\]\(([^)\s]+)\)|src="([^"]+)"', re.sub("`[^`]*`", "", prose(page)))
    return [link for link in map("".join, found) if "://" not in link]


def anchors(page):
    """As GitHub makes them."""
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def resolves(page, link):
    name, _, anchor = link.partition("#")
    target = page.parent / name if name else page
    return target.exists() and (not anchor or anchor in anchors(target))


@each_page()
def test_links_resolve(page):
    assert [link for link in links(page) if not resolves(page, link)] == []


def test_each_table_that_a_benchmark_writes_has_its_place():
    scripts = "".join(path.read_text("utf-8") for path in ROOT.glob("benchmarks/*.py"))
    names = re.findall(r'options\.write,\s+"([\w-]+)"', scripts)
    places = re.findall(r"(?s)<!-- ([\w-]+) -->.*?<!-- /\1 -->", prose(ROOT / "docs/benchmarks.md"))
    assert names and set(names) <= set(places)


def test_pages_that_the_code_names_exist():
    for path in [*ROOT.glob("src/**/*.py"), *ROOT.glob("benchmarks/**/*.py")]:
        for name in re.findall(r"docs/[\w-]+\.md", path.read_text("utf-8")):
            assert (ROOT / name).is_file(), path


def test_the_readme_leads_to_every_page():
    assert {f"docs/{page.name}" for page in PAGES[1:]} <= set(links(PAGES[0]))
