"""A real, reciprocal network of coupled resonators behind feeds, passive for any element values.

Each of n resonators has a voltage and a current. With s in units of a reference frequency,

    T = [[s + G + Bᵥ Bᵥᵀ, -W], [-W, -(s + G + Bᵢ Bᵢᵀ)]],    S = E (Σ + 2 Bᵀ T⁻¹ B) E

W (n, n) is symmetric. Near resonance it is the coupling matrix: its diagonal has the resonators'
frequencies, and the rest half of their coupling bandwidths. G > 0 is diagonal and has their losses.
A port drives the voltages, through Bᵥ, and looks like a short far from resonance (Σ = -1); or the
currents, through Bᵢ, and looks like an open (Σ = 1). E is diagonal and has each port's feed:

    E = exp(-loss) Π_sections (β s² - s + α) / (β s² + s + α),    loss, α, β > 0

The state matrix is skew but for -G - B Bᵀ ≺ 0, so the network is stable, and it absorbs the power
that it does not return. E is a lossy all-pass. Positive values are held as their logarithms.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sweepless._arrays import Complex, Integer, Real

_WORST_CONDITION = 1e5  # of the eigenvectors; beyond it, each frequency is solved by itself


class Parts(NamedTuple):
    """W (K, n, n), B (K, n, P), log G (K, n), log loss (K, P), log α and log β (K, P, m, 2)."""

    coupling: NDArray[Any]
    ports: NDArray[Any]
    log_loss: NDArray[Any]
    log_feed_loss: NDArray[Any]
    log_sections: NDArray[Any]


@dataclass(frozen=True, eq=False)
class Layout:
    """How a vector of E element values makes a network. `signs` (P,) is the diagonal of Σ."""

    resonators: int
    signs: Integer
    sections: int

    @cached_property
    def pairs(self) -> tuple[Integer, Integer]:
        """The entries of S on and above the diagonal, M of them."""
        row, column = np.triu_indices(len(self.signs))
        return row, column

    @cached_property
    def places(self) -> Parts:
        """Where in the vector each value stands, without the leading axis."""
        n, ports, upper = self.resonators, len(self.signs), np.triu_indices(self.resonators)
        sizes = [len(upper[0]), n * ports, n, ports, ports * self.sections * 2]
        w, b, g, loss, sections = np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])
        coupling = np.zeros((n, n), dtype=int)
        coupling[upper] = coupling.T[upper] = w
        return Parts(coupling, b.reshape(n, ports), g, loss, sections.reshape(ports, -1, 2))

    @property
    def size(self) -> int:
        return int(self.places.log_sections.max()) + 1

    def parts(self, elements: NDArray[Any]) -> Parts:
        return Parts(*(elements[..., place] for place in self.places))

    def elements(self, parts: Parts) -> Real:
        """The vector (E,) of one network's parts, which have no leading axis."""
        elements = np.empty(self.size)
        for place, values in zip(self.places, parts, strict=True):
            elements[place] = values
        return elements

    def response(self, elements: Real, s: Complex) -> "Response":
        return Response(self, elements, s)

    def resonator_matrices(self, parts: Parts) -> tuple[NDArray[Any], NDArray[Any]]:
        """The state matrix (K, 2n, 2n), and B (K, 2n, P) with each port on its own half."""
        w, b = parts.coupling, parts.ports
        voltage, current = b * (self.signs < 0), b * (self.signs > 0)
        loss = np.exp(parts.log_loss)[..., None] * np.eye(self.resonators)
        upper, lower = (-loss - half @ half.swapaxes(1, 2) for half in (voltage, current))
        return np.block([[upper, -w], [w, lower]]), np.concatenate([voltage, current], axis=1)


