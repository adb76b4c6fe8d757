"""`sweepless init`: copy an example campaign."""

import shlex
import tomllib
from pathlib import Path
from typing import Annotated

import typer

from sweepless._errors import InputError
from sweepless.cli._output import Reply, say

_DEFAULT = "coupled-microstrips"
_PACKAGE = Path(__file__).resolve().parents[1]
_CAMPAIGN = "campaign.toml"


def _examples() -> dict[str, Path]:
    """A wheel holds them in the package; an editable install leaves them in the checkout."""
    packaged = _PACKAGE / "_examples"
    home = packaged if packaged.is_dir() else _PACKAGE.parents[1] / "data"
    return {path.parent.name: path.parent for path in sorted(home.glob(f"*/{_CAMPAIGN}"))}


def _catalogue() -> str:
    """The first line of each campaign file describes it."""
    return "\n".join(
        f"  {name:21}" + (folder / _CAMPAIGN).read_text("utf-8").partition("\n")[0].lstrip("# ")
        for name, folder in _examples().items()
    )


def command(
    example: Annotated[str, typer.Argument(metavar="EXAMPLE", help="See above.")] = _DEFAULT,
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write it.")] = Path(),
) -> Reply:
    """Write an example campaign to start from. No file is overwritten."""
    if example == "mesh":
        _write_new(folder, files := _mesh_files(folder))
        say(f"Wrote {folder / 'sweepless'}. Scripts beside it can import sweepless.mesh anywhere.")
        return Reply({"campaign": None, "files": list(files)})
    if example not in _examples():
        raise InputError(
            f"There is no example {example!r}. Name one of these, then the folder:\n{_catalogue()}"
        )
    sources = [path for path in sorted(_examples()[example].iterdir()) if path.is_file()]
    files = {folder / path.name: path.read_bytes() for path in sources}
    if any(b"from sweepless import mesh" in content for content in files.values()):
        files |= _mesh_files(folder)
    _write_new(folder, files)
    say(f"Wrote {', '.join(map(str, files))}. Next:")
    tunes = "design" in tomllib.loads(files[folder / _CAMPAIGN].decode())
    say(f"  sweepless {'tune' if tunes else 'run'} {shlex.quote(str(folder / _CAMPAIGN))}")
    return Reply({"campaign": folder / _CAMPAIGN, "files": list(files)})


command.__doc__ = f"""{command.__doc__}\n\n\b\nExamples:\n{_catalogue()}
  {"mesh":21}Only sweepless.mesh, so that a script that imports it runs alone"""


def _mesh_files(folder: Path) -> dict[Path, bytes]:
    """Without an __init__.py, the folder never hides the installed package."""
    names = "mesh.py", "_errors.py"
    return {folder / "sweepless" / name: (_PACKAGE / name).read_bytes() for name in names}


def _write_new(folder: Path, files: dict[Path, bytes]) -> None:
    """All or nothing. A file that is already as it should be is no obstacle."""
    try:
        new = [path for path in files if not (path.is_file() and path.read_bytes() == files[path])]
        if taken := [str(path) for path in new if path.exists() or path.is_symlink()]:
            raise InputError(
                f"Nothing was written, because that would overwrite {', '.join(taken)}. "
                "Name another folder: sweepless init EXAMPLE DIR"
            )
        for path in new:
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("xb") as file:
                file.write(files[path])
    except OSError as error:
        raise InputError(f"Cannot write into the folder {folder}: {error.strerror}.") from None
