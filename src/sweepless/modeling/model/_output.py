"""The model of an output beside S, and the leaf of a model that has no S."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from sweepless._arrays import Complex, Real
from sweepless.modeling.model._error_bar import ErrorBar, sensitivity
from sweepless.modeling.model._leaf import Leaf, require
from sweepless.samples._outputs import inside

_BATCH = 200


@dataclass(frozen=True, eq=False)
class OutputModel:
    """Its values are `scale` times the `leaf`'s column, in this `shape`.

    A number has no `band`. Positions x (K, N) are in the whole box.
    """

    leaf: Leaf
    bar: ErrorBar | None
    scale: float
    shape: tuple[int, ...]
    is_complex: bool
    band: tuple[float, float] | None

    def at(self, f: Real, x: Real) -> Any:
        """(K, F, ...), and NaN outside its band. A number is (K, 1)."""
        own, batches = self._frequencies(f), np.array_split(x, len(x) // _BATCH + 1)
        values = self.scale * np.concatenate(
            [self.leaf.response(2j * np.pi * own, b) for b in batches]
        )
        values[:, ~self._has(f)] = np.nan
        return (values if self.is_complex else values.real).reshape(len(x), len(own), *self.shape)

    def error(self, f: Real, x: Real) -> Real:
        """(K, F), and infinite where nothing is known."""
        own = self._frequencies(f)
        if not self.bar:
            return np.full((len(x), len(own)), np.inf)
        bars = self.scale * self.bar.at(own, self.bar.spread(x), sensitivity(self.leaf, own, x))
        return np.where(self._has(f), bars, np.inf)

    def _frequencies(self, f: Real) -> Real:
        return np.clip(f, *self.band) if self.band else np.ones(1)

    def _has(self, f: Real) -> Any:
        return inside(f, self.band) if self.band else np.ones(1, dtype=bool)


@dataclass(frozen=True, eq=False)
class NoPorts:
    """The leaf of a model that has only other outputs."""

    family: ClassVar[str] = "outputs"
    width: ClassVar[int] = 1
    dimensions: int

    def response(self, s: Complex, x: Real, *_: Any) -> Complex:
        return np.empty((len(x), s.shape[-1], 0, 0), complex)

    position_slope = frequency_slope = response

    def search_frequencies(self, x: Real) -> Real:
        return np.empty((len(x), 0))

    def frozen_at(self, x: Real) -> "NoPorts":
        return NoPorts(0)

    def check_stored(self, ports: int, dimensions: int) -> None:
        require((ports, dimensions) == (0, self.dimensions), f"is not of {ports} ports")
