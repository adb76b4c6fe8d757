"""The `kriging` family: Gaussian processes within the band, and a realisation at each point."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from sweepless._arrays import Complex, Mask, Real
from sweepless.modeling.families.kriging._ratio import Ratio
from sweepless.modeling.families.kriging._table import Table
from sweepless.modeling.model._leaf import fixed_response, require
from sweepless.modeling.passivity._gain import largest_singular_values
from sweepless.samples._goal import Goal, decibels

if TYPE_CHECKING:
    from sweepless.modeling.vector_fit._realisation import Realisation

_STEP = 1e-5  # of a position, and of the band: rounding and curvature then cost alike
_ROUNDING = 1e-9  # of a frequency at the edge of the band
_DAMPED = 0.8  # the power of ‖D⁻¹‖ with which errors are seen to grow
_SEARCHED, _REMEMBERED = 120, 64


@dataclass(frozen=True, eq=False)
class KrigingLeaf:
    """S = Σ_e h_e `assembly`[e] within the `band` in Hz, for h from the `ratios` or the `table`.

    If it is `passive`, singular values are clipped at 1. Outside the band, S is that of the
    realisation, which aims at the error `tolerance`, with `order` poles unless that is 0. A leaf
    without parameters is `pinned` at a position (N,).
    """

    family: ClassVar[str] = "kriging"
    ratios: tuple[Ratio, ...]
    table: Table | None
    assembly: Complex
    band: Real
    passive: bool
    tolerance: float
    order: int
    pinned: Real | None = None

    @property
    def width(self) -> int:
        return 2 * self.assembly[0].size + max(part.width for part in self._parts)

    @property
    def dimensions(self) -> int:
        return self._parts[0].runs.shape[1] * (self.pinned is None)

    def response(self, s: Complex, x: Real) -> Complex:
        values = self._within(s.imag / (2 * np.pi), x)
        return self._continued(values, s, x, lambda fit, s: fixed_response(fit.leaf, s.imag))

    def position_slope(self, s: Complex, x: Real, direction: Real) -> Complex:
        """Outside the band it is NaN: realisations at two points need not be alike."""
        ahead, behind = (
            self._within(s.imag / (2 * np.pi), x + k * direction) for k in (_STEP, -_STEP)
        )
        return np.where(
            self._is_outside(s)[..., None, None], np.nan, (ahead - behind) / (2 * _STEP)
        )

    def frequency_slope(self, s: Complex, x: Real) -> Complex:
        f, step = np.abs(s.imag) / (2 * np.pi), _STEP * np.ptp(self.band) / 10
        low, high = np.clip([f - step, f + step], self.band[0] + step / 9, self.band[1])
        slope = (self._within(high, x) - self._within(low, x)) / (2j * np.pi)
        slope /= np.maximum(high - low, step / 2)[:, None, None]
        slope[:, s.imag < 0] = slope[:, s.imag < 0].conj()
        nowhere = np.empty((1, 0))
        return self._continued(slope, s, x, lambda fit, s: fit.leaf.frequency_slope(s, nowhere)[0])

    def sensitivity(self, f: Real, x: Real) -> Real:
        held, x = np.clip(f, *self.band), self._at(x)
        return np.max([part.sensitivity(held, x) for part in self._parts], axis=0) ** _DAMPED

    def search_frequencies(self, x: Real) -> Real:
        """Only well within the band. Each realisation has a test of its own."""
        return np.tile(
            2 * np.pi * np.linspace(self.band[0], self.band[1], _SEARCHED)[2:-2], (len(x), 1)
        )

    def frozen_at(self, x: Real) -> "KrigingLeaf":
        pinned = replace(self, pinned=self._at(x[None])[0])
        vars(pinned)["_realised"] = self._realised
        return pinned

    def expansion(self) -> "Realisation":
        return self._realised(tuple(self._at(np.empty((1, 0)))[0]))

    def check_stored(self, ports: int, dimensions: int) -> None:
        require(self.assembly.shape[1] == ports, f"is not of {ports} ports")
        require(bool(self.ratios) != bool(self.table), "needs either ratios or a table")
        require(0 <= self.band[0] < self.band[1] and self.tolerance > 0, "has no band")
        for part in self._parts:
            part.check_stored()

    @property
    def _parts(self) -> tuple[Ratio | Table, ...]:
        return (self.table,) if self.table else self.ratios

    def _at(self, x: Real) -> Real:
        return x if self.pinned is None else np.tile(self.pinned, (len(x), 1))

    def _is_outside(self, s: Complex) -> Mask:
        f, (low, high) = np.abs(s.imag) / (2 * np.pi), self.band
        return (f < low * (1 - _ROUNDING)) | (f > high * (1 + _ROUNDING))

    def _within(self, f: Real, x: Real) -> Complex:
        """At f (F,) or (K, F) in Hz, held to the band."""
        held, x = np.clip(np.abs(f), *self.band), self._at(x)
        values = np.concatenate([part.at(held, x) for part in self._parts], axis=2)
        s = np.tensordot(values, self.assembly, 1)
        s.imag *= np.sign(f)[..., None, None]
        if self.passive and (over := largest_singular_values(s) > 1).any():
            left, gains, right = np.linalg.svd(s[over])
            s[over] = left * np.minimum(gains, 1)[:, None] @ right
        return s

    def _continued(
        self,
        values: Complex,
        s: Complex,
        x: Real,
        beyond: "Callable[[Realisation, Complex], Complex]",
    ) -> Complex:
        s, x = np.broadcast_to(s, values.shape[:2]), self._at(x)
        outside = self._is_outside(s)
        for k in np.flatnonzero(outside.any(axis=1)):
            values[k, outside[k]] = beyond(self._realised(tuple(x[k])), s[k, outside[k]])
        return values

    @cached_property
    def _realised(self) -> "Callable[[tuple[float, ...]], Realisation]":
        from sweepless.modeling.vector_fit._realisation import realise

        @lru_cache(_REMEMBERED)
        def at(position: tuple[float, ...]) -> "Realisation":
            x, poles = np.array([position]), self.order or None
            goal = Goal(decibels(self.tolerance), passive=self.passive, poles=poles, dc_zeros=())
            return realise(lambda f: self._within(f, x)[0], self.band, goal)

        return at

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_realised"}
