"""The S-parameters of a cascade of layers between m near and m far ports, and their slopes.

Waves are swept from the far end to the near one and back, so that no value grows with a loss. By
reciprocity, a change dS_j of one section changes the whole by aᵀ dS_j a, where a has the waves that
fall on that section for each driven port.

Small matrices stand in the leading axes here, as (m, m, K, F): NumPy is slow on many small ones.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sweepless._arrays import Complex, Integer, Real
from sweepless.modeling.families.line._layers import LUMP_ROWS, Line, Lump, Section, Values

_STEP = 1e-5  # of the central differences of a section, which leaves ten digits


@dataclass(frozen=True, eq=False)
class Cascade:
    """How a vector of E element values makes a cascade: for each layer U, and then its `raw`.

    `kinds` has one of the LUMPS or a line's number of segments for each layer. `ports` (2m,) lists
    the near ports, then the far ones. `ratios` (m,) are the turns of transformers before the far
    ports, for their polarity and reference. `poles` (J,) and `dispersive` are as in `Line`.
    """

    kinds: Integer
    ports: Integer
    ratios: Real
    poles: Real
    dispersive: bool

    @cached_property
    def pairs(self) -> tuple[Integer, Integer]:
        """The entries of S on and above its diagonal, by their places in `ports`."""
        row, column = np.argsort(self.ports)[np.array(np.triu_indices(len(self.ports)))]
        return row, column

    @cached_property
    def places(self) -> list[tuple[Integer, Integer]]:
        """Where each layer's U (m, m) and `raw` (·, m) stand in the vector."""
        m, rows = len(self.ratios), np.where(self.kinds > 0, 2 * len(self.poles) + 6, LUMP_ROWS)
        ends = np.r_[0, np.cumsum((m + rows) * m)]
        blocks = (np.arange(first, last).reshape(-1, m) for first, last in pairwise(ends))
        return [(block[:m], block[m:]) for block in blocks]

    @property
    def size(self) -> int:
        return int(self.places[-1][1].max()) + 1

    def layers(self, elements: Values) -> list[Lump | Line]:
        """Of `elements` (K, E)."""
        return [
            Line(kind, self.dispersive, self.poles, elements.T[modes], elements.T[raw])
            if kind > 0
            else Lump(kind, elements.T[modes], elements.T[raw])
            for kind, (modes, raw) in zip(self.kinds.tolist(), self.places, strict=True)
        ]

    def response(self, elements: Real, s: Complex) -> "Waves":
        return Waves(self, elements, s)


class _Face(NamedTuple):
    """The waves (m, 2m, K, F) that go towards the far end and back, for each driven port."""

    onward: Complex
    back: Complex


