"""A model with a netlist for one without: another family, fitted to samples that cost nothing."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from sweepless._arrays import Real
from sweepless._errors import InputError
from sweepless._threads import one_blas_thread
from sweepless.modeling.assess._contest import Contest
from sweepless.modeling.families._fitter import Fit
from sweepless.modeling.model._model import Model
from sweepless.samples._goal import Goal, decibels
from sweepless.samples._samples import Dataset, Sample
from sweepless.space._box import Box
from sweepless.space._cell import Cell
from sweepless.space._spread import even_points, spread_points

_GRID = 17, 9, 5  # values of each of one, two or three parameters
_SCATTERED = 12  # points for each of more parameters
_FREQUENCIES, _TESTS = 200, 200
_AIMS = 1e-3, 0.03  # the least and the most error that is aimed at
_USELESS = 0.5


class StandIn(NamedTuple):
    """`loss_db` is its largest |ΔS| from the original in the band, and `typical_db` the median."""

    model: Model
    loss_db: float
    typical_db: float

    @property
    def note(self) -> str:
        if not self.model.parameters:
            return f"a realisation of the model at this point, within {self.loss_db:.1f} dB of it"
        return (
            f"a {self.model.family} fit of the model, within {self.loss_db:.1f} dB of it at the "
            f"worst point and {self.typical_db:.1f} dB at a typical one"
        )


def stand_in(model: Model, at: Mapping[str, float]) -> StandIn:
    """Over the parameters that `at` does not fix. Its error adds to the model's own."""
    whole = model._box
    fixed = tuple((p.name, at[p.name], p.unit) for p in whole.parameters if p.name in at)
    box = Box(
        tuple(p for p in whole.parameters if p.name not in at),
        whole.constraints,
        whole.fixed + fixed,
    )
    if not len(box):
        fit = model._approximant_at(dict(at))
        return StandIn(replace(model, _box=Box(), _tree=fit.leaf), *[decibels(fit.error)] * 2)
    f, free = np.linspace(*model.band, _FREQUENCIES), model._unconstrained

    def samples(points: Real) -> tuple[Sample, ...]:
        named = map(box.named, points)
        return tuple(Sample((*p.values(),), f, free.s(f, **p, **at), model.z0) for p in named)

    points, tests = _points(box, Cell.whole(len(box)))
    own = np.median(
        free.error(f, **dict(zip(box.names, tests[::10].T, strict=True)), **at).max(axis=1)
    )
    goal = Goal(decibels(np.clip(own / 2, *_AIMS)), passive=model.passivity != "no")
    with one_blas_thread():
        found = Contest(Dataset(box, samples(points)), goal).best_with_netlist()
    losses = [found.fit.error(found.done.tree, [test]) for test in samples(tests)] if found else [1]
    if not found or np.median(losses) > _USELESS:
        raise InputError(
            f"No netlist follows this {model.family} model over all of {', '.join(box.names)}. "
            "Fix some of them, as in NAME=VALUE. With all fixed, there always is a netlist."
        )
    made = replace(
        model, _box=box, _tree=found.done.tree, passivity=found.done.passivity, _bar=None
    )
    return StandIn(made, decibels(max(losses)), decibels(float(np.median(losses))))


def free_runs(fit: Fit) -> tuple[Dataset, list[Sample]]:
    """The fit's own runs and more of its making, to fit another family to; and some for tests."""
    own, box = fit.dataset.samples, fit.dataset.box
    like, solved = max(own, key=lambda run: len(run.f)), {run.point for run in own}
    free, tests = (
        [replace(like, point=p) for p in map(tuple, each.tolist()) if p not in solved]
        for each in _points(box, fit.cell)
    )
    free = [run for run in free if box.allows(run.point)]
    free, tests = (
        [replace(r, s=fit.response(fit.tree, r)) for r in runs] for runs in (free, tests)
    )
    return Dataset(box, (*own, *free)), tests


def _points(box: Box, cell: Cell) -> tuple[Real, Real]:
    """To fit and to test. The first are a grid while that is small: more families take one."""
    size = len(box)
    if size <= len(_GRID):
        x = np.array([*product(np.linspace(-1, 1, _GRID[size - 1]), repeat=size)])
    else:
        x = spread_points(size, _SCATTERED * size)
    others = np.r_[spread_points(size, 32), 2 * even_points(size, _TESTS) - 1]
    points, tests = (
        np.unique(box.nearest(box.from_unit(cell.from_local(each))), axis=0) for each in (x, others)
    )
    return points, tests[box.allows(tests)]
