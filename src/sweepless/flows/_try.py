"""One run of a campaign, to see that it is right before days are committed."""

from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from sweepless._errors import InputError
from sweepless.flows._job import Job
from sweepless.flows._progress import log
from sweepless.flows._run import attempts_on, buildable, solution_at
from sweepless.flows._solved import modal_ports
from sweepless.formats._exports import write_sample
from sweepless.modeling.model._model import waveguide_note
from sweepless.report._trial import picture
from sweepless.samples._samples import Dataset
from sweepless.space._allowed import centre
from sweepless.storage._atomic import write_atomically
from sweepless.storage._records import StoredSample


@dataclass(frozen=True)
class Trial:
    """`mesh_lines` counts those along each axis, and is empty if the solver does not tell."""

    stored: StoredSample
    mesh_lines: tuple[int, ...]
    picture: Path
    response: Path


def try_point(job: Job, values: Mapping[str, float]) -> Trial:
    """Other parameters are at the centre. The picture is there even if the run fails."""
    if job.campaign.solver.kind == "files":
        raise InputError('kind = "files" has no solver to try. `run` lists the points to simulate.')
    box, path = job.plan.box, job.folder.path / "try.png"
    point = buildable(box, box.named(centre(box)) | dict(values))
    with ExitStack() as stack:
        attempt = attempts_on(job, stack)
        if drawing := job.solver.drawing(point):
            write_atomically(path, picture(box.label(point), None, drawing))
            log.info(f"Geometry and mesh: {path}")
        log.info(f"Solving {box.label(point)}.")
        stored = solution_at(job, point, lambda: attempt)
    write_atomically(path, picture(box.label(point), stored.sample(box), drawing))
    response = path.with_suffix(f".s{len(stored.z0)}p")
    comments = [waveguide_note(modal_ports([stored]))]
    write_sample(response, Dataset(box, ()), stored.sample(box), comments)
    return Trial(stored, tuple(map(len, drawing["mesh"])) if drawing else (), path, response)
