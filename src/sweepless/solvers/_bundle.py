"""The user's files that travel with a solver, and their fingerprint."""

import ast
import hashlib
import io
import json
import os
import tokenize
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from importlib.util import decode_source
from pathlib import Path

from sweepless._errors import InputError


@dataclass
class Bundle:
    """Contents by name. Files under `folder` keep their place; others come to the top."""

    folder: Path
    contents: dict[str, bytes] = field(default_factory=dict)
    executables: set[str] = field(default_factory=set)

    def locate(self, written: str) -> Path:
        """The path that the user wrote in the campaign file, perhaps on Windows."""
        return Path(os.path.normpath(self.folder / Path(written.replace("\\", "/")).expanduser()))

    def add_file(self, written: str, key: str) -> str:
        """Add the file that the [solver] `key` names, and return its name in the bundle."""
        path = self.locate(written)
        if not path.is_file():
            raise InputError(
                f"solver.{key}: there is no file {path}. Paths are relative to the campaign file."
            )
        return self._add(path, path.parent)

    def add_script(self, written: str, key: str) -> str:
        """As `add_file`, with the modules that it imports from its own or the campaign's folder."""
        name, script = self.add_file(written, key), self.locate(written)
        waiting, seen = [script], {script}
        while waiting:
            found = set(_local_imports(waiting.pop(), (script.parent, self.folder))) - seen
            for module in found:
                self._add(module, script.parent)
            seen |= found
            waiting += found
        return name

    def add_named_by(self, written: str) -> None:
        """Add the files beside a script whose names stand in it as text."""
        script = self.locate(written)
        texts = (node.value for node in ast.walk(_parse(script)) if isinstance(node, ast.Constant))
        for name in {*texts} & {path.name for path in script.parent.iterdir() if path.is_file()}:
            self._add(script.with_name(str(name)), script.parent)

    def add_inputs(self, patterns: Sequence[str]) -> None:
        for written in patterns:
            for match in self._matches(written):
                for path in sorted(match.rglob("*")) if match.is_dir() else [match]:
                    if path.is_file() and "__pycache__" not in path.parts:
                        self._add(path, match.parent)

    def unpack(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in self.contents.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)
            if name in self.executables:
                (folder / name).chmod(0o755)

    def fingerprint(self, *settings: object) -> str:
        """Of the files and `settings`. Comments and blank lines in Python files do not count."""
        digests = {
            name: hashlib.sha256(_meaning(name, content)).hexdigest()
            for name, content in self.contents.items()
        }
        return hashlib.sha256(json.dumps([settings, digests], sort_keys=True).encode()).hexdigest()

    def _matches(self, written: str) -> list[Path]:
        path = self.locate(written)
        if path.exists():
            return [path]
        root = self.folder if path.is_relative_to(self.folder) else Path(path.anchor)
        if matches := sorted(root.glob(str(path.relative_to(root)))):
            return matches
        raise InputError(f"solver.inputs: nothing matches {path}.")

    def _add(self, path: Path, outside_root: Path) -> str:
        root = self.folder if path.is_relative_to(self.folder) else outside_root
        name = path.relative_to(root).as_posix() if path.is_relative_to(root) else path.name
        try:
            content = path.read_bytes()
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}.") from None
        if self.contents.setdefault(name, content) != content:
            raise InputError(f"Two of the solver's files would be called {name}. Rename {path}.")
        if os.access(path, os.X_OK):
            self.executables.add(name)
        return name


def _local_imports(module: Path, roots: Sequence[Path]) -> Iterator[Path]:
    for node in ast.walk(_parse(module)):
        if isinstance(node, ast.Import):
            for alias in node.names:
                yield from _files_of(alias.name, roots)
        elif isinstance(node, ast.ImportFrom):
            starts = list(module.parents)[node.level - 1 : node.level] if node.level else roots
            for alias in node.names:
                yield from _files_of(f"{node.module or ''}.{alias.name}".lstrip("."), starts)


def _files_of(dotted: str, roots: Sequence[Path]) -> Iterator[Path]:
    """The files under `roots` that importing `dotted` runs, but for a copy of sweepless."""
    for place in roots if dotted.partition(".")[0] != "sweepless" else ():
        for part in dotted.split("."):
            candidates = (place / f"{part}.py", place / part / "__init__.py")
            yield from (path for path in candidates if path.is_file())
            place = place / part


def _parse(module: Path) -> ast.Module:
    try:
        return ast.parse(module.read_bytes())
    except SyntaxError as error:
        line = f", line {error.lineno}" if error.lineno else ""
        raise InputError(f"{module}{line}: not valid Python: {error.msg}.") from None
    except ValueError:
        raise InputError(f"{module} is not Python source. Save it as UTF-8.") from None


def _meaning(name: str, content: bytes) -> bytes:
    """Text, not a syntax tree, because trees differ between versions of Python."""
    if not name.endswith(".py"):
        return content
    try:
        source = decode_source(content)
        tokens = list(tokenize.generate_tokens(io.StringIO(source).readline))
    except (SyntaxError, ValueError, tokenize.TokenError):
        return content
    lines = dict(enumerate(source.removesuffix("\n").split("\n"), start=1))
    for token in tokens:
        row, column = token.start
        if token.type in (tokenize.COMMENT, tokenize.NL, tokenize.NEWLINE) and row in lines:
            lines[row] = lines[row][:column].rstrip()
            if not lines[row]:
                del lines[row]
    return "\n".join(lines.values()).encode()
