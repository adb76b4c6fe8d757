"""What a campaign says of a script whose mesh changes in steps, and two runs that measure it."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from sweepless.flows._ledger import Ledger, Outcome
from sweepless.flows._progress import log
from sweepless.modeling.model._model import Model
from sweepless.modeling.model._result import Result
from sweepless.samples._goal import decibels, measure
from sweepless.solvers._protocol import Remeshing
from sweepless.space._box import Point
from sweepless.storage._records import Failure, StoredSample

_Solve = Callable[[Point], Outcome]


def forewarning(remeshing: Remeshing) -> Iterator[str]:
    if remeshing.rough:
        yield (
            f"Remeshing: the mesh changes in steps along {_listed(remeshing.rough)} as the "
            "parameters move, which puts noise into S that no number of runs removes. A new "
            "campaign stretches one mesh instead, unless edges of the geometry meet, cross or move "
            "far, or stretch_mesh is false. Narrow the ranges, or make the lines with "
            "sweepless.mesh.lines."
        )


def with_remeshing(
    result: Result, remeshing: Remeshing, ledger: Ledger, solve: _Solve, room: float
) -> Result:
    """`room` is the number of runs that may be spent on comparing the meshes."""
    compares = remeshing.stretched and result.model
    runs = _own_mesh_runs(remeshing, ledger, solve, room) if compares else []
    notes = *forewarning(remeshing), *result.notes, *_comparison(remeshing, runs, result.model)
    return replace(result, runs=result.runs + len(runs), notes=notes)


def _own_mesh_runs(
    remeshing: Remeshing, ledger: Ledger, solve: _Solve, room: float
) -> list[StoredSample]:
    """Those that are stored, and the rest of the pair if there is room."""
    runs = [run for run in ledger.folder.own_mesh_runs() if ledger.setup.contains(run.values)]
    if len(runs) % 2 and ledger.point_of(runs[-1]) not in remeshing.pair:
        runs.pop()  # its partner was never solved
    missing = [point for point in remeshing.pair if point not in map(ledger.point_of, runs)]
    if len(runs) < 2 and 0 < len(missing) <= room:
        log.info("Comparing with the script's own mesh.")
        for point in missing:
            if isinstance(run := solve(point), Failure):
                log.warning(f"The script's own mesh gave no result: {run.message}")
                break
            ledger.folder.add_own_mesh_run(run)
            runs.append(run)
    return runs


def _comparison(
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
    others = model.s(own.f[rows], **own.values), other.s[rows]
    difference, noise = (measure((s - own.s[rows])[:, model.known], model.metric) for s in others)
    yield (
        f"{said} Two of the runs compared it with the script's own, where they are least alike: "
        f"the model differs from the script's mesh by {decibels(difference):.1f} dB, and the "
        f"script's remeshing changes S by {decibels(noise):.1f} dB. The model's error is against "
        "the stretched mesh; a finer mesh lowers these two figures."
    )


def _listed(axes: str) -> str:
    return " and ".join(axes)
