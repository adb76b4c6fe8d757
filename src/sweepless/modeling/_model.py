"""The model that users hold: H(s, parameters) over a box."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike

from sweepless._errors import InputError
from sweepless.modeling import _leaf, _tree
from sweepless.modeling._arrays import Complex, Real
from sweepless.modeling._box import Box
from sweepless.modeling._goal import Metric
from sweepless.modeling._state_space import StateSpace, state_space

if TYPE_CHECKING:
    import skrf

Passivity = Literal["proved", "checked", "no"]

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
        s, values = 2j * np.pi * frequencies(f_hz), self._box.checked(parameters)
        unit = self._box.to_unit(values).reshape(int(np.prod(values.shape[:-1])), len(self._box))
        result = np.empty((len(unit), len(s), self.ports, self.ports), dtype=complex)
        for leaf, cell, rows in _tree.locate(self._tree, unit):
            width = max(self.ports**2, leaf.terms[0].numerator.shape[1])
            step = max(1, _BATCH_VALUES // max(1, len(s) * width))
            for start in range(0, len(rows), step):
                batch = rows[start : start + step]
                result[batch] = _leaf.response(leaf, s, cell.to_local(unit[batch]))
        return result.reshape(*values.shape[:-1], *result.shape[1:])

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
        return _leaf.poles_of(self._frozen_at(parameters))

    def state_space(self, /, **parameters: float) -> StateSpace:
        """Real matrices (a, b, c, d) at one point, with S = c (sI - a)⁻¹ b + d and s in rad/s."""
        return state_space(self._frozen_at(parameters))

    def __repr__(self) -> str:
        return (
            f"<sweepless.Model: {self.ports} ports, {self.family}, parameters {self.parameters}, "
            f"passivity {self.passivity!r}>"
        )

    def _leaves(self) -> list[tuple[_leaf.Leaf, _tree.Cell]]:
        return list(_tree.leaves(self._tree, _tree.Cell.whole(len(self._box))))

    def _one_point(self, parameters: dict[str, float]) -> Real:
        values = self._box.checked(parameters)
        if values.ndim > 1:
            raise InputError("Give one value for each parameter here; only `s` takes arrays.")
        return values

    def _frozen_at(self, parameters: dict[str, float]) -> _leaf.FixedLeaf:
        unit = self._box.to_unit(self._one_point(parameters))
        leaf, cell, _ = next(_tree.locate(self._tree, unit[None]))
        return _leaf.frozen_at(leaf, cell.to_local(unit))


def frequencies(f_hz: ArrayLike) -> Real:
    """A user's frequencies as a checked array (F,)."""
    try:
        f = np.atleast_1d(np.asarray(f_hz, dtype=float))
    except (TypeError, ValueError):
        raise InputError(f"Frequencies must be numbers in Hz, not {f_hz!r}.") from None
    if f.ndim != 1 or not np.isfinite(f).all():
        raise InputError("Frequencies must be a flat list of finite numbers in Hz.")
    return f
