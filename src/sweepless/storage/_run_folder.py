"""The folder that `run` and `fit` write. docs/formats.md describes it."""

import hashlib
import itertools
import os
import tempfile
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import asdict, fields, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

from sweepless._errors import InputError, SweeplessError
from sweepless.design._on_runs import Tuned
from sweepless.modeling.model._result import Result
from sweepless.samples._goal import Goal
from sweepless.samples._samples import Dataset
from sweepless.storage import _records, _verdict
from sweepless.storage._atomic import PARTIAL
from sweepless.storage._hdf5 import DamagedFileError
from sweepless.storage._model_file import MODEL_NAME, load, save_model
from sweepless.storage._records import Failure, Setup, StoredSample

_SAMPLES, _FAILURES, _OWN_MESH = "samples/{}.h5", "failures/{}.json", "own-mesh/{}.h5"
_DESIGN_RUN = "design.s*p", "design.outputs.json"
_LOCK_PATIENCE = 1.0  # seconds; `status` takes the lock for an instant


class BusyError(InputError):
    """Another process is writing the folder."""


class RunFolder:
    """Anyone may read. Write only inside `locked()` or `fitting()`."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        self.model_path = self.path / MODEL_NAME
        self.local_model_path = self.path / "design-model.h5"
        self.report_path = self.path / "report.html"
        self.setup_path = self.path / "run.json"
        self.scratch = self.path / "scratch"
        self.damaged: dict[Path, str] = {}
        self._verdict_path = self.path / "result.json"
        self._progress_path = self.path / "progress.json"
        self._design_path = self.path / "design.json"
        self._fits_path = self.path / "fits.json"
        self._lock_path = self.path / ".lock"
        self._numbers = itertools.count(1)

    def setup(self) -> Setup:
        if not self.setup_path.is_file():
            raise InputError(
                f"{self.path} is not a run folder: it has no {self.setup_path.name}. "
                "Give the folder that `run` or `fit` had as --out."
            )
        return _records.read_setup(self.setup_path)

    def sample_paths(self) -> list[Path]:
        return self._numbered(_SAMPLES)

    def samples(self) -> list[StoredSample]:
        """In their order of arrival. Damaged files are left out, and named in `damaged`."""
        return list(self._read(self.sample_paths()).values())

    def last_solved(self) -> StoredSample | None:
        """Whether or not it lies within the ranges now."""
        every = (each for path in self.sample_paths()[::-1] for each in self._read([path]).values())
        return next((sample for sample in every if sample.origin != "imported"), None)

    def failures(self) -> dict[Path, Failure]:
        return self._read(self._numbered(_FAILURES))

    def arrivals(self) -> dict[Path, StoredSample | Failure]:
        """Samples and failures, in their order of arrival."""
        return self._read(self._numbered(_SAMPLES, _FAILURES))

    def listing(self) -> set[Path]:
        """It changes with every sample or failure that is added or set aside."""
        return {*self.path.glob("samples/*"), *self.path.glob("failures/*")}

    def current(self) -> list[StoredSample | Failure]:
        """Those that the present box and band take in, as these see them."""
        setup = self.setup()
        every = (setup.brought_up(int(path.stem), each) for path, each in self.arrivals().items())
        return [arrival for arrival in every if setup.contains(arrival.values)]

    def dataset(self) -> Dataset:
        """The `current` samples, in their order of arrival."""
        box, samples = self.setup().box, (a for a in self.current() if isinstance(a, StoredSample))
        return Dataset(box, tuple(stored.sample(box) for stored in samples))

    def result(self, state: str | None = None) -> Result | None:
        """The saved verdict and model; if `state` is given, only one saved with that state."""
        return self._restored(self._verdict_path, Result, state)

    def design(self, state: str | None = None) -> Tuned | None:
        """The saved verdict of `tune`; if `state` is given, only one saved with that state."""
        design = self._restored(self._design_path, Tuned, state)
        if design and self.local_model_path.exists():
            return replace(design, local=load(self.local_model_path))
        return design

    def design_response(self) -> Path | None:
        """The Touchstone file of that design."""
        return next(itertools.chain(*map(self.path.glob, _DESIGN_RUN)), None)

    def was_tuned_last(self) -> bool:
        paths = filter(Path.is_file, [self._design_path, self._verdict_path])
        last = max(paths, key=lambda path: path.stat().st_mtime_ns, default=None)
        return last == self._design_path

    def forget_design(self) -> None:
        runs = itertools.chain(*map(self.path.glob, _DESIGN_RUN))
        for path in [self._design_path, self.local_model_path, *runs]:
            path.unlink(missing_ok=True)

    def save_design(self, result: Tuned, state: str) -> None:
        if result.local:
            save_model(result.local, self.local_model_path)
        self._conclude(self._design_path, result, state)

    def save_study(self, kind: str, study: Any) -> None:
        content = {"release": release(), "of": self._studied(kind), "study": study}
        _records.write_json(self.path / f"plots-{kind}.json", "plots", content, indent=None)

    def study(self, kind: str) -> Any:
        """What the report draws of it. None once the model or the tuned design is another."""
        path = self.path / f"plots-{kind}.json"
        with suppress(InputError, OSError), _records.reading_json(path, "plots") as saved:
            if (saved["release"], saved["of"]) == (release(), self._studied(kind)):
                return saved["study"]
        return None

    def _studied(self, kind: str) -> str:
        path = self._design_path if kind == "tuning" else self.model_path
        return hashlib.sha256(path.read_bytes()).hexdigest()

    def is_concluded(self, tune: bool = False) -> bool:
        """Whether the saved verdict is one to which running again would add nothing."""
        path = self._design_path if tune else self._verdict_path
        with _records.reading_json(path, path.stem) as saved:
            return bool(saved["state"]) and saved["stop"] != "waiting"

    def is_locked(self) -> bool:
        if not self._lock_path.exists():
            return False
        from filelock import FileLock, Timeout

        try:
            with FileLock(self._lock_path, timeout=0):
                return False
        except OSError as error:
            return isinstance(error, Timeout)

    @contextmanager
    def locked(self) -> Iterator["RunFolder"]:
        """Create the folder and be its only writer. The lock dies with the process."""
        from filelock import FileLock, Timeout

        lock = FileLock(self._lock_path, timeout=_LOCK_PATIENCE)
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            lock.acquire()
        except Timeout:
            raise BusyError(
                f"Another sweepless is working in {self.path}. Wait for it to end "
                f"(see `sweepless status {self.path}`), or choose another folder."
            ) from None
        except OSError as error:
            raise InputError(f"Cannot use {self.path} as a run folder: {error.strerror}.") from None
        try:
            self._tidy()
            yield self
        finally:
            lock.release()

    @contextmanager
    def fitting(self) -> Iterator["RunFolder"]:
        """`locked()`, for a fit: a campaign's folder is refused."""
        with self.locked():
            known = self.setup_path.exists()
            if self.setup().kind == "campaign" if known else self.sample_paths():
                raise InputError(
                    f"{self.path} holds a campaign, whose model a fit would replace. "
                    "Choose another folder."
                )
            yield self

    def save_fit(self, dataset: Dataset, goal: Goal, result: Result) -> None:
        """Replace an earlier fit."""
        self._verdict_path.unlink(missing_ok=True)
        for path in self.sample_paths():
            path.unlink()
        self._numbers = itertools.count(1)
        self.save_setup(Setup("fit", dataset.box, goal))
        self.save_result(result)
        for sample in dataset.samples:
            values = dataset.box.named(sample.point)
            self.add(StoredSample(values, sample.f, sample.data, sample.z0, outputs=sample.outputs))

    def save_setup(self, setup: Setup) -> None:
        _records.write_setup(self.setup_path, setup)

    def save_result(self, result: Result, state: str = "") -> None:
        """The verdict goes first and returns last, so it never stands beside another model."""
        self._verdict_path.unlink(missing_ok=True)
        if result.model:
            save_model(result.model, self.model_path)
        elif self.model_path.exists():
            self.set_aside(self.model_path)
        self._conclude(self._verdict_path, result, state)

    def add(self, arrival: StoredSample | Failure, number: str | None = None) -> Path:
        """Store it for good: after all that came before, or under a `number` that is free again."""
        number = number or f"{next(self._numbers):06d}"
        if isinstance(arrival, Failure):
            self.save_failure(path := self.path / _FAILURES.format(number), arrival)
        else:
            _write_or_rescue(path := self.path / _SAMPLES.format(number), arrival)
        return path

    def coarse(self, fingerprint: str) -> "RunFolder":
        """It holds the samples and failures of that coarse model."""
        return RunFolder(self.path / "coarse" / fingerprint[:12])

    def own_mesh_runs(self) -> list[StoredSample]:
        """They are compared with the model, and never fitted."""
        return list(self._read(self._numbered(_OWN_MESH)).values())

    def add_own_mesh_run(self, sample: StoredSample) -> None:
        number = f"{len(self._numbered(_OWN_MESH)) + 1:06d}"
        _write_or_rescue(self.path / _OWN_MESH.format(number), sample)

    def save_failure(self, path: Path, failure: Failure) -> None:
        _records.write_json(path, "failure", asdict(failure))

    def set_aside(self, path: Path) -> Path:
        """Keep a file that no longer counts under a name that is not read."""
        return path.rename(path.with_name(f"{path.name}.{uuid.uuid4().hex[:4]}.old"))

    def save_progress(self, progress: Mapping[str, Any]) -> None:
        with suppress(SweeplessError):  # only `status` needs it
            _records.write_json(self._progress_path, "progress", progress)

    def progress(self) -> dict[str, Any]:
        with suppress(InputError), _records.reading_json(self._progress_path, "progress") as saved:
            return saved
        return {}

    def save_requests(self, points: list[dict[str, float]], tune: bool) -> None:
        _records.write_json(self._requests_path(tune), "requests", {"points": points})

    def requests(self, tune: bool) -> list[dict[str, float]]:
        """The points that a person was asked for. Before 0.3, only the verdict listed them."""
        with suppress(InputError):
            if self._requests_path(tune).exists():
                with _records.reading_json(self._requests_path(tune), "requests") as saved:
                    return list(map(dict, saved["points"]))
            if (result := self.design() if tune else self.result()) and result.stop == "waiting":
                return list(result.next_points)
        return []

    def save_fits(self, fits: Mapping[str, Any]) -> None:
        """What the campaign's fits have answered. Without it, a resume only takes longer."""
        with suppress(SweeplessError):
            if fits:
                content = {"release": release(), "fits": fits}
                _records.write_json(self._fits_path, "fits", content, indent=None)

    def fits(self) -> dict[str, Any]:
        """Nothing if the file is damaged, or if another release's fitters wrote it."""
        with suppress(InputError), _records.reading_json(self._fits_path, "fits") as saved:
            return dict(saved["fits"]) if saved["release"] == release() else {}
        return {}

    def _conclude(self, path: Path, result: Result, state: str) -> None:
        _records.write_json(path, path.stem, {**_verdict.summary(result), "state": state})
        self._progress_path.unlink(missing_ok=True)

    def _restored(self, path: Path, kind: type[Result], state: str | None) -> Any:
        if not path.is_file():
            return None
        with _records.reading_json(path, path.stem) as saved:
            if state is not None and saved["state"] != state:
                return None
            known = {field.name: saved[field.name] for field in fields(kind) if field.name in saved}
            model = load(self.model_path) if saved["family"] else None
            return kind(model, **_records.with_tuples(known))

    def _requests_path(self, tune: bool) -> Path:
        return self.path / ("design-requests.json" if tune else "requests.json")

    def _numbered(self, *names: str) -> list[Path]:
        paths = (path for name in names for path in self.path.glob(name.format("[0-9]" * 6)))
        return sorted(paths, key=lambda path: path.stem)

    def _read(self, paths: list[Path]) -> dict[Path, Any]:
        found = {}
        for path in paths:
            read = _records.read_sample if path.suffix == ".h5" else _records.read_failure
            try:
                found[path] = read(path)
            except DamagedFileError as error:
                self.damaged[path] = str(error)
        return found

    def _tidy(self) -> None:
        for folder in (self.path, self.path / "samples", self.path / "failures"):
            for partial in folder.glob(PARTIAL):
                with suppress(OSError):
                    partial.unlink()
        last = max((int(path.stem) for path in self._numbered(_SAMPLES, _FAILURES)), default=0)
        self._numbers = itertools.count(last + 1)


def release() -> str:
    """Fits and verdicts are reused only by the release that made them."""
    return version("sweepless")


def _write_or_rescue(path: Path, sample: StoredSample) -> None:
    """A solver's result may have taken hours: if this disk refuses it, try the temporary one."""
    try:
        _records.write_sample(path, sample)
    except SweeplessError as error:
        rescued = Path(tempfile.gettempdir(), f"sweepless-{uuid.uuid4().hex[:8]}-{path.name}")
        with suppress(SweeplessError):
            if sample.origin != "imported":
                _records.write_sample(rescued, sample)
        if rescued.exists():
            remedy = f"The result is in {rescued}: move it to {path} before you resume."
            raise SweeplessError(f"{error} {remedy}") from None
        raise
