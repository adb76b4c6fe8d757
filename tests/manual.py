"""The README and the pages under docs/, taken apart."""

import re
from pathlib import Path
from typing import NamedTuple

import typer

from sweepless.cli._app import _app

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
COMMANDS = typer.main.get_command(_app([])).commands

_FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


class Block(NamedTuple):
    language: str
    code: str
    line: int


def blocks(page, *languages):
    text = page.read_text("utf-8")
    found = (Block(m[1], m[2], text.count("\n", 0, m.start(2))) for m in _FENCE.finditer(text))
    return [block for block in found if block.language in languages]


def prose(page):
    return _FENCE.sub("", page.read_text("utf-8"))


def flags(command):
    return {name for option in command.params for name in option.opts if name.startswith("--")}
