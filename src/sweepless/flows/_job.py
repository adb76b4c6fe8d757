"""A campaign file, its solver and its locked run folder, ready to be carried out."""

import math
import os
import threading
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import ClassVar

from sweepless._errors import InputError
from sweepless.campaign._settings import Settings, read_campaign
from sweepless.flows._clock import Clock, checked_limit
from sweepless.flows._ledger import Ledger
from sweepless.flows._loop import Allowance, Ask, Attempt, Loop
from sweepless.flows._progress import Progress, Watcher, log
from sweepless.flows._remeshing import comparison, forewarning, own_mesh_runs
from sweepless.flows._report import try_report
from sweepless.flows._resume import existing_samples, resume
from sweepless.flows._solved import modal_ports
from sweepless.modeling.assess._hidden import hidden_errors
from sweepless.modeling.model._model import waveguide_note
from sweepless.modeling.model._result import Result
from sweepless.samples._goal import decibels
from sweepless.sampling._protocol import Memory, Plan, Sampler
from sweepless.sampling._strategies import make_sampler
from sweepless.solvers._factory import make_solver
from sweepless.solvers._protocol import Solver
from sweepless.space._box import Point
from sweepless.storage._records import Origin, Setup
from sweepless.storage._run_folder import RunFolder
from sweepless.storage._verdict import counted

_REQUESTS_PER_PARAMETER = 4
_SUSPECT_HZ = 1e3
_PAUSED = "The limit on new runs or on hours is reached. Run again to continue."
_HURRIED = "The limit on fitting time is reached. Run again, with a larger one, to continue."
_SPENT = "A larger max_runs continues from here."


@dataclass(frozen=True)
class Request:
    """One invocation. `runs` and `hours` limit what it may start, `fit_seconds` its fits."""

    campaign: Path
    out: Path
    runs: int | None = None
    hours: float | None = None
    keep_samples: bool = False
    retry_failed: bool = False
    fit_seconds: float | None = None

    def __post_init__(self) -> None:
        checked_limit(self.fit_seconds)
        if self.runs is not None and self.runs < 0:
            raise InputError(f"runs must be 0 or more, not {self.runs}.")
        if self.hours is not None and not self.hours > 0:
            raise InputError(f"hours must be more than 0, not {self.hours}.")

    def allowance(self) -> Allowance:
        runs = math.inf if self.runs is None else self.runs
        return Allowance(runs, time.monotonic() + 3600 * (self.hours or math.inf))


