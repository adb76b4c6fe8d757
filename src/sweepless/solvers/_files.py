"""The `files` kind: a person runs the solver, and puts its exports into a folder."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from sweepless._errors import InputError
from sweepless.formats._network import Network
from sweepless.formats._text import some
from sweepless.formats.sweeps import _repeats
from sweepless.formats.sweeps._data_files import exports_in
from sweepless.formats.sweeps._manifest import MANIFEST_NAME, write_manifest
from sweepless.formats.sweeps._sources import point_name, samples_in
from sweepless.formats.touchstone._reader import is_touchstone
from sweepless.samples._samples import Sample
from sweepless.solvers._protocol import Solution, Solver, SolverError
from sweepless.solvers._response import Wanted
from sweepless.space._box import Point

_ROUNDING = 1e-6  # of a range: a value this near to a resolution step lies on it
_SAME_RESPONSE = 1e-6


@dataclass(frozen=True)
class Delivery:
    """Samples at distinct points of the box, and a note on each file that is not used."""

    samples: list[Sample]
    notes: list[str]


@dataclass(frozen=True, eq=False)
class FilesSolver(Solver):
    folder: Path
    wanted: Wanted

    @property
    def fingerprint(self) -> str:
        return f"files, z0 = {list(self.wanted.z0)}"

    def check(self, remote: bool = False) -> Sequence[str]:
        if self.folder.exists() and not self.folder.is_dir():
            raise InputError(f"solver.path: {self.folder} is a file. Name the folder of exports.")
        return ()

    def solve(self, point: Point, folder: Path) -> Solution:
        for sample in self.delivered().samples:
            if sample.point == point:
                return Solution(sample, 0.0)
        raise SolverError(f"Simulate that point, and save it as {self.folder / self._name(point)}.")

    def delivered(self) -> Delivery:
        """One bad file, such as one that is still being copied, does not keep the others out."""
        notes: list[str] = []
        at: dict[Point, list[tuple[Path, Sample]]] = {}
        for path in self._exports():
            try:
                for sample in samples_in(self.wanted.box, path, self.wanted.z0):
                    if (point := self._place(sample.point)) is None:
                        name = point_name(self.wanted.box, sample.point)
                        notes.append(f"Not used: {name}, in {path.name}, is outside the ranges.")
                    else:
                        network = Network(
                            str(path), sample.f, sample.data, sample.z0, outputs=sample.outputs
                        )
                        checked = self.wanted.sample_of(point, network)
                        at.setdefault(point, []).append((path, checked))
            except (InputError, SolverError) as error:
                notes.append(f"Not used: {error}")
        tolerance = _repeats.tolerance([sample for found in at.values() for _, sample in found])
        means = (_mean(found, tolerance, notes) for found in at.values())
        return Delivery([sample for sample in means if sample], notes)

    def request(self, points: Sequence[Point]) -> Path:
        """List the points, each with the name that its file should get."""
        path = self.folder / "requests.csv"
        if points:
            write_manifest(path, self.wanted.box, {self._name(point): point for point in points})
        else:
            path.unlink(missing_ok=True)
        return path

    def _exports(self) -> list[Path]:
        if (manifest := self.folder / MANIFEST_NAME).is_file():
            return [manifest]
        return exports_in(self.folder) if self.folder.is_dir() else []

    def _name(self, point: Point) -> str:
        """Until a file has come, the number of ports is not known."""
        suffixes = (path.suffix for path in self._exports() if is_touchstone(path))
        return point_name(self.wanted.box, point) + next(suffixes, ".sNp")

    def _place(self, point: Point) -> Point | None:
        """The point without the rounding of a tool or of a change of unit; None if outside."""
        box = self.wanted.box
        unit = box.to_unit(point)
        if np.any(np.abs(unit - 0.5) > 0.5 + _ROUNDING):
            return None
        snapped = box.snap(unit)
        near = np.abs(box.to_unit(snapped) - unit) <= _ROUNDING
        placed = tuple(np.where(near, snapped, point).tolist())
        return placed if box.allows(placed) else None


def _mean(found: list[tuple[Path, Sample]], tolerance: float, notes: list[str]) -> Sample | None:
    (first_path, first), *others = found
    distances = {path: _repeats.distance(first, other) for path, other in others}
    for path in (path for path, distance in distances.items() if distance > tolerance):
        notes.append(
            f"Not used: {first_path.name} and {path.name} are at one point, but differ. "
            "Remove one of them."
        )
        return None
    if max(distances.values(), default=0) <= _SAME_RESPONSE:
        return first
    samples = [sample for _, sample in found]
    notes.append(_repeats.note(some([path.name for path, _ in found]), [_repeats.spread(samples)]))
    return replace(first, s=_repeats.mean(samples))
