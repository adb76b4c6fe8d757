"""The `command` kind: any program that writes its S-parameters to a file.

The user's files among its arguments travel with it. Arguments and input files may hold fields.
Only a name in braces is a field, so JSON and C need no escapes. ${name} is left to the shell, and
{{name}} gives {name}.
"""

import math
import os
import re
import shutil
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path, PurePosixPath

from sweepless._errors import InputError
from sweepless.campaign._tables import CommandSettings
from sweepless.formats._exports import ending_for
from sweepless.formats._output_files import beside, outputs_beside, read_outputs
from sweepless.formats.sweeps._data_files import read_data_file
from sweepless.samples._samples import Sample
from sweepless.solvers._bundle import Bundle
from sweepless.solvers._protocol import Solution, Solver, SolverError
from sweepless.solvers._response import Wanted
from sweepless.solvers.process._supervisor import Supervisor, failure
from sweepless.space._box import Point

_FREQUENCY_FILE = "frequencies.txt"

_SCRIPTS = (".py", ".sh")

_FIELD = re.compile(
    r"(?<!\$)\{(?P<escape>\{)?(?P<name>[^\W\d]\w*)(:(?P<spec>[^{}\s]*))?\}(?(escape)\})"
)


class CommandSolver(Solver):
    """`command` is as it runs in a folder that holds the bundle, to which its files are added."""

    def __init__(
        self, settings: CommandSettings, bundle: Bundle, wanted: Wanted, supervisor: Supervisor
    ) -> None:
        self.bundle, self.wanted, self.supervisor = bundle, wanted, supervisor
        self.ports = settings.ports
        self.output = _inside_the_run(settings.output or f"output{ending_for(settings.ports)}")
        self.outputs = settings.outputs and _inside_the_run(settings.outputs)
        self.templates = [bundle.add_file(name, "templates") for name in settings.templates]
        arguments = [_argument(text, self.output, bundle) for text in settings.command[1:]]
        self.command = [_program(settings.command[0], bundle), *arguments]
        self._check_fields(needs_output=settings.output is None)
        try:
            wanted.impedances(settings.ports or 1)
        except SolverError as error:
            raise InputError(str(error)) from None

    @property
    def fingerprint(self) -> str:
        """Where the program is installed does not count."""
        command = [PurePosixPath(self.command[0]).name, *self.command[1:]]
        return self.bundle.fingerprint("command", command, self.templates, self.wanted.z0)

    def check(self, remote: bool = False) -> Sequence[str]:
        program = self.command[0]
        if not (remote or program.startswith("./") or shutil.which(program)):
            raise InputError(
                f"solver.command: there is no program {program!r}. Put it on PATH or give its "
                "path, and make each argument an item of its own."
            )
        return ()

    def solve(self, point: Point, folder: Path) -> Solution:
        began, folder = time.monotonic(), folder.resolve()
        log, values = folder / "solver.log", self._values(point, folder)
        self._prepare(folder, values)
        name, command = Path(self.command[0]).name, [filled(a, values) for a in self.command]
        self.supervisor.run(name, command, folder, log, began)
        try:
            sample, notes = self._read(point, folder)
            return Solution(sample, time.monotonic() - began, warnings=notes)
        except (InputError, SolverError) as error:
            raise failure(f"{name} ended with status 0, but: {error}", log) from None

    def close(self) -> None:
        self.supervisor.close()

    def _prepare(self, folder: Path, values: dict[str, object]) -> None:
        self.bundle.unpack(folder)
        (folder / self.output).parent.mkdir(parents=True, exist_ok=True)
        for name in filter(None, [self.output, self.outputs]):
            (folder / name).unlink(missing_ok=True)
        (folder / _FREQUENCY_FILE).write_text("".join(f"{f!r}\n" for f in self.wanted.f.tolist()))
        for name in self.templates:
            text = filled(self._template(name), values)
            (folder / name).write_bytes(text.encode(errors="surrogateescape"))

    def _read(self, point: Point, folder: Path) -> tuple[Sample, tuple[str, ...]]:
        """And what the reader had to assume or change."""
        output, f = folder / self.output, self.wanted.f
        if not self.ports:
            return self.wanted.without_s(point, read_outputs(output, f)), ()
        network, *more = read_data_file(output)
        if more:
            raise SolverError(f"{output} holds {1 + len(more)} points. Export only the solved one.")
        if len(network.z0) != self.ports:
            raise SolverError(f"{output} has {len(network.z0)} ports, not {self.ports}.")
        others = (
            read_outputs(folder / self.outputs, f) if self.outputs else outputs_beside(output, f)
        )
        network = replace(network, outputs=others)
        notes = (
            network.renormalised(self.wanted.z0).notes if network.z0_is_assumed else network.notes
        )
        return self.wanted.sample_of(point, network), notes

    def _template(self, name: str) -> str:
        """Bytes in any code page come through unchanged."""
        return self.bundle.contents[name].decode(errors="surrogateescape")

    def _values(self, point: Point, folder: Path) -> dict[str, object]:
        f = self.wanted.f
        return self.wanted.box.for_solver(point) | {
            "output": str(folder / self.output),
            "outputs": str(folder / self.outputs if self.outputs else beside(folder / self.output)),
            "frequencies": str(folder / _FREQUENCY_FILE),
            "f_start": float(f[0]),
            "f_stop": float(f[-1]),
            "f_points": len(f),
            "threads": self.supervisor.threads,
        }

    def _check_fields(self, needs_output: bool) -> None:
        texts = [("solver.command", argument) for argument in self.command]
        for name in self.templates:
            lines = enumerate(self._template(name).split("\n"), start=1)
            texts += [(f"{name}, line {number}", line) for number, line in lines]
        used = set()
        for place, text in texts:
            for name, spec in _fields_in(text):
                self._check_field(place, name, spec)
                used.add(name)
        for name in self.wanted.box.units:
            if name not in used:
                raise InputError(
                    f"solver.command: {{{name}}} is in no argument and no template, so every "
                    f"value of {name} would give the same result."
                )
        if needs_output and "output" not in used:
            raise InputError(
                "solver.command: pass {output} to the program, or name the Touchstone file that "
                "it writes as `output` in [solver]."
            )

    def _check_field(self, place: str, name: str, spec: str) -> None:
        box = self.wanted.box
        awkward_point = box.snap([1 / math.pi] * len(box))
        values, shown = self._values(awkward_point, Path()), f"{{{name}:{spec}}}"
        if name not in values:
            raise InputError(
                f"{place}: there is no field {{{name}}}. Write {{{{{name}}}}} to keep "
                f"the braces. The fields are: {', '.join(values)}."
            )
        own = box.for_solver(awkward_point).get(name)
        if own is not None and values[name] != own:
            raise InputError(f"{place}: {{{name}}} is built in. Rename that parameter.")
        try:
            text = written(values[name], spec)
            rounds = own is not None and not math.isclose(float(text), own, rel_tol=1e-9)
        except ValueError:
            raise InputError(f"{place}: {shown} is not a format for this value.") from None
        if rounds:
            raise InputError(
                f"{place}: {shown} would round {own} to {text.strip()}, so another point would be "
                "solved. Drop the format, or give the parameter a `resolution` that it can show."
            )