@dataclass(frozen=True)
class Job:
    request: Request
    campaign: Settings
    solver: Solver
    folder: RunFolder
    ledger: Ledger
    allowance: Allowance

    origin: ClassVar[Origin] = "solver"

    @cached_property
    def plan(self) -> Plan:
        """Points that were imported, or solved by the other command, are not of this budget."""
        plan = _plan(self.campaign, tunes=self.origin == "tune")
        others = sum(
            (s.origin == "tune") != (self.origin == "tune") or s.origin == "imported"
            for s in self.ledger.samples
        )
        return replace(plan, max_runs=plan.max_runs + others)

    @staticmethod
    def check(campaign: Settings) -> None:
        """Raise `InputError` if no sampler could carry it out."""
        make_sampler(campaign.strategy, _plan(campaign))

    @cached_property
    def sampler(self) -> Sampler:
        """Rebuilt from the store."""
        sampler = make_sampler(self.campaign.strategy, replace(self.plan, memory=self._memory))
        self.ledger.replay(sampler)
        return sampler

    @cached_property
    def clock(self) -> Clock:
        return Clock(self.request.fit_seconds)

    def ask(self, count: int, pending: Sequence[Point] = ()) -> list[Point]:
        """A fit that was cut short chooses no point, and is not remembered."""
        with self.clock.running():
            points = [] if self.clock.is_late() else self.sampler.ask(count, pending)
        if self.clock.hurried:
            return []
        self.folder.save_fits(self._memory.current)
        return points

    def result(self) -> Result:
        with self.clock.running():
            result = self.sampler.result()
        if result.met or not self.clock.hurried:
            return result
        return replace(result, stop="time", notes=(_HURRIED,), next_points=())

    @cached_property
    def stopped(self) -> threading.Event:
        return threading.Event()

    def stop(self) -> None:
        """From any thread: end the solver's runs and the fit under way."""
        self.stopped.set()
        self.clock.stop()
        self.solver.close()

    def check_solver(self) -> None:
        with naming(self.request.campaign):
            warnings = self.solver.check(remote=self.campaign.execution.is_remote) or ()
            if ports := self.solver.port_count:
                self.campaign.check_ports(ports, tunes=self.origin == "tune")
        for warning in (*warnings, *forewarning(self.solver.remeshing)):
            log.warning(warning)

    def last_result(self) -> Result | None:
        return self.folder.result()

    def saved_result(self) -> Result | None:
        """The verdict of a finished run on the same plan and samples."""
        try:
            return self._saved(self._state())
        except InputError as error:
            log.warning(f"{error} It is made again from the samples.")
            return None

    def carry_out(self, attempt: Attempt, ask: Ask, watch: Watcher) -> Result:
        def record(progress: Progress) -> None:
            self.folder.save_progress(asdict(progress))
            watch(progress)

        loop = Loop(self.plan, self.sampler, self.ledger, attempt, self.campaign.solver.retries)
        before = len(self.ledger.arrivals)
        finished = loop.run(ask, self.allowance, record)
        record(loop.progress(fitting=True))
        result = self.result()
        if paused := not finished and result.stop == "budget" and result.runs < self.plan.max_runs:
            result = replace(result, notes=(*result.notes, _PAUSED), next_points=())
        elif result.stop == "budget" and not self.solver.remeshing.rough:
            result = replace(result, notes=(*result.notes, _SPENT))
        room = self.allowance.left(len(self.ledger.arrivals) - before)
        result = self._with_remeshing(result, attempt, room if result.model and not paused else 0)
        return self.conclude(result, final=not paused and result.stop != "time")

    def conclude(self, result: Result, final: bool = True) -> Result:
        """Save the model and the verdict, and then the report."""
        notes = list(self._notes(result.met))
        if ports := modal_ports(self.ledger.samples):
            notes.append(f"{waveguide_note(ports)}.")
            model = result.model and replace(result.model, waveguide_ports=ports)
            result = replace(result, model=model)
        if result.model and not self.plan.goal.accuracy:
            samples = [stored.sample(self.plan.box) for stored in self.ledger.samples]
            notes += hidden_errors(result.model, samples)
        result = replace(result, notes=(*result.notes, *notes))
        self._save(result, self._state() if final else "")
        try_report(self.folder.path)
        return result

    def _with_remeshing(self, result: Result, attempt: Attempt, room: float) -> Result:
        remeshing, runs = self.solver.remeshing, []
        if remeshing.stretched and result.model:
            room = min(room, self.plan.max_runs - result.runs)
            runs = own_mesh_runs(remeshing, self.folder, self.ledger, attempt, room)
        notes = *forewarning(remeshing), *result.notes, *comparison(remeshing, runs, result.model)
        return replace(result, runs=result.runs + len(runs), notes=notes)

    def _saved(self, state: str) -> Result | None:
        return self.folder.result(state)

    def _save(self, result: Result, state: str) -> None:
        self.folder.save_result(result, state)

    @cached_property
    def _memory(self) -> Memory:
        return Memory(self.folder.fits())

    @property
    def _imported(self) -> int:
        return sum(sample.origin == "imported" for sample in self.ledger.samples)

    def _state(self) -> str:
        return self.ledger.digest(self.campaign.strategy, replace(self.plan, workers=1))

    def _notes(self, met: bool) -> Iterator[str]:
        warnings = Counter(text for sample in self.ledger.samples for text in sample.warnings)
        yield from (f"At {counted(count, 'point')}: {text}" for text, count in warnings.items())
        errors = (float(s.extras.get("truncation_error", 0)) for s in self.ledger.samples)
        if coarse := [error for error in errors if error > self.plan.goal.error]:
            yield (
                f"The records of {counted(len(coarse), 'point')} are only good to "
                f"{decibels(max(coarse)):.0f} dB, and so is the model. If they were stopped early "
                "for a looser target, run the campaign in a new folder."
            )
        if self._imported:
            yield f"The runs include {counted(self._imported, 'point')} that you had before."
        if not met and (kept := self.ledger.from_other_solver):
            yield (
                f"The runs include {counted(kept, 'point')} from before the solver changed. If the "
                "change affects the results, no model can fit both: start in a new folder."
            )
        if failed := len(self.ledger.failures):
            yield (
                f"Failed: {counted(failed, 'point')}, recorded with the log in the folder "
                "`failures`. Run with --retry-failed to try again."
            )


