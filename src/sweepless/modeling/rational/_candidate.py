"""A converged rational fit, and its merit at points that are held out."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sweepless.modeling._arrays import Integer, Mask, Real
from sweepless.modeling._goal import Goal
from sweepless.modeling._rational import RationalLeaf
from sweepless.modeling.rational._basis_poles import widened
from sweepless.modeling.rational._estimate import Estimate
from sweepless.modeling.rational._iteration import refined
from sweepless.modeling.rational._numerator_fit import NumeratorFit
from sweepless.modeling.rational._observations import Observations
from sweepless.modeling.rational._pole_guard import PoleGuard
from sweepless.modeling.rational._sanathanan_koerner import Step

_FOLDS = 3
_HOPELESS = 0.1
_GOOD_ENOUGH = 0.25  # of the goal
_COST_OF_A_POLE, _COST_OF_A_SPIKE, _COST_OF_SCALING, _COST_OF_INSTABILITY = 1.015, 1.5, 1.1, 4.0


@dataclass(frozen=True, eq=False)
class Candidate:
    """`step` is at the fit of the leading patterns of `data`."""

    data: Observations
    goal: Goal
    step: Step

    @classmethod
    def refined(cls, start: Estimate, data: Observations, goal: Goal, steps: int) -> "Candidate":
        return cls(data, goal, refined(start, data.leading(), goal, steps))

    @property
    def estimate(self) -> Estimate:
        return self.step.fit.estimate

    @cached_property
    def whole(self) -> NumeratorFit:
        """The fit of all patterns."""
        fit = self.step.fit
        complete = fit.data.patterns == self.data.patterns
        return fit if complete else NumeratorFit(self.data, self.estimate)

    @cached_property
    def leaf(self) -> RationalLeaf:
        return self.whole.leaf()

    @cached_property
    def stable(self) -> bool:
        return not self._guard.unstable.any()

    @cached_property
    def training_error(self) -> float:
        return float(self.step.fit.errors(self.step.fit.data, self.goal.metric).max())

    @cached_property
    def score(self) -> float:
        """An error: lower is better. The simpler model wins a near tie."""
        held_out = np.concatenate([self._held_out(fold) for fold in _folds(self.data.x)])
        floor = _GOOD_ENOUGH * self.goal.error
        error = np.sqrt(np.mean(held_out**2) + self.training_error**2 + floor**2)
        cost = _COST_OF_A_POLE**self.estimate.order * _COST_OF_SCALING**self.estimate.scaled
        cost *= _COST_OF_A_SPIKE ** self._spikes() * _COST_OF_INSTABILITY ** (not self.stable)
        return float(error * cost)

    @property
    def hopeless(self) -> bool:
        """So far off that finer points of the fit do not matter."""
        return self.score > _HOPELESS

    def widened(self) -> "Candidate":
        return self.refined(widened(self.estimate, self.data), self.data, self.goal, 6)

    def without(self, rows: Integer) -> "Candidate":
        return self.refined(self.estimate, self.data.without(rows), self.goal, 5)

    @cached_property
    def _guard(self) -> PoleGuard:
        return PoleGuard(self.estimate, self.data)

    def _spikes(self) -> int:
        """Resonances at the first point so narrow that they can hide between its frequencies."""
        x, omega = self.data.x[:1], self.data.s[0].imag
        poles = self.estimate.poles_at(x)[0] / self.estimate.scale(x)
        poles = poles[(poles.imag > omega[0]) & (poles.imag < omega[-1])]
        above = np.searchsorted(omega, poles.imag)
        return int(np.sum(np.abs(poles.real) < (omega[above] - omega[above - 1]) / 10))

    def _held_out(self, fold: Integer) -> Real:
        """One Gauss-Newton step from the full fit lands close to the fit without the fold."""
        data = self.step.fit.data
        step = Step(NumeratorFit(data.without(fold), self.estimate))
        fit = NumeratorFit(step.fit.data, step.taken(1e-2, self._guard.limits()))
        return fit.errors(data.at(fold), self.goal.metric)


def at_corner(x: Real) -> Mask:
    """(K,). Leaving out a corner tests extrapolation, which no model in the box has to do."""
    return np.all(np.abs(x) > 0.999, axis=1)


def _folds(x: Real) -> list[Integer]:
    """A few small sets of the latest points; a corner only if there is nothing else."""
    inner = np.flatnonzero(~at_corner(x))[::-1]
    chosen = inner[: _FOLDS * max(1, len(x) // 10)] if len(inner) else np.array([len(x) - 1])
    return [chosen[start::_FOLDS] for start in range(min(_FOLDS, len(chosen)))]
