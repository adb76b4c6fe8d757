"""docs/reference.md names the whole public surface, and nothing that is gone."""

import dataclasses
import inspect
import json
import re

import pytest
from campaign_kit import LOOSE, write_campaign
from manual import COMMANDS, ROOT, flags, prose

import sweepless
from sweepless import mesh, plots
from sweepless.campaign._settings import Settings
from sweepless.cli._app import main

TEXT = prose(ROOT / "docs/reference.md")
SECTIONS = dict(re.findall(r"(?ms)^#+ `?([^`\n]+)`?\n(.*?)(?=^#|\Z)", TEXT))


def in_code(text):
    return set(re.findall(r"[\w.-]+", " ".join(re.findall("`([^`]*)`", text))))


def members(kind):
    names = {*dir(kind), *(field.name for field in dataclasses.fields(kind))}
    return {name for name in names if not name.startswith("_")}


@pytest.mark.parametrize("name", COMMANDS)
def test_each_command_has_exactly_its_flags(name):
    listed = {word for word in in_code(SECTIONS[name]) if word.startswith("--")}
    assert listed | {"--json"} == flags(COMMANDS[name])


@pytest.mark.parametrize("name", [*sweepless.__all__, *(f"mesh.{name}" for name in mesh.__all__)])
def test_each_name_has_its_arguments_or_members(name):
    thing = getattr(mesh if "." in name else sweepless, name.removeprefix("mesh."))
    if inspect.isfunction(thing):
        (arguments,) = re.findall(rf"`{name}\((.*?)\)`", TEXT)
        assert re.findall(r"\w+", arguments) == list(inspect.signature(thing).parameters)
    elif dataclasses.is_dataclass(thing):
        (row,) = re.findall(rf"(?m)^\| `{name}` \|(.*)", TEXT)
        assert members(thing) <= in_code(row)
    else:
        assert name in in_code(TEXT)


def test_every_campaign_key_is_listed():
    schema = Settings.model_json_schema()
    keys = {key for table in schema["$defs"].values() for key in table.get("properties", ())}
    assert "max_runs" in keys
    assert keys <= in_code(TEXT.partition("## Commands")[0])


def test_the_plots_and_the_examples_are_listed():
    assert set(re.findall(r"`plots\.(\w+)`", TEXT)) == set(plots.__all__)
    examples = {path.parent.name for path in ROOT.glob("data/*/campaign.toml")}
    assert examples <= in_code(SECTIONS["init"])


def test_every_json_key_is_listed(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_campaign(tmp_path, target=LOOSE)
    for line in [
        "init files starter",
        "doctor",
        "run campaign.toml --no-prefect",
        "status out",
        "report out",
        "check out",
        "eval out L=1 C=1 --out a.s2p --points 30",
        "fit a.s2p --out fitted",
        "export out --out a.sp",
        "export out L=1 C=1 --out a.mdf",
        "export out L=1 C=1 --out a.npz",
        "optimize out db(S21)<0 --verify",
        "sensitivity out db(S21)",
        "trade-off out --minimize L --maximize db(S11) --points 2",
        "eval out L=1 C=1 db(S21)",
    ]:
        name, *words = line.split()
        assert main([name, *words, "--json"]) == 0
        section = SECTIONS[name] + SECTIONS["The verdict"] * ("verdict" in SECTIONS[name])
        assert json.loads(capsys.readouterr().out).keys() <= in_code(section), line
