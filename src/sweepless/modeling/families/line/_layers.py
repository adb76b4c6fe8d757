"""The layers of a cascade of m coupled conductors: lines, and shunt, series and lattice lumps.

A layer has its own modes: V = U v and i = Uᵀ I, an ideal transformer for any real U (m, m). Each
mode is a two-port. In units of the ports' impedance and of a reference frequency,

    a lump has the admittance or impedance    w = g + c₀ s + c s / (1 + d s + e s²)
    a line has the delay τ, and beyond it     z, y = τ (r₀ + Σ_j r_j s / (s + p_j))

z stands for the conductor's resistance and skin effect, and y for the dielectric. A line is n equal
segments, each a lump of z/n and y/n in the middle of a lossless delay (DEPACT: Nakhla, Dounavis,
Achar and Nakhla, 2005). In a narrow band, an all-pass (s - a/2n) / (s + a/2n) in each segment lets
the phase run ahead of the envelope, as in a waveguide. All values are positive, so all is passive.

A lattice has the arms w and 1/w. It is matched, and passes (1 - w) / (1 + w): an all-pass whose
delay can rise with frequency, as a microstrip's does. The losses of a line can only make it fall.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sweepless._arrays import Complex, Integer, Real
from sweepless.modeling.model._formula import LATTICE, SHUNT

LUMP_ROWS = 5
KNEE = 0.01

Values = NDArray[Any]  # of numbers, or of an exporter's symbols


class Section(NamedTuple):
    """A reciprocal two-port's reflections at its `left` and `right`, and its transmission."""

    left: Complex
    through: Complex
    right: Complex


class Slopes(NamedTuple):
    """Of one quantity: by the layer's elements in `rows`, (·, m, K, F), and by s."""

    rows: Integer
    by_elements: Complex
    by_frequency: Complex


def positive(raw: Values) -> Values:
    """`raw` itself above the knee, so that a value which is linear in a length stays so."""
    return (raw + np.exp(0.5 * np.log(raw * raw + KNEE**2))) / 2


def raw_of(value: Real | float) -> Real:
    """The inverse of `positive`."""
    return np.subtract(value, KNEE**2 / (4 * np.asarray(value)))


@dataclass(frozen=True, eq=False)
class Lump:
    """`modes` is U (m, m, K). `raw` (5, m, K) has c₀ + c and e before `positive`, and then the
    logarithms of d, g and c₀ / c. Only a resonance near the band tells c₀ from c.
    """

    kind: int
    modes: Values
    raw: Values

    @property
    def delay(self) -> Values:
        """At low frequencies. That of a lump in series or in shunt is left to its mismatch."""
        return 2 * positive(self.raw[0]) * (self.kind == LATTICE)

    @property
    def values(self) -> list[Values]:
        """c₀, c, e, d and g."""
        both, e, d, g, ratio = self.raw
        c = positive(both) / (1 + np.exp(ratio))
        return [c * np.exp(ratio), c, positive(e) / 4, np.exp(d), np.exp(g)]

    def quantities(self, s: Complex) -> list[Complex]:
        plain, c, e, d, g = (value[..., None] for value in self.values)
        return [g + s * (plain + c / (1 + s * (d + e * s)))]

    def section(self, w: Complex) -> Section:
        if self.kind == LATTICE:
            return Section(0 * w, (1 - w) / (1 + w), 0 * w)
        reflection = (-w if self.kind == SHUNT else w) / (2 + w)
        return Section(reflection, 2 / (2 + w), reflection)

    def slopes(self, s: Complex) -> list[Slopes]:
        plain, c, e, d, g = (value[..., None] for value in self.values)
        rise, bend = _positive_slope(self.raw[:2, ..., None])
        shape, share = 1 / (1 + s * (d + e * s)), s / (plain + c)
        fall, traded = -c * (s * shape) ** 2, share * plain * c * (1 - shape)
        rows = rise * share * (plain + c * shape), bend * fall * s / 4, fall * d, g, traded
        by_s = plain + c * (1 - e * s * s) * shape**2
        return [Slopes(np.arange(LUMP_ROWS), np.array(np.broadcast_arrays(*rows)), by_s)]


