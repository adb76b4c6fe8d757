"""A campaign's view of its locked run folder: the samples and failures that count, in order."""

import hashlib
import threading
from collections.abc import Callable, Container, Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from sweepless._arrays import Mask
from sweepless._errors import SweeplessError
from sweepless.samples._entries import known_in, names_of
from sweepless.samples._samples import Sample
from sweepless.sampling._protocol import Sampler
from sweepless.solvers._protocol import Solution, SolverError
from sweepless.space._box import Point
from sweepless.storage._records import Failure, Origin, Setup, StoredSample
from sweepless.storage._run_folder import RunFolder
from sweepless.storage._verdict import counted

Outcome = StoredSample | Failure


class Ledger:
    """One outcome for each point. `origin` is that of the points which this command asks for.

    Points outside the box and failures marked for a retry stay on disk, but do not count.
    """

    def __init__(
        self, folder: RunFolder, setup: Setup, stored: dict[Path, Outcome], origin: Origin
    ) -> None:
        self.folder, self.setup, self.box, self._origin = folder, setup, setup.box, origin
        self._lock, self._closed = threading.Lock(), False
        self._outcomes: dict[Point, Outcome] = {}
        self._paths: dict[Point, Path] = {}
        for path, arrival in stored.items():
            if not setup.contains(arrival.values):
                continue
            if not isinstance(self.at(point := self.point_of(arrival)), StoredSample):
                self._outcomes.pop(point, None)
                self._paths[point] = path
                if not getattr(arrival, "retry", False):
                    self._outcomes[point] = arrival

    @property
    def arrivals(self) -> list[Outcome]:
        return list(self._outcomes.values())

    @property
    def samples(self) -> list[StoredSample]:
        return [arrival for arrival in self.arrivals if isinstance(arrival, StoredSample)]

    @property
    def failures(self) -> list[Failure]:
        return [arrival for arrival in self.arrivals if isinstance(arrival, Failure)]

    @property
    def foreign_points(self) -> set[Point]:
        """Those that the present solver did not solve."""
        return {self.point_of(s) for s in self.samples if s.fingerprint != self.setup.fingerprint}

    def at(self, point: Point) -> Outcome | None:
        return self._outcomes.get(point)

    def point_of(self, arrival: Outcome) -> Point:
        return tuple(arrival.values[name] for name in self.box.names)

    def tell(self, sampler: Sampler, arrival: Outcome, aided: Callable[[Sample], Sample]) -> None:
        if isinstance(arrival, Failure):
            sampler.tell_failed(self.point_of(arrival))
        else:
            sample, known = arrival.sample(self.box), known_in(self.samples[0].s)
            sample = sample if known.all() else replace(sample, known=known)
            sampler.tell(aided(sample), asked=not self._is_given(arrival))

    def record_of(self, solution: Solution, origin: Origin | None = None) -> StoredSample:
        """Raises `SolverError` if the response cannot join the others."""
        sample = solution.sample
        self._check_ports(sample.point, sample.entries)
        fingerprint = "" if origin == "imported" else self.setup.fingerprint
        response = (self.box.named(sample.point), sample.f, sample.data, sample.z0)
        run = (solution.seconds, solution.extras, tuple(solution.warnings), sample.outputs)
        return StoredSample(*response, origin or self._origin, fingerprint, *run)

    def add(self, arrival: Outcome) -> None:
        """The file that was at its point is set aside.

        A corrected sample keeps its place and origin, so that the later checks remain checks.
        """
        point, number = self.point_of(arrival), None
        with self._lock:
            if self._closed:
                raise SweeplessError("The run folder is no longer locked.")
            if isinstance(arrival, StoredSample):  # the first runs may have ended together
                self._check_ports(point, known_in(arrival.s))
            old = self.at(point)
            if isinstance(old, StoredSample) and isinstance(arrival, StoredSample):
                arrival, number = replace(arrival, origin=old.origin), self._paths[point].stem
            else:
                self._outcomes.pop(point, None)
            if point in self._paths:
                self.folder.set_aside(self._paths.pop(point))
            self._paths[point] = self.folder.add(arrival, number)
            self._outcomes[point] = arrival

    def news(self, samples: Iterable[Sample], imported: bool) -> list[Sample]:
        """Those that are not stored as they are. Imports and runs never displace each other."""
        return [
            sample
            for point, sample in {sample.point: sample for sample in samples}.items()
            if not isinstance(old := self.at(point), StoredSample)
            or ((old.origin == "imported") == imported and not _same(old, sample))
        ]

    def forget_imports_but(self, listed: Container[Point]) -> None:
        """Imported points stay only as long as the campaign lists their files."""
        for sample in self.samples:
            if sample.origin == "imported" and (point := self.point_of(sample)) not in listed:
                self.folder.set_aside(self._paths.pop(point))
                del self._outcomes[point]

    def retry_later(self, failures: list[Failure]) -> None:
        for failure in failures:
            point = self.point_of(failure)
            self.folder.save_failure(self._paths[point], replace(failure, retry=True))
            del self._outcomes[point]

    def digest(self, *context: object) -> str:
        """Equal digests mean equal input to the sampler."""
        digest = hashlib.sha256(repr(context).encode())
        for point, arrival in self._outcomes.items():
            digest.update(repr(point).encode())
            if isinstance(arrival, StoredSample):
                digest.update(b"given" * self._is_given(arrival) + arrival.s.tobytes())
                digest.update(
                    b"".join(v.values.tobytes() for _, v in sorted(arrival.outputs.items()))
                )
        return digest.hexdigest()

    def close(self) -> None:
        """Wait for a write that is under way, and refuse later ones."""
        with self._lock:
            self._closed = True

    def _check_ports(self, point: Point, entries: Mask) -> None:
        others = (known_in(sample.s) for sample in self.samples if self.point_of(sample) != point)
        if len(known := next(others, entries)) != len(entries):
            found = counted(len(entries), "port")
            raise SolverError(f"The response has {found}, but earlier ones have {len(known)}.")
        if (known & ~entries).any():
            raise SolverError(
                f"The response lacks {names_of(known & ~entries)}, unlike the others."
            )

    def _is_given(self, sample: StoredSample) -> bool:
        """Whether it was not asked for under the present ranges and solver."""
        box = self.setup.box_of(int(self._paths[self.point_of(sample)].stem))
        is_ours = (sample.origin, sample.fingerprint) == (self._origin, self.setup.fingerprint)
        return not (is_ours and self.box.is_like(box))


def _same(stored: StoredSample, sample: Sample) -> bool:
    if stored.s.shape != sample.s.shape or stored.outputs.keys() != sample.outputs.keys():
        return False
    pairs = [
        (stored.s, sample.data),
        *((v.values, sample.outputs[k].values) for k, v in stored.outputs.items()),
    ]
    alike = (
        a.shape == b.shape and np.allclose(a, b, 1e-12, 1e-12, equal_nan=True) for a, b in pairs
    )
    return all(alike) and np.allclose(stored.f, sample.f)
