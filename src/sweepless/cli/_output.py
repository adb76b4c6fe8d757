"""What all commands share. Standard output holds an answer or one JSON object, and nothing else."""

import io
import re
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer

from sweepless._errors import InputError

PICTURES = ".png", ".svg", ".pdf"
_ENDINGS = {
    "a model file": (".h5", ".hdf5"),
    "a table": (".csv", ".tsv", ".xls", ".xlsx", ".cti", ".citi"),
    "a picture": (".png", ".svg", ".pdf", ".jpg", ".jpeg"),
    "a file of another kind": (".html", ".json", ".toml", ".py", ".zip"),
}


def run_folder(path: Path) -> Path:
    """A project's folder stands for the `out` in it."""
    is_project = not (path / "run.json").exists() and (path / "out" / "run.json").exists()
    return path / "out" if is_project else path


FitSeconds = Annotated[
    float | None, typer.Option(metavar="S", help="End with the best model after S s of fitting.")
]
Pairs = Annotated[
    list[str] | None,
    typer.Option(metavar="PLUS,MINUS", help="The ports of a pair, for entries like Sdd21."),
]
RunFolderPath = Annotated[
    Path, typer.Argument(metavar="DIR", callback=run_folder, help="A run folder, or its project's.")
]
ModelPath = Annotated[
    Path,
    typer.Argument(metavar="MODEL", callback=run_folder, help="A model file or its run folder."),
]


class Reply(NamedTuple):
    """What a command returns: the object that --json prints, and the exit status."""

    facts: Mapping[str, object]
    status: int = 0


def parse_pairs(texts: list[str] | None) -> list[list[int]]:
    for text in texts or ():
        if not re.fullmatch(r"\s*\d{1,5}\s*,\s*\d{1,5}\s*", text):
            raise InputError(f"Write a pair as two ports, as in --pair 1,2, not {text!r}.")
    return [list(map(int, text.split(","))) for text in texts or ()]


def check_ending(out: Path, content: str) -> None:
    """For a name that may have any ending but one which promises something else."""
    if kind := next((kind for kind, each in _ENDINGS.items() if out.suffix.lower() in each), None):
        raise InputError(f"{out} is named like {kind}, but would be {content}. Rename it.")


def picture(file: Path, draw: Callable[[Any], Any]) -> bytes:
    """In the format that the file's name says. `draw` takes the axes."""
    from matplotlib.figure import Figure

    draw(ax := (figure := Figure(layout="constrained")).subplots())
    ax.grid(alpha=0.3)
    figure.savefig(content := io.BytesIO(), format=file.suffix.lower()[1:], dpi=130)
    return content.getvalue()


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)
