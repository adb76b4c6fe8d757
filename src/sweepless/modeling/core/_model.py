"""The model that users hold: H(s, parameters) over a box."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Literal, cast

import numpy as np
from numpy.typing import ArrayLike

from sweepless._errors import InputError, SweeplessError
from sweepless.modeling.core import _merit, _tree
from sweepless.modeling.core._arrays import Complex, Real
from sweepless.modeling.core._box import Box
from sweepless.modeling.core._goal import Metric
from sweepless.modeling.core._leaf import Leaf, PointLeaf, StateSpace
from sweepless.modeling.core._terms import TermLeaf
from sweepless.modeling.core._tree import Cell

if TYPE_CHECKING:
    import skrf

Passivity = Literal["proved", "checked", "no"]

_WEAKEST_FIRST: tuple[Passivity, ...] = ("no", "checked", "proved")
_BATCH_VALUES = 200_000  # keeps the basis of one batch of points in the cache


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """An immutable S-parameter model. `sweepless.load`, `fit` and `run` make one.

    `z0` holds the ports' reference impedances in ohm and `band` the data's band in Hz. `error_db`
    is the error in `metric` that was measured when the model was made, or None.
    """

    _box: Box
    _tree: _tree.Tree
    z0: Real
    band: tuple[float, float]
    passivity: Passivity = "no"
    error_db: float | None = None
    metric: Metric = "max"

    @property
    def parameters(self) -> dict[str, tuple[float, float]]:
        return {p.name: (p.low, p.high) for p in self._box.parameters}

    @property
    def units(self) -> dict[str, str]:
        return {p.name: p.unit for p in self._box.parameters}

    @property
    def ports(self) -> int:
        return len(self.z0)

    @property
    def family(self) -> str:
        return "+".join(sorted({leaf.family for leaf, _ in self._leaves()}))

    def s(self, f_hz: ArrayLike, /, **parameters: ArrayLike) -> Complex:
        """S of shape (F, P, P). Arrays of parameter values add their shape in front."""
        return self._evaluated(f_hz, parameters, lambda leaf, _, s, x: leaf.response(s, x))

    def y(self, f_hz: ArrayLike, /, **parameters: ArrayLike) -> Complex:
        """The admittance matrix in siemens, shaped like `s`."""
        return _merit.admittance(self.s(f_hz, **parameters), self.z0)

    def z(self, f_hz: ArrayLike, /, **parameters: ArrayLike) -> Complex:
        """The impedance matrix in ohm, shaped like `s`."""
        return _merit.impedance(self.s(f_hz, **parameters), self.z0)

    def mixed_mode(
        self, f_hz: ArrayLike, pairs: Sequence[Sequence[int]], /, **parameters: ArrayLike
    ) -> Complex:
        """Mixed-mode S for `pairs` of (plus, minus) ports, counted from 1; shaped like `s`.

        Rows and columns are the pairs' differential modes (in 2 z0), their common modes (in z0/2),
        then the unpaired ports.
        """
        return _merit.mixed_mode(self.s(f_hz, **parameters), self.z0, pairs)

    def inductor(
        self,
        f_hz: ArrayLike,
        ports: int | Sequence[int],
        grounded: Sequence[int] | None = None,
        /,
        **parameters: ArrayLike,
    ) -> _merit.Inductor:
        """(inductance, resistance, q), each (F,), at one port or between two, counted from 1.

        `grounded` ports are shorted and the rest are open. By default, one port sees all others
        shorted (single-ended, 1/Y11) and two see all others open (differential).
        """
        return _merit.inductor(
            frequencies(f_hz), self.s(f_hz, **parameters), self.z0, ports, grounded
        )

    def group_delay(self, f_hz: ArrayLike, /, **parameters: ArrayLike) -> Real:
        """-d(phase)/dω in seconds, shaped like `s`. It is NaN where S is zero."""
        slope = self._evaluated(f_hz, parameters, lambda leaf, _, s, x: leaf.frequency_slope(s, x))
        s = self.s(f_hz, **parameters)
        return -(slope / np.where(s == 0, 1, s)).real + np.where(s == 0, np.nan, 0)

    def derivatives(self, f_hz: ArrayLike, /, **parameters: ArrayLike) -> dict[str, Complex]:
        """∂S/∂parameter for each parameter, per its unit and shaped like `s`.

        On the border between two leaves, it is that of the leaf which `s` uses.
        """

        def slope(axis: int, leaf: Leaf, cell: Cell, s: Complex, x: Real) -> Complex:
            widths = np.subtract(cell.high, cell.low) * (self._box.high - self._box.low)
            return leaf.position_slope(s, x, 2 * np.eye(len(widths))[axis] / widths)

        self._box.checked(parameters)
        return {
            name: self._evaluated(f_hz, parameters, partial(slope, axis))
            for axis, name in enumerate(self._box.names)
        }

    def network(self, f_hz: ArrayLike, /, **parameters: float) -> "skrf.Network":
        """The model at one point as a scikit-rf network."""
        import skrf

        f, point = frequencies(f_hz), self._box.named(self._one_point(parameters))
        return skrf.Network(
            frequency=skrf.Frequency.from_f(f, unit="Hz"),
            s=self.s(f, **point),
            z0=np.tile(self.z0, (len(f), 1)),
            params=point,
        )

    def poles(self, /, **parameters: float) -> Complex:
        """The poles at one point in rad/s, conjugates included."""
        return self._frozen_at(parameters).poles()

    def state_space(self, /, **parameters: float) -> StateSpace:
        """Real matrices (a, b, c, d) at one point, with S = c (sI - a)⁻¹ b + d and s in rad/s."""
        return self._frozen_at(parameters).state_space()

    def __repr__(self) -> str:
        return (
            f"<sweepless.Model: {self.ports} ports, {self.family}, parameters {self.parameters}, "
            f"passivity {self.passivity!r}>"
        )

    def _evaluated(
        self,
        f_hz: ArrayLike,
        parameters: dict[str, ArrayLike],
        respond: Callable[[Leaf, Cell, Complex, Real], Complex],
    ) -> Complex:
        """`respond(leaf, cell, s, x)` at every point, in batches: (..., F, P, P)."""
        s, values = 2j * np.pi * frequencies(f_hz), self._box.checked(parameters)
        unit = self._box.to_unit(values).reshape(int(np.prod(values.shape[:-1])), len(self._box))
        result = np.empty((len(unit), len(s), self.ports, self.ports), dtype=complex)
        for leaf, cell, rows in _tree.locate(self._tree, Cell.whole(len(self._box)), unit):
            step = max(1, _BATCH_VALUES // max(1, len(s) * leaf.width))
            for start in range(0, len(rows), step):
                batch = rows[start : start + step]
                result[batch] = respond(leaf, cell, s, cell.to_local(unit[batch]))
        return result.reshape(*values.shape[:-1], *result.shape[1:])

    def _leaves(self) -> list[tuple[Leaf, Cell]]:
        return list(_tree.leaves(self._tree, Cell.whole(len(self._box))))

    def _term_leaves(self) -> list[tuple[TermLeaf, Cell]]:
        """For the netlist and the report's script, which are written for that form."""
        leaves = self._leaves()
        if not all(isinstance(leaf, TermLeaf) for leaf, _ in leaves):
            raise SweeplessError(f"The {self.family} family has no formulas to export.")
        return cast(list[tuple[TermLeaf, Cell]], leaves)

    def _one_point(self, parameters: dict[str, float]) -> Real:
        values = self._box.checked(parameters)
        if values.ndim > 1:
            raise InputError("Give one value for each parameter here, not an array.")
        return values

    def _completed(self, parameters: Mapping[str, float] | None = None) -> dict[str, float]:
        """One checked point, in the middle of each range that `parameters` leaves out."""
        middle = self._box.named(self._box.from_unit(0.5))
        return self._box.named(self._one_point({**middle, **(parameters or {})}))

    def _frozen_at(self, parameters: dict[str, float]) -> PointLeaf:
        unit = self._box.to_unit(self._one_point(parameters))
        leaf, cell, _ = next(_tree.locate(self._tree, Cell.whole(len(self._box)), unit[None]))
        return leaf.frozen_at(cell.to_local(unit))


def weakest(guarantees: Iterable[Passivity]) -> Passivity:
    return min(guarantees, key=_WEAKEST_FIRST.index)


def frequencies(f_hz: ArrayLike) -> Real:
    """A user's frequencies as a checked array (F,)."""
    try:
        f = np.atleast_1d(np.asarray(f_hz, dtype=float))
    except (TypeError, ValueError):
        raise InputError(f"Frequencies must be numbers in Hz, not {f_hz!r}.") from None
    if f.ndim != 1 or not np.isfinite(f).all():
        raise InputError("Frequencies must be a flat list of finite numbers in Hz.")
    return f