def _inside_the_run(output: str) -> str:
    path = PurePosixPath(output.replace("\\", "/"))
    if path.is_absolute() or ".." in path.parts or not path.name or _fields_in(output):
        raise InputError(
            f"solver.output: {output!r} must be a fixed name inside the run's own folder, "
            'such as "results/filter.s2p". Otherwise parallel runs would overwrite each other.'
        )
    return str(path)


def _program(text: str, bundle: Bundle) -> str:
    path = bundle.locate(text)
    if Path(text).is_absolute():
        return _file(text, bundle)
    if "/" not in text and not (os.path.isfile(path) and os.access(path, os.X_OK)):  # noqa: PTH113
        return text
    if path.is_symlink() or text.startswith("~"):
        return str(path)  # installed software, such as a virtual environment's Python
    name = _carry(text, bundle)
    bundle.executables.add(name)
    return f"./{name}"


def _argument(text: str, output: str, bundle: Bundle) -> str:
    option, equals, value = text.rpartition("=") if text.startswith("-") else ("", "", text)
    return text if value == output else option + equals + _file(value, bundle)


def _file(text: str, bundle: Bundle) -> str:
    """An absolute path is used where it is, but a script there still counts in the fingerprint."""
    # Unlike Path.is_file, this accepts any text, however long.
    if not os.path.isfile(bundle.locate(text)):  # noqa: PTH113
        return text
    if not Path(text).is_absolute():
        return _carry(text, bundle)
    if text.endswith(_SCRIPTS):
        _carry(text, bundle)
    return text


def _carry(text: str, bundle: Bundle) -> str:
    if text.endswith(".py"):
        with suppress(InputError):  # it may be a template, or meant for a tool's own Python 2
            return bundle.add_script(text, "command")
    return bundle.add_file(text, "command")


def _fields_in(text: str) -> list[tuple[str, str]]:
    """The name and the format of each."""
    return [(m["name"], m["spec"] or "") for m in _FIELD.finditer(text) if not m["escape"]]


def filled(text: str, values: Mapping[str, object]) -> str:
    def replacement(match: re.Match[str]) -> str:
        return match[0][1:-1] if match["escape"] else written(values[match["name"]], match["spec"])

    return _FIELD.sub(replacement, text)


def written(value: object, spec: str | None) -> str:
    """Without a format, a whole number has no decimal point, so it can also serve as a count."""
    return format(value, spec or (".12g" if isinstance(value, float) else ""))
