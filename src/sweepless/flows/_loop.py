"""Drives a session with a solver. Each point has a thread, so no result waits for a fit."""

import contextvars
import math
import queue
import threading
from collections.abc import Callable, Sequence
from dataclasses import asdict

import numpy as np

from sweepless.flows._progress import Progress, Watcher, log, runs_left
from sweepless.flows._session import Attempt, Session
from sweepless.modeling.model._result import Result
from sweepless.space._box import Point, label
from sweepless.storage._verdict import counted

Ask = Callable[[Sequence[Point]], list[Point]]


def drive(session: Session, attempt: Attempt, watch: Watcher, ask: Ask | None = None) -> Result:
    """`ask` wraps the session's own. After a fault, the runs under way are still stored."""
    pending, faults = list[Point](), list[BaseException]()
    ended = queue.SimpleQueue[tuple[Point, BaseException | None]]()

    def solve(point: Point) -> None:
        try:
            session.store(session.solve(point, attempt))
            ended.put((point, None))
        except BaseException as error:
            ended.put((point, error))

    def show(fitting: bool) -> None:
        progress = _progress(session, pending, fitting)
        session.folder.save_progress(asdict(progress))
        watch(progress)

    def start() -> None:
        show(fitting=True)
        try:
            points = (ask or session.ask)(tuple(pending))
        except Exception as error:
            return faults.append(error)
        for point in points:
            pending.append(point)
            context = contextvars.copy_context()  # Prefect finds the flow run there
            threading.Thread(target=context.run, args=(solve, point), daemon=True).start()

    start()
    while pending:
        show(fitting=False)
        point, fault = ended.get()
        pending.remove(point)
        if fault and pending and not faults:
            log.warning(f"{fault} Waiting for {counted(len(pending), 'run')} to end.")
        faults += [fault] if fault else []
        if ended.empty() and not faults:
            start()
    show(fitting=False)
    if faults:
        raise faults[0]
    show(fitting=True)
    return session.verdict(attempt)


def _progress(session: Session, pending: list[Point], fitting: bool) -> Progress:
    plan, ledger, sampler = session.plan, session.ledger, session.sampler
    counts = len(ledger.samples), plan.max_runs, len(pending), len(ledger.failures)
    errors = sampler.error_db, plan.goal.error_db
    rounded = ({k: float(f"{v:.5g}") for k, v in plan.box.named(p).items()} for p in pending)
    seconds = [sample.seconds for sample in ledger.samples if sample.seconds]
    rounds = math.ceil(runs_left(*counts[:2], *errors) / plan.workers)
    left = rounds * float(np.median(seconds)) if seconds else None
    standing = getattr(sampler, "standing", "")
    return Progress(*counts, *errors, fitting, standing, tuple(map(label, rounded)), left)
