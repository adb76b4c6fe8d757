"""The design of the highest yield.

A count of passing trials has no slope. So trial j passes by the degree q_j = Π_i Φ(m_ij / (h σ_i)),
where σ_i is the spread of the margin m_i, and the search raises the log odds

    log Σ q_j - log Σ (1 - q_j)

on one fixed set of trials. Where all of them pass, that still moves the worst away from its limit.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import log_ndtr, logsumexp

from sweepless._arrays import Real
from sweepless.design._problem import Problem
from sweepless.design._search import Landscape, refined
from sweepless.design._specification import Specification
from sweepless.design._tolerances import Scatter
from sweepless.design._yield import spreads
from sweepless.samples._measures import Measure
from sweepless.samples._response import Response

_TRIALS = 512
_SOFTNESS = 0.12  # h: a twentieth of the trials then lie on the slope
_FREQUENCIES = 8  # each round adds so many to each specification's
_SCANNED = 9, 25, 71, 201  # for a function over a band, in each round
_SETTLED = 2e-3  # in the log odds
_AGREED = 1e-3  # in the yield
_FAR = 1e6  # in h σ
_RIVALS = 8  # other designs that meet the specifications


@dataclass(frozen=True, eq=False)
class Odds:
    """Of a `problem` without an objective. The σ are those of the parts of the design `about`."""

    problem: Problem
    scatter: Scatter
    about: Real

    def at(self, points: Real) -> Real:
        """The log odds (K,) of the designs (K, N)."""
        margins = self._margins(
            self.scatter.parts(points, self._draws).reshape(-1, len(self.about))
        )
        z = np.clip(np.nan_to_num(margins / (_SOFTNESS * self._spreads), nan=_FAR), -_FAR, _FAR)
        z = z.reshape(len(points), _TRIALS, -1)
        passes = log_ndtr(z).sum(axis=2)
        with np.errstate(divide="ignore"):  # far inside, 1 - q is the sum of the tails
            fails = np.where(passes < -1e-8, np.log(-np.expm1(passes)), logsumexp(log_ndtr(-z), 2))
        odds = logsumexp(passes, axis=1) - logsumexp(fails, axis=1)
        return np.arcsinh(odds)  # they grow with the square of a wide margin

    def parts(self, points: Real) -> Real:
        box = self.problem.box
        return np.clip(self.scatter.parts(points, self._draws), box.low, box.high)

    def on(self, problem: Problem) -> "Odds":
        """With the same σ and trials."""
        other = replace(self, problem=problem)
        vars(other).update(_spreads=self._spreads, _draws=self._draws)
        return other

    @property
    def sigmas(self) -> Real:
        return self._spreads[: len(self.problem.aims)]

    def _margins(self, parts: Real) -> Real:
        """A part that the model does not answer for fails too, as it does in the stated yield."""
        box = self.problem.box
        own = self.problem.least_margins(inside := np.clip(parts, box.low, box.high))
        return np.c_[own, parts - box.low, box.high - parts, box.rooms(inside)]

    @cached_property
    def _spreads(self) -> Real:
        """A specification that no tolerance moves is left to the design itself."""
        margins = self._margins(self.scatter.parts(self.about, self._draws))
        return np.where(margins.max(axis=0) > margins.min(axis=0), spreads(margins), np.nan)

    @cached_property
    def _draws(self) -> Real:
        from scipy.stats import qmc

        half = qmc.Sobol(len(self.scatter.causes), rng=1).random(_TRIALS // 2)
        return self.scatter.draws(np.r_[half, 1 - half])


def share_of(odds: Real) -> Real:
    return (1 + np.tanh(np.sinh(odds) / 2)) / 2


def centred(landscape: Landscape, start: Real, scatter: Scatter) -> Real:
    """From a `start` that meets the specifications, to a design that does so too.

    The trials are tested only at the frequencies where some have been worst so far.
    """
    problem, odds = landscape.problem, Odds(landscape.problem, scatter, start)
    if not landscape.free or landscape.merits(start[None])[0] < 0:
        return start
    probes = landscape.points(landscape.probes)
    merits = landscape.merits(probes)
    rivals = probes[np.argsort(-merits)[: min(_RIVALS, np.count_nonzero(merits >= 0))]]
    found = odds.at(designs := np.vstack([start, rivals]))
    point = best = designs[found.argmax()]
    highest, grids = found.max(), dict.fromkeys(problem.specifications, np.empty(0))
    for scanned in _SCANNED:
        for aim, margins in zip(grids, problem.margins(odds.parts(point)), strict=True):
            f, counts = np.unique(problem.grid(aim)[margins.argmin(axis=1)], return_counts=True)
            grids[aim] = np.union1d(grids[aim], f[np.argsort(-counts)[:_FREQUENCIES]])
        quick = odds.on(replace(problem, grid=dict(grids).__getitem__, scanned=scanned))
        point = refined(_pursuing(landscape, quick), point)
        reached, promised = odds.at(point[None])[0], quick.at(point[None])[0]
        best, highest = (point, reached) if reached > highest else (best, highest)
        if abs(share_of(promised) - share_of(reached)) < _AGREED:
            break
    return best


def _pursuing(landscape: Landscape, odds: Odds) -> Landscape:
    def of(respond: Response, _: Real) -> Real:
        points = np.transpose([respond.parameters[name] for name in odds.problem.box.names])
        return odds.at(points)[:, None]

    objective = Specification("yield", Measure("", of, varies=False), 1, 0, (0, 0))
    problem, scales = replace(landscape.problem, objective=objective), np.r_[landscape.scales, 1]
    return replace(landscape, problem=problem, scales=scales, settled=_SETTLED / 20)