class Waves:
    """S of the cascades `elements` (K, E) at `s` (F,) or (K, F)."""

    def __init__(self, cascade: Cascade, elements: Real, s: Complex) -> None:
        self._cascade, self._layers = cascade, cascade.layers(elements)
        self._s = s = np.broadcast_to(s, (len(elements), s.shape[-1]))
        self._quantities = [layer.quantities(s) for layer in self._layers]
        modes = [np.moveaxis(layer.modes, -1, 0) for layer in self._layers]
        self._inverses = list(map(np.linalg.inv, modes))
        one = np.eye(len(cascade.ratios))[None]
        ends = zip([one, *self._inverses], [*modes, one * cascade.ratios], strict=True)
        first, *turns = (_transformer(before @ after) for before, after in ends)
        sections = [first]
        for layer, quantities, turn in zip(self._layers, self._quantities, turns, strict=True):
            parts = layer.section(*quantities)
            sections += [Section(*(one[0, ..., None, None] * part for part in parts)), turn]
        self._faces = _faces(sections, s.shape)

    @cached_property
    def values(self) -> Complex:
        """(K, F, P, P)."""
        places = np.argsort(self._cascade.ports)
        matrices = np.concatenate([self._faces[0].back, self._faces[-1].onward])[places][:, places]
        return np.moveaxis((matrices + matrices.swapaxes(0, 1)) * (0.5 + 0j), (0, 1), (2, 3))

    @property
    def entries(self) -> Complex:
        """On and above the diagonal, (K, M, F)."""
        return self.values[..., *np.triu_indices(len(self._cascade.ports))].swapaxes(1, 2)

    def jacobian(self) -> Complex:
        """∂ entries / ∂ elements, (K, E, M, F)."""
        return self._slopes[0].transpose(2, 0, 1, 3)

    def slope(self, rates: Real) -> Complex:
        """The change of S (K, F, P, P) for a small change `rates` (K, E) of the elements."""
        return self._matrices(np.einsum("ke,emkf->mkf", rates, self._slopes[0]))

    def frequency_slope(self) -> Complex:
        """∂S/∂s, (K, F, P, P)."""
        return self._matrices(self._slopes[1])

    @cached_property
    def _slopes(self) -> tuple[Complex, Complex]:
        """Of the entries, by the elements (E, M, K, F) and by s (M, K, F)."""
        shape = (len(self._cascade.pairs[0]), *self._s.shape)
        by_elements = np.zeros((self._cascade.size, *shape), complex)
        by_s = np.zeros(shape, complex)
        for k, (modes, raw) in enumerate(self._cascade.places):
            left, right = self._faces[2 * k + 1 : 2 * k + 3]
            inverse = self._inverses[k].T[..., None]
            by_elements[modes] = self._turned(inverse, left) - self._turned(inverse, right)
            changes = self._changes(k, left.onward, right.back)
            for slopes, change in zip(self._layers[k].slopes(self._s), changes, strict=True):
                by_s += np.sum(slopes.by_frequency[:, None] * change, axis=0)
                for places, slope in zip(raw[slopes.rows], slopes.by_elements, strict=True):
                    by_elements[places[0] : places[-1] + 1] += slope[:, None] * change
        return by_elements, by_s

    def _turned(self, transposed_inverse: Real, face: _Face) -> Complex:
        """∂ entries / ∂U (m, m, M, K, F) of a transformer U that ends at this face."""
        (p, q), voltage = self._cascade.pairs, (face.onward + face.back) / 2
        current = _times(transposed_inverse, face.onward - face.back)[:, None]
        return current[:, :, p] * voltage[:, q] + current[:, :, q] * voltage[:, p]

    def _changes(self, k: int, first: Complex, second: Complex) -> Iterator[Complex]:
        """∂ entries (m, M, K, F) by each quantity of layer k, on which these waves fall."""
        (p, q), quantities = self._cascade.pairs, self._quantities[k]
        across = first[:, p] * second[:, q] + first[:, q] * second[:, p]
        products = first[:, p] * first[:, q], across, second[:, p] * second[:, q]
        for steps in _STEP * np.eye(len(quantities))[..., None, None, None]:
            above, below = (self._layers[k].section(*(quantities + d)) for d in (steps, -steps))
            left, through, right = np.subtract(above, below)[:, :, None] / (2 * _STEP)
            yield left * products[0] + through * products[1] + right * products[2]

    def _matrices(self, entries: Complex) -> Complex:
        ports = len(self._cascade.ports)
        matrices, (p, q) = np.empty((*self._s.shape, ports, ports), complex), np.triu_indices(ports)
        matrices[..., p, q] = matrices[..., q, p] = np.moveaxis(entries, 0, -1)
        return matrices


def _transformer(turns: Real) -> Section:
    """Of V_left = turns V_right, (K, m, m). `through` takes waves from left to right."""
    one, transposed = np.eye(turns.shape[1]), turns.swapaxes(1, 2)
    left, right = np.linalg.inv(one + turns @ transposed), np.linalg.inv(one + transposed @ turns)
    parts = one - 2 * left, 2 * transposed @ left, 2 * right - one
    return Section(*(np.moveaxis(part, 0, -1)[..., None] + 0j for part in parts))


def _faces(sections: list[Section], shape: tuple[int, ...]) -> list[_Face]:
    """Before, between and behind the sections.

    Behind each, back = Γ onward + σ far for the waves `far` that enter at the far ports.
    """
    m = len(sections[0].left)
    one, loads, steps = np.eye(m)[..., None, None], [], []
    load: Complex = np.multiply.outer(np.eye(m, 2 * m, m), np.ones(shape, complex))
    loads.append(load)
    for left, through, right in reversed(sections):
        step = _times(right, load)
        loop, step[:, :m] = one - step[:, :m], through
        steps.append(step := _solved(loop, step))
        load = _times(through.swapaxes(0, 1), _applied(load, step))
        load[:, :m] += left
        loads.append(load)
    onward: list[Complex] = [np.multiply.outer(np.eye(m, 2 * m), np.ones(shape, complex))]
    for step in reversed(steps):
        onward.append(_applied(step, onward[-1]))
    return [_Face(a, _applied(load, a)) for a, load in zip(onward, reversed(loads), strict=True)]


def _applied(affine: Complex, waves: Complex) -> Complex:
    """[A, B] (m, 2m, ·) on waves (m, 2m, ·): A waves, and B added for the far ports."""
    m = len(waves)
    result = _times(affine[:, :m], waves)
    result[:, m:] += affine[:, m:]
    return result


def _times(left: Complex | Real, right: Complex) -> Complex:
    result = left[:, 0, None] * right[0]
    for k in range(1, len(right)):
        result += left[:, k, None] * right[k]
    return result


def _solved(matrix: Complex, right: Complex) -> Complex:
    """Gauss-Jordan. It needs no pivoting, since the matrix is 1 less a contraction."""
    rows = np.concatenate([matrix, right], axis=1)
    for k in range(len(rows)):
        rows[k, k + 1 :] *= 1 / rows[k, k]
        for other in set(range(len(rows))) - {k}:
            rows[other, k + 1 :] -= rows[other, k] * rows[k, k + 1 :]
    return rows[:, len(rows) :]