class Response:
    """S (K, F, P, P) of the networks `elements` (K, E) at `s` (F,) or (K, F), and its slopes."""

    def __init__(self, layout: Layout, elements: Real, s: Complex) -> None:
        self._layout, self._parts = layout, layout.parts(elements)
        self._s = s = np.broadcast_to(s, (len(elements), s.shape[-1]))
        a, b = layout.resonator_matrices(self._parts)
        self._u = _resolvent(a, b, s)  # T⁻¹ B, (K, 2n, P, F)
        self._u[:, layout.resonators :] *= -1
        self._r = (b.swapaxes(1, 2) @ self._u.reshape(*b.shape[:2], -1)).reshape(
            len(b), b.shape[2], b.shape[2], -1
        )
        alpha, beta = np.moveaxis(np.exp(self._parts.log_sections), -1, 0)[..., None]
        self._alpha, self._beta = alpha, beta * s[:, None, None] ** 2
        self._above, self._below = (alpha + self._beta + k * s[:, None, None] for k in (-1, 1))
        self._feed_loss = np.exp(self._parts.log_feed_loss)[..., None]
        feed = np.exp(-self._feed_loss) * np.prod(self._above / self._below, axis=2)
        self._feeds = feed[:, :, None] * feed[:, None]
        self._values = self._feeds * (np.diag(layout.signs)[..., None] + 2 * self._r)

    @property
    def values(self) -> Complex:
        matrices = np.moveaxis(self._values, -1, 1)
        return (matrices + matrices.swapaxes(2, 3)) / 2

    @property
    def entries(self) -> Complex:
        """S at the layout's pairs, (K, M, F)."""
        return self._values[:, *self._layout.pairs]

    def jacobian(self) -> Complex:
        """∂ entries / ∂ elements, (K, E, M, F), from d(Bᵀ T⁻¹ B) = dBᵀ U + Uᵀ dB - Uᵀ dT U."""
        layout, n, (p, q) = self._layout, self._layout.resonators, self._layout.pairs
        places, feeds = layout.places, 2 * self._feeds[:, None, p, q]
        left, right = self._u[:, :, p] * feeds, self._u[:, :, q]
        slopes = np.empty((len(left), layout.size, *left.shape[2:]), dtype=complex)
        for i in range(n):
            row = slopes[:, places.coupling[i, i] : places.coupling[i, -1] + 1]
            np.multiply(left[:, None, i], right[:, n + i :], out=row)
            row += left[:, None, n + i] * right[:, i:n]
            row[:, 1:] += right[:, None, i] * left[:, n + i + 1 :]
            row[:, 1:] += right[:, None, n + i] * left[:, i + 1 : n]
        squares, loss = left * right, np.exp(self._parts.log_loss)[..., None, None]
        slopes[:, places.log_loss] = loss * (squares[:, n:] - squares[:, :n])
        change = 1 / self._above - 1 / self._below
        sections = np.stack([self._alpha * change, self._beta * change], axis=3)
        for port, sign in enumerate(layout.signs):
            half = slice(n) if sign < 0 else slice(n, None)
            wave = sign * self._r[:, None, port] + (np.arange(len(layout.signs)) == port)[:, None]
            slopes[:, places.ports[:, port]] = (
                left[:, half] * wave[:, :, q] + right[:, half] * wave[:, :, p] * feeds
            )
            passes = self.entries * (1.0 * (p == port) + (q == port))[:, None]
            slopes[:, places.log_feed_loss[port]] = -self._feed_loss[:, port, None] * passes
            slopes[:, places.log_sections[port]] = (
                sections[:, port, :, :, None] * passes[:, None, None]
            )
        return slopes

    def slope(self, rates: Real) -> Complex:
        """The change of S (K, F, P, P) for a small change `rates` (K, E) of the elements."""
        layout, (count, states, ports, _) = self._layout, self._u.shape
        rate, n, flat = layout.parts(rates), layout.resonators, self._u.reshape(count, states, -1)
        halves = layout.signs < 0, layout.signs > 0
        b = np.concatenate([rate.ports * half for half in halves], axis=1)
        driven = (b.swapaxes(1, 2) @ flat).reshape(self._r.shape)
        loss = (np.exp(self._parts.log_loss) * rate.log_loss)[..., None] * np.eye(n)
        moved = (np.block([[-loss, rate.coupling], [rate.coupling, loss]]) @ flat).reshape(
            self._u.shape
        )
        waves = np.eye(ports)[..., None] + layout.signs[:, None, None] * self._r
        half = np.einsum("kipf,kiqf->kpqf", self._u, moved)
        half += 2 * np.einsum("krpf,krqf->kpqf", driven, waves)
        alpha, beta = np.moveaxis(rate.log_sections, -1, 0)[..., None]
        turns = (self._alpha * alpha + self._beta * beta) * (1 / self._above - 1 / self._below)
        feed = turns.sum(axis=2) - self._feed_loss * rate.log_feed_loss[..., None]
        half = self._feeds * half + self._values * feed[:, :, None]
        return np.moveaxis(half + half.swapaxes(1, 2), -1, 1)

    def frequency_slope(self) -> Complex:
        """∂S/∂s, (K, F, P, P)."""
        n, s = self._layout.resonators, self._s[:, None, None]
        halves = (np.einsum("kipf,kiqf->kpqf", u, u) for u in (self._u[:, :n], self._u[:, n:]))
        rise = 2 * np.exp(self._parts.log_sections[..., 1, None]) * s
        feed = np.sum((rise - 1) / self._above - (rise + 1) / self._below, axis=2)
        slope = self._values * (feed[:, :, None] + feed[:, None])
        return np.moveaxis(slope - 2 * self._feeds * np.subtract(*halves), -1, 1)


def _resolvent(a: Real, b: Real, s: Complex) -> Complex:
    """(s - a)⁻¹ b for a (K, n, n), b (K, n, P) and s (K, F): (K, n, P, F)."""
    poles, vectors = np.linalg.eig(a)
    inverse = np.linalg.inv(vectors)
    residues = vectors[:, :, None] * (inverse @ b).swapaxes(1, 2)[:, None]
    fractions = 1 / (s[:, None] - poles[..., None])
    states = (residues.reshape(len(a), -1, a.shape[1]) @ fractions).reshape(*b.shape, -1)
    for k in np.flatnonzero(np.abs(inverse).max(axis=(1, 2)) > _WORST_CONDITION):
        shifted = s[k, :, None, None] * np.eye(a.shape[1]) - a[k]
        states[k] = np.moveaxis(np.linalg.solve(shifted, b[k]), 0, -1)
    return states
