"""From the [coarse] table, a function or a model to a solver that stands in for the real one."""

import hashlib
import marshal
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sweepless._arrays import Real
from sweepless._errors import InputError
from sweepless.campaign._tables import CoarsePython, CoarseSettings
from sweepless.modeling.model._model import Model
from sweepless.modeling.vector_fit._point import FEWEST_FREQUENCIES
from sweepless.samples._goal import Goal
from sweepless.samples._outputs import inside
from sweepless.solvers._factory import make_solver
from sweepless.solvers._function import FunctionSolver
from sweepless.solvers._protocol import Solver
from sweepless.solvers._python import PythonSolver
from sweepless.solvers._response import Wanted
from sweepless.space._box import Box
from sweepless.space._hertz import band_text
from sweepless.space._units import convert


class CoarseSolver(NamedTuple):
    """Its `box` has the unknowns after the parameters. `is_mesh` if it solves the same fields."""

    solver: Solver
    box: Box
    f: Real
    is_mesh: bool = False


@dataclass(frozen=True, eq=False)
class _Known(FunctionSolver):
    identity: bytes = b""

    @property
    def fingerprint(self) -> str:
        return hashlib.sha256(self.identity + repr(self.wanted.z0).encode()).hexdigest()


def coarse_of_table(
    table: CoarseSettings, wanted: Wanted, folder: Path, goal: Goal
) -> CoarseSolver:
    unknowns = tuple(each.parameter(name) for name, each in table.unknowns.items())
    box = replace(wanted.box, parameters=wanted.box.parameters + unknowns)
    solver = make_solver(table.model_copy(update={"z0": wanted.z0}), box, wanted.f, folder, goal)
    if isinstance(solver, PythonSolver) and table.kind == "python":
        solver.bundle.add_named_by(table.function.rpartition(":")[0])
    return CoarseSolver(solver, box, wanted.f, table.kind == "openems")


def coarse_of_script(text: str, wanted: Wanted) -> CoarseSolver:
    """As in "circuit.py:two_stubs"."""
    return coarse_of_table(CoarsePython(kind="python", function=text), wanted, Path(), Goal())


def coarse_of_function(function: Callable[..., Any], wanted: Wanted) -> CoarseSolver:
    code = marshal.dumps(getattr(function, "__code__", None), 2)
    whole = Wanted(wanted.box, wanted.f, wanted.z0)
    return CoarseSolver(_Known(whole, function, code), wanted.box, wanted.f)


def coarse_of_model(model: Model, wanted: Wanted) -> CoarseSolver:
    """Beyond its ranges it fails, which costs nothing."""
    units, f = wanted.box.units, wanted.f[inside(wanted.f, model.band)]
    for name in model.parameters.keys() - units.keys():
        raise InputError(f"The coarse model has {name}, which is none of {', '.join(units)}.")
    if len(f) < FEWEST_FREQUENCIES:
        raise InputError(f"The coarse model is for another band, {band_text(*model.band, 4)}.")
    sizes = {
        k: convert(1, units[k], own) if own and units[k] else 1 for k, own in model.units.items()
    }

    def function(f: Real, **values: float) -> Any:
        at = {name: values[name] * sizes[name] for name in model.parameters}
        outputs = {
            k: model.output(k, f, **at) for k, v in model._outputs.items() if _spans(v.band, f)
        }
        return {"s": model.network(f, **at) if model.known.all() else model.s(f, **at), **outputs}

    middle = {name: np.mean(ends) for name, ends in model.parameters.items()}
    identity = repr(model.parameters).encode() + model._unconstrained.s(f, **middle).tobytes()
    return CoarseSolver(_Known(Wanted(wanted.box, f, wanted.z0), function, identity), wanted.box, f)


def _spans(band: tuple[float, float] | None, f: Real) -> bool:
    return band is None or bool(inside(f, band).all())
