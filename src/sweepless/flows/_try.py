"""One chosen run of a campaign: a trial before days are committed, or the test of a design."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from sweepless._errors import InputError, SweeplessError
from sweepless.campaign._settings import buildable
from sweepless.flows._breakdown import described
from sweepless.flows._progress import log
from sweepless.flows._request import Request
from sweepless.flows._run import attempts, check_solver, opened
from sweepless.flows._session import Session
from sweepless.flows._solved import write_run
from sweepless.report._trial import picture
from sweepless.samples._samples import Sample
from sweepless.space._allowed import centre
from sweepless.space._box import Point
from sweepless.storage._atomic import write_atomically
from sweepless.storage._records import Failure, StoredSample
from sweepless.storage._run_folder import RunFolder


@dataclass(frozen=True)
class Trial:
    """`mesh_lines` counts those along each axis, and is empty if the solver does not tell."""

    stored: StoredSample
    mesh_lines: tuple[int, ...]
    picture: Path
    response: Path


def try_point(session: Session, values: Mapping[str, float]) -> Trial:
    """Other parameters are at the centre. The picture is there even if the run fails."""
    if session.settings.solver.kind == "files":
        raise InputError('kind = "files" has no solver to try. `run` lists the points to simulate.')
    box, path = session.box, session.folder.path / "try.png"
    point = buildable(box, box.named(centre(box)) | dict(values))
    check_solver(session)
    if drawing := session.solver.drawing(point):
        write_atomically(path, picture(box.label(point), None, drawing))
        log.info(f"Geometry and mesh: {path}")
    log.info(f"Solving {box.label(point)}.")
    stored = _solution_at(session, point)
    write_atomically(path, picture(box.label(point), stored.sample(box), drawing))
    mesh_lines = tuple(map(len, drawing["mesh"])) if drawing else ()
    return Trial(stored, mesh_lines, path, write_run(path, box, stored))


def solve_point(out: Path, values: Mapping[str, float]) -> Sample:
    """The response at the nearest point that can be built: the stored one, or a new one."""
    with opened(Request(_campaign_of(out), out)) as session:
        if not isinstance(session.ledger.at(point := buildable(session.box, values)), StoredSample):
            check_solver(session)
        return _solution_at(session, point).sample(session.box)


def _solution_at(session: Session, point: Point) -> StoredSample:
    if isinstance(stored := session.ledger.at(point), StoredSample):
        return stored
    is_remote = session.settings.execution.is_remote and session.settings.solver.kind != "files"
    with attempts(session, is_remote, most=1) as attempt:
        if isinstance(outcome := session.solve(point, attempt, "verify"), Failure):
            raise SweeplessError(f"No result at {described(outcome)}")
        session.ledger.add(outcome)
    return outcome


def _campaign_of(out: Path) -> Path:
    if (relative := RunFolder(out).setup().campaign) is None:
        raise InputError(f"{out} comes from `fit` or from Python, so it has no solver to run.")
    path = out.resolve() / relative
    if not path.is_file():
        raise InputError(
            f"The campaign file of {out} is no longer at {path}. "
            f"Run `sweepless run CAMPAIGN --out {out}` once with its new path."
        )
    return path
