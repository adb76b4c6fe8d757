"""Specifications, and a response at any point to hold against them."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from sweepless._arrays import Complex, Real
from sweepless.design._judge import Compliance, judge
from sweepless.design._specification import Specification
from sweepless.samples._measures import Response
from sweepless.space._box import Box

_BATCH_VALUES = 2_000_000
_DOUBTED, _PHASES = 201, 16
_STEP = 1e-6  # of a parameter's range


@dataclass(frozen=True)
class Problem:
    """`response` takes one point (N,) or many (K, N), and `grid` says where a search tests an aim.

    `poles` are those at one point, and `error` is the bar (F,) on S there, if they are known.
    """

    box: Box
    ports: int
    response: Callable[[Real], Response]
    specifications: tuple[Specification, ...]
    objective: Specification | None = None
    grid: Callable[[Specification], Real] = lambda specification: specification.grid(101)
    poles: Callable[[Real], Complex] = lambda _: np.empty(0, complex)
    error: Callable[[Real, Real], Real] | None = None

    @property
    def aims(self) -> tuple[Specification, ...]:
        """The specifications, and then any objective."""
        return (*self.specifications, *filter(None, [self.objective]))

    def margins(self, points: Real) -> list[Real]:
        """For each of the aims, its margin (K, F) at `points` (K, N)."""
        grids = list(map(self.grid, self.aims))
        step = max(1, _BATCH_VALUES // (max(map(len, grids)) * self.ports**2))
        batches = [self.response(points[k : k + step]) for k in range(0, len(points), step)]
        return [
            np.vstack([each.margins(batch, f) for batch in batches])
            for each, f in zip(self.aims, grids, strict=True)
        ]

    def least_margins(self, points: Real) -> Real:
        """(K, aims)."""
        return np.stack([margins.min(axis=1) for margins in self.margins(points)], axis=1)

    def checks(self, point: Real) -> tuple[Compliance, ...]:
        """Of all the aims."""
        checks, poles = [], self.poles(point)
        for aim in self.aims:
            check = judge(aim, [self.response(point)], poles)
            doubt, slopes = self._doubt(aim, check, point), self._slopes(aim, check, point)
            uncertain = doubt is not None and abs(check.margin) < doubt
            checks.append(replace(check, uncertain=uncertain, sensitivities=slopes, error=doubt))
        return tuple(checks)

    def _doubt(self, aim: Specification, check: Compliance, point: Real) -> float | None:
        """How far the margin moves towards the other verdict, for errors in S as large as the bar.

        Besides a fixed set of phases, each entry is moved straight to and from 0.
        """
        f = np.union1d(aim.grid(_DOUBTED), check.frequency)
        if not (self.error and np.isfinite(bar := self.error(f, point)).all()):
            return None
        respond, shape = self.response(point), (_PHASES, 1, self.ports, self.ports)
        turns = np.exp(2j * np.pi * np.random.default_rng(0).random(shape))

        def disturbed(at: Real) -> Complex:
            s, size = respond(at), np.interp(at, f, bar)[:, None, None]
            unit = np.exp(1j * np.angle(s))
            radial = [s + size * unit, s - np.minimum(size, np.abs(s) * (1 - 1e-9)) * unit]
            return np.concatenate([radial, s + size * turns])

        margins = aim.margins(disturbed, f)
        other = margins.min() if check.margin >= 0 else margins.max(axis=0).min()
        return float(abs(other - check.margin)) if np.isfinite(other - check.margin) else None

    def _slopes(self, aim: Specification, check: Compliance, point: Real) -> dict[str, float]:
        """Of the two one-sided differences the smaller: the other may cross into another leaf."""
        if not len(box := self.box):
            return {}
        steps = np.diag(_STEP * (box.high - box.low))
        points = np.clip(np.vstack([point, point + steps, point - steps]), box.low, box.high)
        values = aim.measure.of(self.response(points), np.array([check.frequency]))[:, 0]
        moves = (points[1:] - point).sum(axis=1)
        slopes = np.divide(values[1:] - values[0], moves, moves + np.inf, where=moves != 0)
        up, down = slopes.reshape(2, -1)
        return box.named(np.where(np.abs(up) < np.abs(down), up, down))
