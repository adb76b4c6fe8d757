"""A campaign of the `files` kind: take up what is there, and ask for what is lacking."""

from contextlib import suppress
from dataclasses import replace
from itertools import compress

import numpy as np

from sweepless._errors import InputError
from sweepless.flows._job import Job
from sweepless.flows._progress import log
from sweepless.modeling.model._result import Result
from sweepless.solvers._files import FilesSolver
from sweepless.space._box import Point
from sweepless.storage._verdict import counted

_AS_REQUESTED = 0.02  # of each range: a person may round the values of a request


def exchange(job: Job, solver: FilesSolver) -> Result:
    _take_up(job, solver)
    if saved := job.saved_result():
        solver.request(_waited_for(job, saved))
        return saved
    points = _next_batch(job)
    if job.clock.hurried:
        return job.conclude(job.result(), final=False)
    path, result = solver.request(points), job.result()
    if not points:
        return job.conclude(result)
    note = f"Simulate the {counted(len(points), 'point')} listed in {path}, then run again."
    wanted = tuple(map(job.plan.box.named, points))
    return job.conclude(
        replace(result, met=False, stop="waiting", notes=(note,), next_points=wanted)
    )


def _take_up(job: Job, solver: FilesSolver) -> None:
    delivery, box = solver.delivered(), job.plan.box
    for note in delivery.notes:
        log.warning(note)
    inside = [sample for sample in delivery.samples if job.ledger.covers(box.named(sample.point))]
    requests = box.to_unit(np.reshape(_requests(job), (-1, len(box))))
    offsets = (np.abs(requests - box.to_unit(sample.point)).max(axis=1) for sample in inside)
    asked = np.array([(offset <= _AS_REQUESTED).any() for offset in offsets], dtype=bool)
    taken = job.ledger.take_up(compress(inside, ~asked), "unasked")
    if taken := taken + job.ledger.take_up(compress(inside, asked), job.ledger.origin):
        log.info(f"Took up {counted(taken, 'new file')}.")


def _next_batch(job: Job) -> list[Point]:
    """Requests that are still open stay on the list: someone may be simulating them."""
    size = job.plan.workers if job.request.runs is None else min(job.plan.workers, job.request.runs)
    fresh, still_open = job.ask(max(size, 1)), _open_requests(job)
    if not fresh or not still_open:
        return fresh
    room = size - len(still_open)
    return still_open + (job.ask(room, still_open) if room > 0 else [])


def _open_requests(job: Job) -> list[Point]:
    stored = set(map(job.ledger.point_of, job.ledger.samples))
    still_open = [point for point in _requests(job) if point not in stored]
    return still_open[: max(0, job.plan.max_runs - len(stored))]


def _requests(job: Job) -> list[Point]:
    with suppress(InputError):
        if earlier := job.last_result():
            return _waited_for(job, earlier)
    return []


def _waited_for(job: Job, result: Result) -> list[Point]:
    wanted = result.next_points if result.stop == "waiting" else ()
    names = job.plan.box.names
    return [tuple(map(values.__getitem__, names)) for values in wanted if job.ledger.covers(values)]
