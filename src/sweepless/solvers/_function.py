"""A notebook's solver: a function that is called in this process, or answers told by hand."""

import time
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sweepless._errors import InputError
from sweepless.samples._samples import Sample
from sweepless.solvers._protocol import Solution, Solver, SolverError
from sweepless.solvers._python_worker import arrays_of
from sweepless.solvers._response import Wanted
from sweepless.space._box import Point


@dataclass(frozen=True, eq=False)
class FunctionSolver(Solver):
    wanted: Wanted
    function: Callable[..., Any] = lambda f, **values: None

    @property
    def fingerprint(self) -> str:
        return "a Python object"  # of which a change cannot be seen

    def solve(self, point: Point, folder: Path | None = None) -> Solution:
        began = time.monotonic()
        try:
            answer = self.function(self.wanted.f.copy(), **self.wanted.box.for_solver(point))
        except Exception as error:
            raise SolverError(f"The function raised {error!r}.", traceback.format_exc()) from None
        return Solution(self.sample(point, answer), time.monotonic() - began)

    def sample(self, point: Point, answer: Any) -> Sample:
        try:
            return self.wanted.sample_in(point, arrays_of(answer, self.wanted.f), "The solver")
        except InputError as error:
            raise SolverError(str(error)) from None
