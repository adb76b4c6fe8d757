"""What a run gives beside S: numbers, and curves over frequency."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from sweepless._arrays import Real
from sweepless._errors import InputError

_IN_DECIBELS = re.compile(r"(?i)gain|reali[sz]ed_gain|directivity|\w+_dbi?")
_MOST = 200
_EDGE = 1e-6  # of a frequency: a delay takes a step beyond the band


class Output(NamedTuple):
    """`values` (G, ...) at the rising frequencies `f` (G,) in Hz, or one number () without them."""

    values: Any
    f: Real | None = None

    @property
    def band(self) -> tuple[float, float] | None:
        return None if self.f is None else (float(self.f[0]), float(self.f[-1]))

    def within(self, low: float, high: float) -> "Output":
        """A curve that has no frequency in this band stays whole."""
        if self.f is None or not (rows := inside(self.f, (low, high))).any():
            return self
        return Output(self.values[rows], self.f[rows])

    def at(self, f: Real) -> Any:
        """(F, ...) by a spline, or (1,) for a number."""
        from scipy.interpolate import CubicSpline

        if self.f is None:
            return self.values[None]
        if len(self.f) == 1 or not self.values.size:
            return self.values[:1].repeat(len(f), axis=0)
        return CubicSpline(self.f, self.values)(np.clip(f, self.f[0], self.f[-1]))


Outputs = Mapping[str, Output]


def inside(f: Real, band: tuple[float, float]) -> Any:
    return (band[0] * (1 - _EDGE) <= f) & (f <= band[1] * (1 + _EDGE))


def unit_of(name: str) -> str:
    return "dB" if _IN_DECIBELS.fullmatch(name) else ""


def checked_outputs(given: Mapping[Any, Any], f: Real) -> dict[str, Output]:
    """Each is a number, or an array with a row for each of the frequencies `f`."""
    if len(given) > _MOST:
        raise InputError(f"There are {len(given)} outputs, and at most {_MOST} can be modelled.")
    outputs = {}
    for name, value in given.items():
        if not (isinstance(name, str) and name.isidentifier()):
            raise InputError(f"{name!r} cannot name an output. Use letters, digits and _.")
        try:
            values = np.asarray(value)
        except ValueError:
            values = np.asarray(None)
        if values.dtype.kind not in "iufc" or not values.size:
            raise InputError(f"The output {name} is neither a number nor an array of numbers.")
        if values.shape == (1,) and len(f) > 1:
            values = values.reshape(())
        if values.ndim and len(values) != len(f):
            raise InputError(
                f"The output {name} has {len(values)} values. Give one, or one for each of the "
                f"{len(f)} frequencies."
            )
        if not np.isfinite(values).all():
            raise InputError(f"The output {name} is NaN or infinite. Give a large finite value.")
        values = values.astype(complex if np.iscomplexobj(values) else float)
        outputs[name] = Output(values, f if values.ndim else None)
    return outputs
