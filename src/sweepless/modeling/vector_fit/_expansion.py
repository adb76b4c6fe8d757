"""Poles and states for a leaf that has delays, and so has no finite number of its own."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sweepless._arrays import Complex, Real
from sweepless._threads import one_blas_thread
from sweepless.modeling.model._fractions import both_halves
from sweepless.modeling.model._leaf import Leaf, StateSpace, fixed_response
from sweepless.modeling.model._terms import FixedLeaf
from sweepless.modeling.vector_fit._iteration import PoleFit, starting_poles
from sweepless.modeling.vector_fit._order_search import rising_fits
from sweepless.modeling.vector_fit._point import PointProblem, with_spare_poles
from sweepless.samples._goal import Goal, measure
from sweepless.samples._samples import Sample

_GOAL = Goal(-60.0, dc_zeros=())
_ROOM = 0.3  # of the goal goes to the fit, and the rest to enforcement
_BEYOND = 1.08  # the fit reaches so far past the band, since enforcement harms its edge most
_SAMPLES_A_POLE = 4


@dataclass(frozen=True, eq=False)
class Expansion:
    """A passive rational fit of `exact` from `low` to `high` rad/s. Its `delay` is in seconds."""

    exact: Leaf
    low: float
    high: float
    delay: float

    def poles(self) -> Complex:
        return both_halves(self._fit[1].poles)

    def state_space(self) -> StateSpace:
        return self.leaf.state_space()

    @cached_property
    def leaf(self) -> FixedLeaf:
        problem, fit = self._fit
        with one_blas_thread():
            return problem.finish(fit).leaf

    @property
    def error(self) -> float:
        """The largest |ΔS| in the band, at five times as many frequencies as were fitted."""
        omega = self._grid(self.low, self.high, 5)
        return measure(fixed_response(self.leaf, omega) - fixed_response(self.exact, omega), "max")

    @property
    def _order(self) -> int:
        """A pole for each half turn of the echo from the far end."""
        return 2 * int((self.high - self.low) * self.delay / np.pi) + 4

    def _grid(self, low: float, high: float, density: int) -> Real:
        """Even, and in equal ratios towards DC for the skin effect."""
        even = np.linspace(low, high, density * _SAMPLES_A_POLE * (self._order + 20))
        return np.union1d(even, low + np.geomspace(1e-3, 1, 10 * density) * (even[4] - low))

    @cached_property
    def _fit(self) -> tuple[PointProblem, PoleFit]:
        beyond = (_BEYOND - 1) * (self.high - self.low)
        omega = self._grid(max(self.low - beyond, 0), self.high + beyond, 1)
        s = fixed_response(self.exact, omega)
        sample = Sample((), omega / (2 * np.pi), s, np.ones(s.shape[-1]))
        with one_blas_thread():
            problem = PointProblem(sample, _GOAL)
            start = starting_poles(1j * np.linspace(omega[0], omega[-1], 999), self._order)
            for fit in rising_fits(problem.data, len(omega), start):
                if problem.free_error(fit) <= _ROOM * _GOAL.error:
                    break
            return problem, PoleFit(fit.data, with_spare_poles(fit.poles, sample))
