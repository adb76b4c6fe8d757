"""What `optimize`, `sensitivity` and `trade-off` share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sweepless.cli._output import run_folder, say

if TYPE_CHECKING:
    from sweepless.modeling.model._parametric import Parametric
    from sweepless.storage._assembly_file import Designed

SubjectPath = Annotated[
    Path,
    typer.Argument(
        metavar="MODEL",
        callback=run_folder,
        help="A model file, its run folder or an assembly file.",
    ),
]
Specifications = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="SPEC", help='Quoted, as in "db(S21) < -30 @ 4.9GHz:5.1GHz".  [default: [design]]'
    ),
]
At = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME=VALUE", help="Fix a parameter, or narrow it: L=7:9."),
]
Report = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Write it as a page.  [default: in a run folder's report]"),
]


def subject(model_path: Path) -> "Parametric":
    """A campaign's model comes alone, without its surroundings."""
    from sweepless.storage._model_file import load

    return (
        designed(model_path).subject if model_path.suffix.lower() == ".toml" else load(model_path)
    )


def designed(model_path: Path) -> "Designed":
    from sweepless.storage._assembly_file import read_designed

    if (given := read_designed(model_path)).fault:
        say(f"Warning: the campaign file cannot be read. {given.fault}")
    return given


def show(model_path: Path, kind: str, study: Any, report: Path | None) -> None:
    """`study` is called only if there is a page to put it on."""
    from sweepless.flows._report import add_study

    if page := add_study(model_path, kind, study, report):
        say(f"Report: {page}")
