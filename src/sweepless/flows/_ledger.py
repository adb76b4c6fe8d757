"""A campaign's view of its locked run folder: the samples and failures that count, in order."""

import hashlib
import threading
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from sweepless._errors import SweeplessError
from sweepless.flows._progress import log
from sweepless.samples._samples import Sample
from sweepless.sampling._protocol import Sampler
from sweepless.solvers._protocol import Solution, SolverError
from sweepless.space._box import Point, label
from sweepless.storage._records import Failure, Origin, Setup, StoredSample
from sweepless.storage._run_folder import RunFolder
from sweepless.storage._verdict import counted


class Ledger:
    """Points outside the box and failures marked for a retry stay on disk, but do not count."""

    def __init__(
        self,
        folder: RunFolder,
        setup: Setup,
        stored: dict[Path, StoredSample | Failure],
        origin: Origin = "solver",
    ) -> None:
        self.origin = origin  # of the points that this command asks for
        self.box = setup.box
        self._folder, self._setup = folder, setup
        self._lock = threading.Lock()
        self._closed = False
        self._arrivals = {
            path: arrival
            for path, arrival in stored.items()
            if self.covers(arrival.values) and not getattr(arrival, "retry", False)
        }
        self._to_retry: dict[Point, list[Path]] = {}
        for path, arrival in stored.items():
            if path not in self._arrivals and self.covers(arrival.values):
                self._to_retry.setdefault(self.point_of(arrival), []).append(path)
        solved = {self.point_of(sample) for sample in self.samples}
        for path, arrival in list(self._arrivals.items()):
            if isinstance(arrival, Failure) and self.point_of(arrival) in solved:
                del self._arrivals[path]
        self._ports = next((len(sample.z0) for sample in self.samples), None)

    @property
    def arrivals(self) -> list[StoredSample | Failure]:
        return list(self._arrivals.values())

    @property
    def samples(self) -> list[StoredSample]:
        return [arrival for arrival in self.arrivals if isinstance(arrival, StoredSample)]

    @property
    def failures(self) -> list[Failure]:
        return [arrival for arrival in self.arrivals if isinstance(arrival, Failure)]

    def covers(self, values: Mapping[str, float]) -> bool:
        return self._setup.contains(values)

    def point_of(self, arrival: StoredSample | Failure) -> Point:
        return tuple(arrival.values[name] for name in self.box.names)

    def _is_given(self, path: Path) -> bool:
        """Whether this sample was not asked for under the present ranges and solver."""
        sample, setup = self._arrivals[path], self._setup
        return isinstance(sample, StoredSample) and not (
            (sample.origin, sample.fingerprint) == (self.origin, setup.fingerprint)
            and setup.box.is_like(setup.box_of(int(path.stem)))
        )

    def replay(self, sampler: Sampler) -> None:
        for path, arrival in self._arrivals.items():
            self.tell(sampler, arrival, self._is_given(path))

    def tell(self, sampler: Sampler, arrival: StoredSample | Failure, given: bool = False) -> None:
        if isinstance(arrival, Failure):
            sampler.tell_failed(self.point_of(arrival))
        else:
            (sampler.tell_given if given else sampler.tell)(arrival.sample(self.box))

    @property
    def foreign_points(self) -> set[Point]:
        """Those that the present solver did not solve."""
        return {self.point_of(s) for s in self.samples if s.fingerprint != self._setup.fingerprint}

    @property
    def from_other_solver(self) -> int:
        """How many samples were kept although the solver changed."""
        return sum(s.fingerprint not in ("", self._setup.fingerprint) for s in self.samples)

    def record_of(self, solution: Solution, origin: Origin | None = None) -> StoredSample:
        """Raises `SolverError` if the response cannot join the others."""
        sample = solution.sample
        with self._lock:
            self._ports = self._ports or len(sample.z0)
        if len(sample.z0) != self._ports:
            found = counted(len(sample.z0), "port")
            raise SolverError(f"The response has {found}, but earlier ones have {self._ports}.")
        fingerprint = "" if origin == "imported" else self._setup.fingerprint
        response = (self.box.named(sample.point), sample.f, sample.s, sample.z0)
        run = (solution.seconds, solution.extras, tuple(solution.warnings))
        return StoredSample(*response, origin or self.origin, fingerprint, *run)

    def add(self, arrival: StoredSample | Failure) -> None:
        with self._lock:
            if self._closed:
                raise SweeplessError("The run folder is no longer locked.")
            self._arrivals[self._folder.add(arrival)] = arrival
            for path in self._to_retry.pop(self.point_of(arrival), []):
                self._folder.set_aside(path)

    def take_up(self, samples: Iterable[Sample], origin: Origin) -> int:
        """Store the samples from the user's files that are new or changed; return how many."""
        paths = {self.point_of(arrival): path for path, arrival in self._arrivals.items()}
        taken = 0
        for point, sample in {sample.point: sample for sample in samples}.items():
            old = self._arrivals[paths[point]] if point in paths else None
            if isinstance(old, StoredSample) and (
                (old.origin == "imported") != (origin == "imported") or _same(old, sample)
            ):
                continue
            try:
                new = self.record_of(Solution(sample, 0.0), origin)
            except SolverError as error:
                log.warning(f"Left out the file for {label(self.box.named(point))}. {error}")
                continue
            if old:
                log.warning(f"The file for {label(new.values)} replaces what was stored there.")
                self._folder.set_aside(paths[point])
                del self._arrivals[paths[point]]
            self.add(new)
            taken += 1
        return taken

    def import_only(self, samples: list[Sample]) -> None:
        """Imported points stay only as long as the campaign lists their files."""
        listed = {sample.point for sample in samples}
        for path, old in list(self._arrivals.items()):
            if getattr(old, "origin", "") == "imported" and self.point_of(old) not in listed:
                self._folder.set_aside(path)
                del self._arrivals[path]
        self.take_up(samples, "imported")

    def retry_later(self, failures: list[Failure]) -> None:
        for path, arrival in list(self._arrivals.items()):
            if isinstance(arrival, Failure) and arrival in failures:
                self._folder.save_failure(path, replace(arrival, retry=True))
                del self._arrivals[path]

    def digest(self, *context: object) -> str:
        """Equal digests mean equal input to the sampler."""
        digest = hashlib.sha256(repr(context).encode())
        for path, arrival in self._arrivals.items():
            digest.update(repr(self.point_of(arrival)).encode() + b"given" * self._is_given(path))
            digest.update(arrival.s.tobytes() if isinstance(arrival, StoredSample) else b"")
        return digest.hexdigest()

    def close(self) -> None:
        """Wait for a write that is under way, and refuse later ones."""
        with self._lock:
            self._closed = True


def _same(stored: StoredSample, sample: Sample) -> bool:
    if stored.s.shape != sample.s.shape:
        return False
    return np.allclose(stored.s, sample.s, rtol=0, atol=1e-12) and np.allclose(stored.f, sample.f)
