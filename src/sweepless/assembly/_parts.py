"""The kinds of parts in an assembly, beside models. Their values are in SI units."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple, Protocol

import numpy as np

from sweepless._arrays import Complex, Real
from sweepless._errors import InputError
from sweepless.assembly._reduction import End
from sweepless.modeling.model._model import Model
from sweepless.modeling.vector_fit._sweep import Sweep
from sweepless.samples._samples import Sample
from sweepless.space._hertz import band_text, hertz

LIGHT = 299792458.0
OHMS = 50.0
ANY_BAND = 0.0, np.inf

_EDGE = 1e-6  # of a frequency: a delay takes a step beyond the band


class Part(Protocol):
    @property
    def z0(self) -> Real: ...

    @property
    def band(self) -> tuple[float, float]: ...

    def s(self, f: Any, /, **values: Any) -> Complex:
        """(..., F, P, P) for values (...)."""


class Link(NamedTuple):
    """A part's value is `scale` times the assembly's parameter of this `name`."""

    name: str
    scale: float = 1.0


class Placed(NamedTuple):
    """A part with the node of each port, and with a number or a link for each of its values."""

    part: Part
    nodes: tuple[int, ...]
    values: Mapping[str, float | Link]

    @property
    def ends(self) -> list[End]:
        return list(map(End, self.nodes, self.part.z0))

    def at(self, parameters: Mapping[str, Any]) -> dict[str, Any]:
        return {
            name: given.scale * parameters[given.name] if isinstance(given, Link) else given
            for name, given in self.values.items()
        }

    def errors(self, f: Real, parameters: Mapping[str, Any]) -> Real:
        """The bound (..., F, P, P) on each entry."""
        if isinstance(self.part, Measured):
            return self.part.errors(f)
        bar = self.part.error(f, **self.at(parameters)) if isinstance(self.part, Model) else 0 * f
        return bar[..., None, None] * np.ones((len(self.nodes),) * 2)


class _Ideal:
    band = ANY_BAND
    z0 = np.full(2, OHMS)


@dataclass(frozen=True, eq=False)
class Lumped(_Ideal):
    """In series between two ports. X is a reactance that is the same at all frequencies."""

    kind: Literal["R", "L", "C", "X"]

    def s(self, f: Real, /, **values: Any) -> Complex:
        value, s = np.asarray(values["value"])[..., None], 2j * np.pi * f
        if self.kind == "C":
            reflected = 1 / (1 + 2 * OHMS * s * value)
        else:
            z = value * {"R": 1 + 0 * s, "L": s, "X": 1j + 0 * s}[self.kind]
            reflected = z / (z + 2 * OHMS)
        return _symmetric(reflected, 1 - reflected)


class Line(_Ideal):
    """Without loss. It has a `z0` in ohm, a `length` in m and an effective permittivity `eps`."""

    def s(self, f: Real, /, **values: Any) -> Complex:
        z0, length, eps = (np.asarray(values[name])[..., None] for name in ("z0", "length", "eps"))
        step, turn = (z0 - OHMS) / (z0 + OHMS), np.exp(-2j * np.pi * f * length * eps**0.5 / LIGHT)
        echoes = 1 / (1 - (step * turn) ** 2)
        return _symmetric(step * (1 - turn**2) * echoes, turn * (1 - step**2) * echoes)


@dataclass(frozen=True, eq=False)
class Measured:
    """A file's or a network's data, which is taken to be exact at its own frequencies."""

    source: str
    data: Sample

    @property
    def z0(self) -> Real:
        return self.data.z0

    @property
    def band(self) -> tuple[float, float]:
        return float(self.data.f[0]), float(self.data.f[-1])

    def s(self, f: Real, /, **values: Any) -> Complex:
        if (rows := self._rows(f)) is not None:
            return self.data.s[rows]
        low, high = self.band
        for beyond in f[(f < low * (1 - _EDGE) - 1) | (f > high * (1 + _EDGE)) | (low == high)]:
            raise InputError(
                f"{self.source} has data from {band_text(low, high)}, and none at {hertz(beyond)}."
            )
        return self.sweep.response(f)

    def errors(self, f: Real) -> Real:
        """Between its frequencies, how far two ways to interpolate are apart."""
        from scipy.interpolate import CubicSpline

        if self._rows(f) is not None:
            return np.zeros((len(f), *self.data.s.shape[1:]))
        return np.abs(self.s(f) - CubicSpline(self.data.f, self.data.s)(f))

    @cached_property
    def sweep(self) -> Sweep:
        return Sweep(self.data)

    def _rows(self, f: Real) -> Any:
        """None unless it has all these frequencies."""
        rows = np.interp(f, self.data.f, np.arange(len(self.data.f))).round().astype(int)
        return rows if np.allclose(self.data.f[rows], f, rtol=1e-12, atol=0) else None


@dataclass(frozen=True, eq=False)
class Slot:
    """The place of a campaign's own part, whose S is given for each evaluation."""

    z0: Real
    band: tuple[float, float]
    given: Any = field(default=None, repr=False)

    def s(self, f: Real, /, **values: Any) -> Complex:
        return self.given(f)


def _symmetric(reflected: Complex, through: Complex) -> Complex:
    return np.moveaxis(np.array([[reflected, through], [through, reflected]]), (0, 1), (-2, -1))
