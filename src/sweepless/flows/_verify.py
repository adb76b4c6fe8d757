"""Solving one chosen point with a run folder's campaign."""

from collections.abc import Mapping
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from sweepless._errors import InputError, SweeplessError
from sweepless.flows._job import Job, Request, opened
from sweepless.flows._loop import Attempt, solved
from sweepless.flows._streak import described
from sweepless.modeling.core._box import label
from sweepless.modeling.core._samples import Sample
from sweepless.storage._records import Failure
from sweepless.storage._run_folder import RunFolder
from sweepless.tasks._attempt import attempt


def solve_point(out: Path, values: Mapping[str, float]) -> Sample:
    """The response at the nearest point that can be built: the stored one, or a new one."""
    with opened(Request(_campaign_of(out), out)) as job, ExitStack() as stack:
        box, ledger = job.plan.box, job.ledger
        point = box.snap(box.to_unit(box.checked(values)))
        for stored in ledger.samples:
            if ledger.point_of(stored) == point:
                return stored.sample(box)
        retries = job.campaign.solver.retries
        outcome = solved(ledger, _attempt(job, stack), point, retries, "verify")
        if isinstance(outcome, Failure):
            raise SweeplessError(f"No result at {label(outcome.values)}: {described(outcome)}")
        ledger.add(outcome)
        return outcome.sample(box)


def _campaign_of(out: Path) -> Path:
    if (relative := RunFolder(out).setup().campaign) is None:
        raise InputError(f"{out} comes from `sweepless fit`, so it has no solver to run.")
    path = out.resolve() / relative
    if not path.is_file():
        raise InputError(
            f"The campaign file of {out} is no longer at {path}. "
            f"Run `sweepless run CAMPAIGN --out {out}` once with its new path."
        )
    return path


def _attempt(job: Job, stack: ExitStack) -> Attempt:
    job.check_solver()
    if not job.campaign.execution.is_remote or job.campaign.solver.kind == "files":
        return partial(attempt, job.solver, scratch=job.folder.scratch)
    from sweepless.flows.clusters._dask import dask_workers

    return stack.enter_context(dask_workers(job, api=None, most=1)).attempt
