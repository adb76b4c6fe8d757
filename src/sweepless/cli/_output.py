"""What all commands share: words go to standard error, one JSON object to standard output."""

import json
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

import typer

JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON object on standard output.")]
OutFolder = Annotated[
    Path, typer.Option("--out", metavar="DIR", help="The run folder; it receives model.h5.")
]
ModelPath = Annotated[Path, typer.Argument(metavar="MODEL", help="A model file or its run folder.")]


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def print_json(content: Mapping[str, object]) -> None:
    print(json.dumps(content, default=str), flush=True)
