"""Specifications, and a response at any point to hold against them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sweepless._arrays import Complex, Real
from sweepless.design._judge import Compliance, judge
from sweepless.design._specification import Specification
from sweepless.samples._response import Band, Response, even_scan
from sweepless.space._box import Box

_BATCH_VALUES = 2_000_000
_DENSE, _DOUBTED, _PHASES = 1001, 201, 16
_STEP = 1e-6  # of a parameter's range


@dataclass(frozen=True)
class Problem:
    """`response` takes one point (N,) or many (K, N), and `grid` says where a search tests an aim.

    A function over a band is taken at `scanned` frequencies. If they are known, `poles` are those
    at one point, and `error` gives the bars there, with that on S as (F,) or (F, P, P).
    """

    box: Box
    ports: int
    response: Callable[[Real], Response]
    specifications: tuple[Specification, ...]
    objective: Specification | None = None
    goals: tuple[Specification, ...] = ()
    grid: Callable[[Specification], Real] = lambda specification: specification.grid(101)
    poles: Callable[[Real], Complex] = lambda _: np.empty(0, complex)
    error: Callable[[Real], Response] | None = None
    scanned: int = 201
    band: Band | None = None

    @property
    def aims(self) -> tuple[Specification, ...]:
        """The specifications, and then any objective or goals."""
        return (*self.specifications, *filter(None, [self.objective]), *self.goals)

    def on_grids(self, grid: Callable[[Specification], Real]) -> "Problem":
        return replace(self, grid=grid)

    def finer(self, checks: Sequence[Compliance]) -> "Problem":
        """With many more frequencies, and those at which the `checks` were worst."""

        def grid(aim: Specification) -> Real:
            own = [c.frequency for c in checks if c.specification == aim.text and c.frequency]
            return np.union1d(aim.grid(_DENSE), own) if aim.measure.varies else aim.grid(1)

        return replace(self, grid=grid, scanned=_DENSE)

    def margins(self, points: Real) -> list[Real]:
        """For each of the aims, its margin (K, F) at `points` (K, N)."""
        grids = [self.grid(aim) if aim.measure.varies else aim.grid(1) for aim in self.aims]
        longest = max(len(f) if len(f) > 1 else self.scanned for f in grids)
        step, found = max(1, _BATCH_VALUES // (longest * max(self.ports, 1) ** 2)), []
        for start in range(0, len(points), step):
            batch = points[start : start + step]
            respond, rows = self._scanning(batch), np.zeros((len(batch), 1))
            pairs = zip(self.aims, grids, strict=True)
            found.append([aim.margins(respond, f) + rows for aim, f in pairs])
        return [np.vstack(parts) for parts in zip(*found, strict=True)]

    def least_margins(self, points: Real) -> Real:
        """(K, aims)."""
        return np.stack([margins.min(axis=1) for margins in self.margins(points)], axis=1)

    def checks(self, point: Real) -> tuple[Compliance, ...]:
        """Of all the aims."""
        checks, poles = [], self.poles(point)
        for aim in self.aims:
            check = judge(aim, [self.response(point)], poles)
            doubt = self.doubt(aim, point, check.frequency)
            uncertain = doubt is not None and abs(check.margin) < doubt
            slopes = self._slopes(aim, check, point)
            checks.append(replace(check, uncertain=uncertain, sensitivities=slopes, error=doubt))
        return tuple(checks)

    def doubt(self, aim: Specification, point: Real, worst: float | None = None) -> float | None:
        """How far the margin moves towards the other verdict, for errors as large as the bars."""
        if not self.error:
            return None
        f, respond = np.union1d(aim.grid(_DOUBTED), worst or aim.band[0]), self._scanning(point)
        try:
            margins = np.atleast_2d(aim.margins(_disturbed(respond, self.error(point)), f))
        except _UnboundedError:
            return None
        margin = aim.margins(respond, f).min()
        other = margins.min() if margin >= 0 else margins.max(axis=0).min()
        return float(abs(other - margin)) if np.isfinite([other, margin]).all() else None

    def _scanning(self, points: Real) -> Response:
        return replace(self.response(points), scan=even_scan(self.scanned))

    def _slopes(self, aim: Specification, check: Compliance, point: Real) -> dict[str, float]:
        """Of the two one-sided differences the smaller: the other may cross into another leaf."""
        if not len(box := self.box):
            return {}
        steps = np.diag(_STEP * (box.high - box.low))
        points = np.clip(np.vstack([point, point + steps, point - steps]), box.low, box.high)
        values = aim.measure.of(self._scanning(points), np.array([check.frequency or aim.band[0]]))
        values = values[..., 0] + np.zeros(len(points))
        moves = (points[1:] - point).sum(axis=1)
        slopes = np.divide(values[1:] - values[0], moves, moves + np.inf, where=moves != 0)
        up, down = slopes.reshape(2, -1)
        return box.named(np.where(np.abs(up) < np.abs(down), up, down))


class _UnboundedError(Exception):
    """An error bar that is needed is infinite."""


def _disturbed(respond: Response, bars: Response) -> Response:
    """Several of it: each value moved straight to and from 0, and by phases that turn slowly."""

    def moved(values: Complex, sizes: Real) -> Complex:
        if not np.isfinite(sizes).all():
            raise _UnboundedError
        sizes = np.broadcast_to(sizes, (len(values), *sizes.shape[1:]))
        rng, further = np.random.default_rng(0), (1,) * (values.ndim - 1)
        along = np.multiply.outer(rng.uniform(-1, 1, _PHASES), np.linspace(0, 1, len(values)))
        turns = rng.random((_PHASES, 1, *values.shape[1:])) + along.reshape(*along.shape, *further)
        sizes, turned = (
            sizes.reshape(sizes.shape + further[sizes.ndim - 1 :]),
            np.exp(2j * np.pi * turns),
        )
        if np.isrealobj(values):
            return values + sizes * np.r_[[1 + 0 * values, -1 + 0 * values], turned.real]
        unit = np.exp(1j * np.angle(values))
        inwards = values - np.minimum(sizes, np.abs(values) * (1 - 1e-9)) * unit
        return np.concatenate([[values + sizes * unit, inwards], values + sizes * turned])

    def output(name: str) -> Callable[[Real], Complex]:
        return lambda f: moved(respond.outputs[name](f), bars.outputs[name](f))

    outputs = {name: output(name) for name in bars.outputs}
    return replace(respond, s=lambda f: moved(respond(f) + 0j, bars(f).real), outputs=outputs)
