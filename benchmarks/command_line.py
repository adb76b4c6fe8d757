"""What the scripts share: their options, and where their tables go."""

import argparse
import platform
import re
from collections.abc import Iterable, Sequence
from importlib.metadata import version
from pathlib import Path

from cases import Case, load_cases
from everyday_structures import CASES as EVERYDAY_CASES
from line_structures import CASES as LINE_CASES
from reference_structures import HARD_CASES
from resonant_structures import CASES as RESONANT_CASES

DOCS = Path(__file__).resolve().parents[1] / "docs"
# Each takes longer than all the others together, or has too many parameters for a peer's grid.
ON_REQUEST = (
    "stub_filter",
    "stub_filter_5",
    *HARD_CASES,
    *RESONANT_CASES,
    *LINE_CASES,
    *EVERYDAY_CASES,
)


class Parser(argparse.ArgumentParser):
    def __init__(self, description: str | None) -> None:
        super().__init__(description=description)
        self.add_argument(
            "--write", type=Path, nargs="?", const=DOCS, metavar="DOCS", help="update the docs"
        )

    def with_cases(self, default: str = "all") -> "Parser":
        add = self.add_argument
        add("--structures", type=Path, nargs="+", default=[], help="more files with a CASES table")
        add("--cases", nargs="+", default=default.split(), help=f"default: {default}")
        return self

    def cases(self, files: list[Path], names: Iterable[str]) -> list[Case]:
        """The named cases. "all" stands for all but those that run only on request."""
        for file in files:
            if not file.is_file():
                self.error(f"there is no file {file}")
        known, chosen = load_cases(*files), []
        for name in names:
            if name != "all" and name not in known:
                self.error(f"there is no case {name!r}, only {', '.join(known)}")
            chosen += [n for n in known if n not in ON_REQUEST] if name == "all" else [name]
        return [known[name] for name in dict.fromkeys(chosen)]


def markdown(header: Sequence[str], lines: Iterable[Sequence[object]]) -> str:
    cells = [header, ["---"] * len(header), *lines]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in cells)


def machine(*packages: str) -> str:
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    versions = ", ".join(f"{name} {version(name)}" for name in ("numpy", *packages))
    return f"{named[1] if named else platform.machine()}, one thread, {versions}"


def publish(text: str, docs: Path | None, name: str) -> None:
    """Print `text` and, given `docs`, put it between the two comments for `name`."""
    print(text)
    if docs is not None:
        fill(docs / "benchmarks.md", name, text)


def fill(path: Path, name: str, text: str) -> None:
    before, start, rest = path.read_text(encoding="utf-8").partition(f"<!-- {name} -->")
    _, end, after = rest.partition(f"<!-- /{name} -->")
    if not end:
        raise SystemExit(f"{path} has no <!-- {name} --> ... <!-- /{name} --> to fill.")
    path.write_text(f"{before}{start}\n\n{text}\n\n{end}{after}", encoding="utf-8")