@dataclass(frozen=True, eq=False)
class Line:
    """`raw` (2J + 6, m, K) has τ and a before `positive`, and then for z and for y: the logarithm
    of a common factor, and log r₀ ... log r_J. `poles` (J,) are the p_j.
    """

    segments: int
    dispersive: bool
    poles: Real
    modes: Values
    raw: Values

    @property
    def delay(self) -> Values:
        return positive(self.raw[0])

    @property
    def corner(self) -> Values:
        """Of each segment's all-pass."""
        return positive(self.raw[1]) / (2 * self.segments)

    @property
    def losses(self) -> list[Values]:
        """τ r_j of z and of y, each (J + 1, m, K)."""
        return [self.delay * np.exp(logs[0] + logs[1:]) for logs in np.split(self.raw[2:], 2)]

    @property
    def values(self) -> list[Values]:
        """Of one segment: its delay, its `corner`, and then the r_j of its z and of its y."""
        losses = np.concatenate(self.losses) / self.segments
        return [self.delay / self.segments, self.corner, *losses]

    def quantities(self, s: Complex) -> list[Complex]:
        """z, y and the exponent of the lossless part, all for the whole line."""
        exponent = self.delay[..., None] * s
        if self.dispersive:
            corner = self.corner[..., None]
            exponent = exponent + self.segments * np.log((s + corner) / (s - corner))
        shapes = self._shapes(s)
        return [*(np.sum(loss[..., None] * shapes, axis=0) for loss in self.losses), exponent]

    def section(self, z: Complex, y: Complex, exponent: Complex) -> Section:
        """The n-th power of a segment's wave matrix, in closed form: its cost does not grow with n.

        With the eigenvalues t ± q = exp(±θ), Mⁿ = cosh nθ + (M - t) sinh nθ / q.
        """
        z, y, turn = z / self.segments, y / self.segments, np.exp(exponent / self.segments)
        mean, skew, product = (z + y) / 2, (z - y) / 2, z * y / 2
        cosh, sinh = (turn + 1 / turn) / 2, (turn - 1 / turn) / 2
        t, h = (1 + product) * cosh + mean * sinh, (1 + product) * sinh + mean * cosh
        sign = np.where(t.real < 0, -1, 1)
        q = np.sqrt(h * h - skew * skew + product * product) + 1e-150
        theta = 2 * np.arctanh(q / (1 + sign * t))
        side = np.where(theta.real < 0, -1, 1)
        passed = np.exp(-self.segments * side * theta)
        ratio = -np.expm1(-2 * self.segments * side * theta) * (sign * side) / q
        below = 1 / (1 + passed * passed + h * ratio)
        through = 2 * sign ** (self.segments % 2) * passed * below
        return Section((skew + product) * ratio * below, through, (skew - product) * ratio * below)

    def slopes(self, s: Complex) -> list[Slopes]:
        delay, rise = self.delay[..., None], _positive_slope(self.raw[:2, ..., None])
        poles, count, slopes = self.poles[:, None, None, None], len(self.poles) + 2, []
        for first, loss in zip((2, 2 + count), self.losses, strict=True):
            parts = loss[..., None] * self._shapes(s)
            whole = parts.sum(axis=0, keepdims=True)
            rows = np.concatenate([whole * rise[0] / delay, whole, parts])
            by_s = np.sum(loss[1:, ..., None] * poles / (s + poles) ** 2, axis=0)
            slopes.append(Slopes(np.r_[0, first : first + count], rows, by_s))
        corner = self.corner[..., None]
        lead = self.dispersive / (s * s - corner * corner)
        by_s = delay - 2 * self.segments * corner * lead
        return [*slopes, Slopes(np.arange(2), np.array([rise[0] * s, rise[1] * s * lead]), by_s)]

    def _shapes(self, s: Complex) -> Complex:
        """(J + 1, 1, K, F)."""
        return np.array([np.ones_like(s), *(s / (s + pole) for pole in self.poles)])[:, None]


def _positive_slope(raw: Real) -> Real:
    return positive(raw) / np.hypot(raw, KNEE)
