"""The files of a run folder that hold one thing each: a sample, a failure, the set-up."""

import json
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, Literal, TypeVar

import numpy as np

from sweepless._arrays import Complex, Real
from sweepless._errors import InputError
from sweepless.samples._accuracy import Accuracy
from sweepless.samples._goal import Goal
from sweepless.samples._outputs import Output, Outputs
from sweepless.samples._samples import Sample
from sweepless.space._box import Box, Parameter
from sweepless.storage import _hdf5
from sweepless.storage._atomic import write_atomically

Origin = Literal["solver", "imported", "verify", "unasked", "tune", "coarse"]
"""`unasked` is a file that was delivered to a campaign which had not requested its point."""


@dataclass(frozen=True, eq=False)
class StoredSample:
    """`values` are by name, so that a campaign may list its parameters in another order later.

    `s` is NaN in the entries that are not known.
    """

    values: dict[str, float]
    f: Real
    s: Complex
    z0: Real
    origin: Origin = "imported"
    fingerprint: str = ""
    seconds: float = 0.0
    extras: Mapping[str, Real] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    outputs: Outputs = field(default_factory=dict)

    def sample(self, box: Box) -> Sample:
        point = tuple(self.values[name] for name in box.names)
        return Sample(point, self.f, self.s, self.z0, outputs=self.outputs)


@dataclass(frozen=True)
class Failure:
    """A point at which every attempt failed. `retry` marks it for another try on resuming."""

    values: dict[str, float]
    message: str
    log: str = ""
    retry: bool = False


@dataclass(frozen=True)
class Setup:
    """What a folder's work was last asked to do. `campaign` is a path relative to the folder.

    `earlier_boxes` has each box that the campaign had before, after the number of the last file
    stored under it. It is None in format version 1, which kept no such record. A box without
    parameters stands for one whose points are no checks, and holds only the values they shared.
    """

    kind: Literal["campaign", "fit"]
    box: Box
    goal: Goal
    max_runs: int | None = None
    campaign: str | None = None
    fingerprint: str = ""
    timeout: float | None = None
    frequencies: tuple[float, ...] = ()
    earlier_boxes: tuple[tuple[int, Box], ...] | None = ()

    def box_of(self, number: int) -> Box:
        """The box that was in force when the file of this number was stored."""
        return next((box for last, box in self.earlier_boxes or () if number <= last), self.box)

    def brought_up(self, number: int, arrival: "Arrival") -> "Arrival":
        """The file of this number, in today's parameters and band. Files are never rewritten.

        A point of another fixed value keeps that among its values, so the box does not contain it.
        """
        values, fixed = self.box_of(number).fixed_values | arrival.values, self.box.fixed_values
        kept = {k: v for k, v in values.items() if not math.isclose(v, fixed.get(k, math.nan))}
        arrival = replace(arrival, values=kept)
        if not (isinstance(arrival, StoredSample) and self.frequencies):
            return arrival
        rows = rows_in_band(arrival.f, self.frequencies[0], self.frequencies[-1])
        outputs = {k: v.within(*arrival.f[rows][[0, -1]]) for k, v in arrival.outputs.items()}
        return replace(arrival, f=arrival.f[rows], s=arrival.s[rows], outputs=outputs)

    def contains(self, values: Mapping[str, float]) -> bool:
        """A campaign's box may have shrunk since a point was solved."""
        try:
            self.box.checked(values)
        except InputError:
            return False
        return True


Arrival = TypeVar("Arrival", bound=StoredSample | Failure)


def rows_in_band(f: Real, low: float, high: float) -> slice:
    """From the frequency nearest to one end to that nearest to the other."""
    first, last = (int(np.abs(f - edge).argmin()) for edge in (low, high))
    return slice(first, last + 1)


def write_sample(path: Path, stored: StoredSample) -> None:
    with _hdf5.writing(path, "sample") as file:
        file.attrs.update(
            origin=stored.origin, fingerprint=stored.fingerprint, seconds=stored.seconds
        )
        file.attrs["warnings"] = json.dumps(stored.warnings)
        file.create_group("parameters", track_order=True).attrs.update(stored.values)
        file.update(f=stored.f, s=stored.s, z0=stored.z0)
        file.create_group("extras").update({k: np.asarray(v) for k, v in stored.extras.items()})
        for name, (values, f) in stored.outputs.items():
            file.create_group(f"outputs/{name}").update(
                {"values": values} | ({} if f is None else {"f": f})
            )


def read_sample(path: Path) -> StoredSample:
    with _hdf5.reading(path, "sample") as file:
        extras, names = file["extras"], list[str]()
        extras.visit(names.append)  # a name with slashes was stored as nested groups
        return StoredSample(
            {name: float(value) for name, value in file["parameters"].attrs.items()},
            file["f"][()],
            file["s"][()],
            file["z0"][()],
            file.attrs["origin"],
            file.attrs["fingerprint"],
            float(file.attrs["seconds"]),
            {name: extras[name][()] for name in names if hasattr(extras[name], "shape")},
            tuple(json.loads(file.attrs["warnings"])),
            {
                name: Output(np.asarray(own["values"]), own["f"][()] if "f" in own else None)
                for name, own in file.get("outputs", {}).items()
            },
        )


def read_failure(path: Path) -> Failure:
    with reading_json(path, "failure") as saved:
        return Failure(**saved)


def write_setup(path: Path, setup: Setup) -> None:
    content = asdict(setup)
    for key in "keep_all", "share", "outputs", "dc":  # so that earlier releases can read the folder
        if content["goal"][key] == getattr(Goal, key):
            del content["goal"][key]
    for each in content["goal"]["accuracy"]:
        del each["is_output"]
    write_json(path, "run", {**content.pop("box"), **content})


def read_setup(path: Path) -> Setup:
    with reading_json(path, "run") as saved:
        saved = with_tuples(saved)
        box = _box(**{key: saved.pop(key) for key in vars(Box()) if key in saved})
        if (earlier := saved.pop("earlier_boxes", None)) is not None:
            earlier = tuple((last, _box(**old)) for last, old in earlier)
        goal, f = saved.pop("goal"), tuple(saved.pop("frequencies"))
        for key in "accuracy", "outputs":
            goal[key] = tuple(Accuracy(**each) for each in goal.get(key, ()))
        return Setup(box=box, goal=Goal(**goal), frequencies=f, earlier_boxes=earlier, **saved)


def _box(parameters: Any, constraints: Any = (), fixed: Any = ()) -> Box:
    return Box(tuple(Parameter(**each) for each in parameters), tuple(constraints), tuple(fixed))


def with_tuples(value: Any) -> Any:
    """JSON's lists, at any depth, as the tuples that were written."""
    if isinstance(value, dict):
        return {key: with_tuples(item) for key, item in value.items()}
    return tuple(map(with_tuples, value)) if isinstance(value, list) else value


def write_json(path: Path, kind: str, content: Mapping[str, Any], indent: int | None = 1) -> None:
    whole = {"format": f"sweepless {kind}", "version": _hdf5.VERSION, **content}
    write_atomically(path, json.dumps(whole, indent=indent).encode() + b"\n")


@contextmanager
def reading_json(path: Path, kind: str) -> Iterator[dict[str, Any]]:
    with _hdf5.naming_damage(path):
        try:
            saved = json.loads(path.read_bytes())
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}.") from None
        if saved.pop("format", None) != f"sweepless {kind}":
            raise InputError(f"{path} was not written by sweepless. Choose another folder.")
        _hdf5.check_version(path, saved.pop("version"))
        yield saved
