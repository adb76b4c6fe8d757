"""What a campaign says of a script whose mesh changes in steps, and two runs that measure it."""

from collections.abc import Iterator

from sweepless.flows._ledger import Ledger
from sweepless.flows._loop import Attempt, solved
from sweepless.flows._progress import log
from sweepless.modeling.model._model import Model
from sweepless.samples._goal import decibels, measure
from sweepless.solvers._protocol import Remeshing
from sweepless.storage._records import Failure, StoredSample
from sweepless.storage._run_folder import RunFolder


def forewarning(remeshing: Remeshing) -> Iterator[str]:
    if remeshing.rough:
        yield (
            f"Remeshing: the mesh changes in steps along {_listed(remeshing.rough)} as the "
            "parameters move, which puts noise into S that no number of runs removes. A new "
            "campaign stretches one mesh instead, unless edges of the geometry meet, cross or move "
            "far, or stretch_mesh is false. Narrow the ranges, or make the lines with "
            "sweepless.mesh.lines."
        )


def own_mesh_runs(
    remeshing: Remeshing, folder: RunFolder, ledger: Ledger, attempt: Attempt, room: float
) -> list[StoredSample]:
    """Those that are stored, and the rest of the pair if there is `room` for so many runs."""
    runs = [run for run in folder.own_mesh_runs() if ledger.covers(run.values)]
    if len(runs) % 2 and ledger.point_of(runs[-1]) not in remeshing.pair:
        runs.pop()  # its partner was never solved
    missing = [point for point in remeshing.pair if point not in map(ledger.point_of, runs)]
    if len(runs) < 2 and 0 < len(missing) <= room:
        log.info("Comparing with the script's own mesh.")
        for point in missing:
            if isinstance(run := solved(ledger, attempt, point, 0, "verify"), Failure):
                log.warning(f"The script's own mesh gave no result: {run.message}")
                break
            folder.add_own_mesh_run(run)
            runs.append(run)
    return runs


def comparison(
    remeshing: Remeshing, runs: list[StoredSample], model: Model | None
) -> Iterator[str]:
    if not remeshing.stretched:
        return
    said = (
        f"The script's mesh changes in steps, so one of its meshes was stretched along "
        f"{_listed(remeshing.stretched)} to follow the geometry."
    )
    if not model or len(runs) < 2 or runs[-1].s.shape != runs[-2].s.shape:
        yield f"{said} The two were not compared" + (
            ", which takes a model and 2 runs within the limits." if remeshing.pair else "."
        )
        return
    own, other = runs[-2:]
    rows = (own.f >= model.band[0]) & (own.f <= model.band[1])
    difference = measure(model.s(own.f[rows], **own.values) - own.s[rows], model.metric)
    noise = measure(other.s[rows] - own.s[rows], model.metric)
    yield (
        f"{said} Two of the runs compared it with the script's own, where they are least alike: "
        f"the model differs from the script's mesh by {decibels(difference):.1f} dB, and the "
        f"script's remeshing changes S by {decibels(noise):.1f} dB. The model's error is against "
        "the stretched mesh; a finer mesh lowers these two figures."
    )


def _listed(axes: str) -> str:
    return " and ".join(axes)
