"""A network as its quantities see it, at one point or at a batch of points."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from sweepless._arrays import Complex, Real

Band = tuple[float, float]
Curve = Callable[[Real], Real]
Scan = Callable[[Curve, Band], Real]
"""The frequencies (G,) at which to look for a curve's extremes within a band."""

T = TypeVar("T")


def band_grid(band: Band, count: int) -> Real:
    """`count` even steps, and logarithmic ones too if the band spans over a decade."""
    low, high = band
    wide = np.geomspace(low or high / 1e4, high, count // 2) if high > 10 * low else low
    return np.unique(np.r_[np.linspace(low, high, count), wide])


def even_scan(count: int) -> Scan:
    return lambda _, band: band_grid(band, count)


@dataclass(frozen=True, eq=False)
class Response:
    """`s` takes frequencies (F,) in Hz to S (..., F, P, P), and the `parameters` are (...).

    Each of the other `outputs` gives (..., F), or (..., 1) if it is a number.
    One that `is_sampled` is known only at the frequencies of a run.
    """

    s: Callable[[Real], Any]
    parameters: Mapping[str, Any] = field(default_factory=dict)
    outputs: Mapping[str, Callable[[Real], Any]] = field(default_factory=dict)
    scan: Scan = even_scan(201)  # noqa: RUF009  a function
    is_sampled: bool = False

    @classmethod
    def sampled(cls, f: Real, s: Complex) -> "Response":
        """Of S (..., F, P, P) at the frequencies f alone."""

        def scan(_: Curve, band: Band) -> Real:
            first, last = np.abs(np.subtract.outer(band, f)).argmin(axis=1)
            return f[first : last + 1]

        return cls(lambda some: s[..., np.searchsorted(f, some), :, :], {}, {}, scan, True)

    def __call__(self, f: Real) -> Complex:
        return self.once(f.tobytes(), lambda: self.s(f))

    def once(self, key: Hashable, work: Callable[[], T]) -> T:
        """Specifications share their bands, and quantities their entries."""
        if key not in self._kept:
            self._kept[key] = work()
        return self._kept[key]

    @cached_property
    def _kept(self) -> dict[Hashable, Any]:
        return {}