@contextmanager
def opened(request: Request, kind: type[Job] = Job) -> Iterator[Job]:
    """All that can be refused is refused here, before any solver run."""
    allowance = request.allowance()
    campaign, solver = _prepared(request.campaign, kind)
    with closing(solver), RunFolder(request.out).locked() as folder:
        setup = _setup(request, campaign, solver)
        flags = request.keep_samples, request.retry_failed
        ledger = resume(folder, setup, *flags, kind.origin, campaign.earlier_values)
        if earlier := folder.last_solved():
            solver.recall(earlier.extras)
        with closing(ledger):
            ledger.import_only(list(existing_samples(campaign, setup, request.campaign.parent)))
            yield kind(request, campaign, solver, folder, ledger, allowance)


def _prepared(path: Path, kind: type[Job]) -> tuple[Settings, Solver]:
    """The checked campaign and its solver, which has started no process yet."""
    campaign = read_campaign(path)
    f, execution = campaign.frequency.grid(), campaign.execution
    if f[-1] < _SUSPECT_HZ:
        log.warning(f'{path}: the band ends at {f[-1]:g} Hz. Is a unit missing, as in "10 GHz"?')
    with naming(path):
        kind.check(campaign)
        sharing = 1 if execution.is_remote else execution.workers
        box, goal = campaign.box, campaign.goal
        return campaign, make_solver(campaign.solver, box, f, path.parent, goal, sharing)


@contextmanager
def naming(campaign_path: Path) -> Iterator[None]:
    """Put the campaign file's name before a fault in its keys."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{campaign_path}: {error}") from None


def _plan(campaign: Settings, tunes: bool = False) -> Plan:
    box, sampling = campaign.box, campaign.sampling
    workers, max_runs = campaign.execution.workers, campaign.target.max_runs
    if campaign.solver.kind == "files" and "workers" not in campaign.execution.model_fields_set:
        # A person answers each batch. Bisection needs every point that it asks for.
        bisect = campaign.strategy == "bisect"
        batch = max_runs if bisect else _REQUESTS_PER_PARAMETER * len(box)
        workers = len(box) + 1 if tunes else batch
    return Plan(box, campaign.goal, max_runs, workers, sampling.relative_resolution)


def _setup(request: Request, campaign: Settings, solver: Solver) -> Setup:
    path = request.campaign.parent.resolve() / request.campaign.name
    return Setup(
        "campaign",
        campaign.box,
        campaign.goal,
        campaign.target.max_runs,
        campaign=_relative(path, request.out.resolve()),
        fingerprint=solver.fingerprint,
        timeout=campaign.solver.timeout,
        frequencies=tuple(campaign.frequency.grid().tolist()),
    )


def _relative(path: Path, start: Path) -> str:
    """Between two drives there is no relative path."""
    try:
        return os.path.relpath(path, start).replace(os.sep, "/")
    except ValueError:
        return str(path)
