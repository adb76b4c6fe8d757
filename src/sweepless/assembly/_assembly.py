"""Parts between nodes, as one response."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from sweepless._arrays import Complex, Real
from sweepless.assembly._parts import Link, Measured, Placed
from sweepless.assembly._reduction import End, joined
from sweepless.modeling.model._model import Model
from sweepless.modeling.model._parametric import Parametric, frequencies
from sweepless.samples._response import Response
from sweepless.space._box import Box

if TYPE_CHECKING:
    from sweepless.formats.netlists._subcircuit import Body, Order


@dataclass(frozen=True, eq=False, repr=False)
class Assembly(Parametric):
    """Parts that are joined. `sweepless.cascade`, `connect` and `sweepless.parts` make one.

    It is evaluated, optimised and exported like a `Model`.

    Attributes
    ----------
    parameters : dict of str to (float, float)
        Those of all its parts. Parts that have one name in common share that parameter.
    units : dict of str to str
        Each parameter's unit.
    ports : int
        The number of ports, P.
    known : ndarray, shape (P, P)
        All true.
    z0 : ndarray, shape (P,)
        The ports' real reference impedances in ohm.
    band : (float, float)
        In Hz, where all its parts are known.
    """

    _box: Box
    _parts: tuple[Placed, ...]
    _nodes: tuple[int, ...]
    z0: Real
    band: tuple[float, float]

    def error(self, f_hz: ArrayLike, /, **parameters: ArrayLike) -> Real:
        """How far S may be off, if each part is within its own error bar.

        The parts' errors are taken to add up in the worst way.

        Parameters
        ----------
        f_hz : float or array_like, shape (F,)
            Frequencies in Hz.
        **parameters : float or array_like
            Every parameter by name, in its unit. Arrays add their shape in front, as in `s`.

        Returns
        -------
        ndarray, shape (..., F)
            The bound on every entry. It is infinite where a part's is, or where its error could
            make the assembly oscillate.

        Examples
        --------
        >>> import sweepless
        >>> model = sweepless.load("out/model.h5")
        >>> twice = sweepless.cascade(model, model)
        >>> print(twice.error(2e9, L=1.5, C=0.8) > model.error(2e9, L=1.5, C=0.8))
        [ True]
        """
        return self._errors(frequencies(f_hz), self._box.checked(parameters)).max(axis=(-2, -1))

    def __repr__(self) -> str:
        counts = f"{self.ports} ports, {len(self._parts)} parts"
        return f"<sweepless.Assembly: {counts}, parameters {self.parameters}>"

    def _s(self, f_hz: ArrayLike, parameters: Mapping[str, ArrayLike]) -> Complex:
        return self._joined(frequencies(f_hz), self._box.by_name(self._box.checked(parameters)))

    def _joined(self, f: Real, values: Mapping[str, Any]) -> Complex:
        return joined(self._responses(f, values), self._ends)

    @property
    def _ends(self) -> list[End]:
        return list(map(End, self._nodes, self.z0))

    def _responses(self, f: Real, values: Mapping[str, Any]) -> list[tuple[Complex, list[End]]]:
        return [(each.part.s(f, **each.at(values)), each.ends) for each in self._parts]

    def _bars(self, point: Real) -> Response:
        """For each entry, since an amplifier's differ by many decades."""
        return Response(lambda f: self._errors(f, point))

    def _errors(self, f: Real, points: Real) -> Real:
        values = self._box.by_name(points)
        total = np.zeros((*points.shape[:-1], len(f), self.ports, self.ports))
        parts = self._responses(f, values)
        for k, placed in enumerate(self._parts):
            if (bars := placed.errors(f, values)).any():
                total = total + self._carried(parts, k, bars)
        return total

    def _carried(self, parts: list[tuple[Complex, list[End]]], index: int, bars: Real) -> Real:
        """An error Δ in one part changes S by L Δ (I - M Δ)⁻¹ R.

        L, M and R are seen at further ports, each of which adds to a wave that leaves the part and
        reads the one that enters. With |Δ| ≤ E by entry, that is below |L| E (I - |M| E)⁻¹ |R|.
        """
        (s, ends), own = parts[index], self.ports
        taps, one = [End(-1 - k, 1.0) for k in range(len(ends))], np.eye(len(ends)) + 0 * s
        tapped = np.block([[s, one], [one, 0 * one]]), [*ends, *taps]
        sizes = np.abs(joined([*parts[:index], tapped, *parts[index + 1 :]], [*self._ends, *taps]))
        left, middle, right = sizes[..., :own, own:], sizes[..., own:, own:], sizes[..., own:, :own]
        loop = middle @ (finite := np.nan_to_num(bars, posinf=0))
        is_bounded = (loop.sum(axis=-1) < 1).all(axis=-1) & np.isfinite(bars).all(axis=(-2, -1))
        inverse = np.linalg.inv(np.eye(len(ends)) - loop * is_bounded[..., None, None])
        return np.where(is_bounded[..., None, None], left @ finite @ inverse @ right, np.inf)

    def _resonances(self, point: Real) -> Complex:
        values, poles = self._box.by_name(point), [np.empty(0, complex)]
        for placed in self._parts:
            if isinstance(part := placed.part, Model):
                poles.append(part._resonances(part._box.checked(placed.at(values))))
            elif isinstance(part, Measured):
                poles.append(part.sweep.poles)
        return np.concatenate(poles)

    def _with_box(self, box: Box) -> Self:
        new = dict(zip(self._box.names, box.names, strict=True))

        def relinked(placed: Placed) -> Placed:
            links = {k: v for k, v in placed.values.items() if isinstance(v, Link)}
            moved = {k: link._replace(name=new[link.name]) for k, link in links.items()}
            return placed._replace(values={**placed.values, **moved})

        return replace(self, _box=box, _parts=tuple(map(relinked, self._parts)))

    def _body(self, order: "Order") -> "Body":
        from sweepless.assembly._netlist import assembled

        return assembled(self._box, self._parts, self._nodes, order)
