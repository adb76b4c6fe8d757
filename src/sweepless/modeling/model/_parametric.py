"""What a model and an assembly have in common: S over a box, and all that follows from S."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self, cast

import numpy as np
from numpy.typing import ArrayLike

from sweepless._arrays import Complex, Mask, Real
from sweepless._errors import InputError
from sweepless.samples import _merit
from sweepless.samples._entries import refuse_partial
from sweepless.samples._measures import Measure
from sweepless.samples._response import Response
from sweepless.space._allowed import candidates, centre
from sweepless.space._box import Box
from sweepless.space._cell import Cell
from sweepless.space._units import values_in

if TYPE_CHECKING:
    import skrf

_POINTS = 1001


class Parametric(ABC):
    """The base of frozen dataclasses that have these fields."""

    _box: Box
    z0: Real
    band: tuple[float, float]
    waveguide_ports: tuple[int, ...] = ()
    _known: Mask | None = None

    @abstractmethod
    def _s(self, f_hz: ArrayLike, parameters: Mapping[str, ArrayLike]) -> Complex: ...

    @abstractmethod
    def error(self, f_hz: ArrayLike, /, **parameters: ArrayLike) -> Real: ...

    @abstractmethod
    def _resonances(self, point: Real) -> Complex:
        """Poles in rad/s near which the response may be sharp, as far as they are at hand."""

    @property
    def parameters(self) -> dict[str, tuple[float, float]]:
        """The range of each parameter.

        Returns
        -------
        dict of str to (float, float)
            (min, max) in the parameter's unit. Empty for a model without parameters.

        Examples
        --------
        >>> import sweepless
        >>> model = sweepless.load("out/model.h5")
        >>> model.parameters
        {'L': (1.0, 2.0), 'C': (0.5, 1.0)}
        """
        return {p.name: (p.low, p.high) for p in self._box.parameters}

    @property
    def units(self) -> dict[str, str]:
        """The unit of each parameter.

        Returns
        -------
        dict of str to str
            The unit in which values are given, or "" if there is none.

        Examples
        --------
        >>> import sweepless
        >>> model = sweepless.load("out/model.h5")
        >>> model.units
        {'L': 'nH', 'C': 'pF'}
        """
        return {p.name: p.unit for p in self._box.parameters}

    @property
    def ports(self) -> int:
        """The number of ports.

        Returns
        -------
        int

        Examples
        --------
        >>> import sweepless
        >>> model = sweepless.load("out/model.h5")
        >>> model.ports
        2
        """
        return len(self.z0)

    @property
    def known(self) -> Mask:
        """Which entries of S are known. `s` is NaN at the others.

        Returns
        -------
        bool ndarray, shape (P, P)

        Examples
        --------
        >>> import sweepless
        >>> print(sweepless.load("out/model.h5").known.all())
        True
        """
        return np.ones((self.ports,) * 2, dtype=bool) if self._known is None else self._known.copy()

    def s(self, f_hz: ArrayLike, /, **parameters: ArrayLike) -> Complex:
        """The S-parameters, referred to `z0`.

        Parameters
        ----------
        f_hz : float or array_like, shape (F,)
            Frequencies in Hz. Outside `band`, the result is an extrapolation.
        **parameters : float or array_like
            Every parameter by name, in its unit. Arrays are broadcast against each other.

        Returns
        -------
        complex ndarray, shape (..., F, P, P)
            Arrays of parameter values add their shape in front. S21 is `[..., 1, 0]`.

        Raises
        ------
        InputError
            If a parameter is missing, unknown or outside its range, or a constraint is broken.

        Examples
        --------
        >>> import sweepless
        >>> model = sweepless.load("out/model.h5")
        >>> s21 = model.s([1e9, 2e9, 3e9], L=1.5, C=0.8)[:, 1, 0]
        >>> model.s([1e9, 2e9, 3e9], L=[1.0, 1.2, 1.4, 1.6], C=0.8).shape
        (4, 3, 2, 2)
        """
        return self._s(f_hz, parameters)

    def y(self, f_hz: ArrayLike, /, **parameters: ArrayLike) -> Complex:
        """The admittance matrix.

        Parameters
        ----------
        f_hz : float or array_like, shape (F,)
            Frequencies in Hz.
        **parameters : float or array_like
            Every parameter by name, in its unit. Arrays add their shape in front, as in `s`.

        Returns
        -------
        complex ndarray, shape (..., F, P, P)
            Y in siemens. It is NaN where it does not exist.

        Examples
        --------
        >>> import sweepless
        >>> model = sweepless.load("out/model.h5")
        >>> y11 = model.y([1e9, 2e9], L=1.5, C=0.8)[:, 0, 0]
        """
        refuse_partial(self.known, "Y")
        return _merit.admittance(self.s(f_hz, **parameters), self.z0)

    def z(self, f_hz: ArrayLike, /, **parameters: ArrayLike) -> Complex:
        """The impedance matrix.

        Parameters
        ----------
        f_hz : float or array_like, shape (F,)
            Frequencies in Hz.
        **parameters : float or array_like
            Every parameter by name, in its unit. Arrays add their shape in front, as in `s`.

        Returns
        -------
        complex ndarray, shape (..., F, P, P)
            Z in ohm. It is NaN where it does not exist.

        Examples
        --------
        >>> import sweepless
        >>> model = sweepless.load("out/model.h5")
        >>> z21 = model.z([1e9, 2e9], L=1.5, C=0.8)[:, 1, 0]
        """
        refuse_partial(self.known, "Z")
        return _merit.impedance(self.s(f_hz, **parameters), self.z0)

    def mixed_mode(
        self, f_hz: ArrayLike, pairs: Sequence[Sequence[int]], /, **parameters: ArrayLike
    ) -> Complex:
        """The mixed-mode S-parameters.

        Parameters
        ----------
        f_hz : float or array_like, shape (F,)
            Frequencies in Hz.
        pairs : sequence of (int, int)
            The (plus, minus) ports of each pair, counted from 1. Give it by position.
        **parameters : float or array_like
            Every parameter by name, in its unit. Arrays add their shape in front, as in `s`.

        Returns
        -------
        complex ndarray, shape (..., F, P, P)
            Rows and columns are the pairs' differential modes (in 2 z0), their common modes (in
            z0/2), then the unpaired ports.

        Raises
        ------
        InputError
            If a port does not exist or is named twice, or a pair's ports differ in `z0`.

        Examples
        --------
        >>> import sweepless
        >>> model = sweepless.load("out/model.h5")
        >>> mixed = model.mixed_mode([1e9, 2e9], [(1, 2)], L=1.5, C=0.8)
        >>> sdd11, scd11 = mixed[:, 0, 0], mixed[:, 1, 0]
        """
        refuse_partial(self.known, "Mixed mode")
        return _merit.mixed_mode(self.s(f_hz, **parameters), self.z0, pairs)

    def inductor(
        self,
        f_hz: ArrayLike,
        ports: int | Sequence[int],
        grounded: Sequence[int] | None = None,
        /,
        **parameters: ArrayLike,
    ) -> _merit.Inductor:
        """L, R and Q of the impedance Z at one port or between two.

        Parameters
        ----------
        f_hz : float or array_like, shape (F,)
            Frequencies in Hz.
        ports : int or (int, int)
            One port or two, counted from 1. Give it, and `grounded`, by position.
        grounded : sequence of int, optional
            These ports are shorted and the rest are open. By default, one port sees all others
            shorted (single-ended, 1/Y11) and two see all others open (differential).
        **parameters : float or array_like
            Every parameter by name, in its unit. Arrays add their shape in front, as in `s`.

        Returns
        -------
        inductance : ndarray, shape (..., F)
            Im Z / ω in henry; NaN at 0 Hz.
        resistance : ndarray, shape (..., F)
            Re Z in ohm.
        q : ndarray, shape (..., F)
            Im Z / Re Z. The three come as a named tuple.

        Examples
        --------
        >>> import sweepless
        >>> model = sweepless.load("out/model.h5")
        >>> coil = model.inductor(2e9, 1, L=1.5, C=0.8)
        >>> print(f"{coil.inductance[0] * 1e9:.1f} nH, {coil.resistance[0]:.0f} ohm")
        1.5 nH, 5 ohm
        """
        refuse_partial(self.known, "An inductance")
        return _merit.inductor(
            frequencies(f_hz), self.s(f_hz, **parameters), self.z0, ports, grounded
        )

    def network(self, f_hz: ArrayLike | None = None, /, **parameters: float) -> "skrf.Network":
        """The model at one point as a scikit-rf network.

        Parameters
        ----------
        f_hz : float or array_like, shape (F,), optional
            Frequencies in Hz. By default, 1001 across `band`.
        **parameters : float
            One value for every parameter, by name and in its unit.

        Returns
        -------
        skrf.Network
            Referred to `z0`, with the point in its `params`.

        Examples
        --------
        >>> import sweepless
        >>> model = sweepless.load("out/model.h5")
        >>> network = model.network([1e9, 2e9, 3e9], L=1.5, C=0.8)
        >>> network.write_touchstone("lowpass.s2p")
        """
        import skrf

        if not self.ports:
            refuse_partial(self.known, "A network")
        if f_hz is None and self.band[1] == np.inf:
            raise InputError("Give frequencies: these parts have no band of their own.")
        f = np.unique(np.linspace(*self.band, _POINTS)) if f_hz is None else frequencies(f_hz)
        point = self._box.named(self._one_point(parameters))
        return skrf.Network(
            frequency=skrf.Frequency.from_f(f, unit="Hz"),
            s=self.s(f, **point),
            z0=np.tile(self.z0, (len(f), 1)),
            params=point,
            comments=waveguide_note(self.waveguide_ports) or None,
        )

    def renamed(self, /, **names: str) -> Self:
        """A copy whose parameters have other names, so that parts share them or do not.

        Parameters
        ----------
        **names : str
            The new name of each parameter that is to change.

        Returns
        -------
        Model or Assembly
            It counts as another part in `connect`, even with no name changed.

        Examples
        --------
        >>> import sweepless
        >>> model = sweepless.load("out/model.h5")
        >>> model.renamed(L="L2").parameters
        {'L2': (1.0, 2.0), 'C': (0.5, 1.0)}
        """
        return self._with_box(self._box.renamed(names))

    def _with_box(self, box: Box) -> Self:
        return cast(Self, replace(cast(Any, self), _box=box))

    @property
    def _unconstrained(self) -> Self:
        """For searches and plots that cross a constraint. It is passive there, but not accurate."""
        return self._with_box(self._box.unconstrained)

    @property
    def _output_kinds(self) -> Mapping[str, Measure]:
        return {}

    def _response(self, points: Real) -> Response:
        """At one point (N,) or at many (K, N)."""
        values = self._box.by_name(points)
        own = {name: values[name] for name in self._box.names}
        return Response(lambda f: self.s(f, **own), values)

    def _bars(self, point: Real) -> Response:
        return Response(lambda f: self.error(f, **self._box.named(point)))

    def _one_point(self, parameters: dict[str, float]) -> Real:
        values = self._box.checked(parameters)
        if values.ndim > 1:
            raise InputError("Give one value for each parameter here, not an array.")
        return values

    def _completed(self, parameters: Mapping[str, Any] | None = None) -> dict[str, float]:
        """One checked point, as near the middle of what `parameters` leaves out as is allowed."""
        box, given = self._box, dict(parameters or {})
        is_plain = not (box.constraints or box.discrete.any())
        middle = box.named(box.from_unit(0.5) if is_plain else centre(box))
        point = self._unconstrained._one_point(middle | given)
        if not box.allows(point):
            others = np.array(candidates(box, Cell.whole(len(box))))
            others = np.where([name in given for name in box.names], point, others)
            distances = np.linalg.norm(box.to_unit(others) - box.to_unit(point), axis=1)
            point = others[np.argmin(np.where(box.allows(others), distances, np.inf))]
        return box.named(self._one_point(box.named(point)))


def waveguide_note(ports: Sequence[int]) -> str:
    """Empty without such ports."""
    listed = f"port{'s' * (len(ports) > 1)} {', '.join(map(str, ports))}"
    said = f"At {listed}, S is referred to the waveguide's own impedance, for which z0 only stands"
    return said if ports else ""


def frequencies(f_hz: ArrayLike) -> Real:
    """A user's frequencies as a checked array (F,)."""
    try:
        f = np.atleast_1d(values_in(getattr(f_hz, "f", f_hz), "Hz"))
    except (TypeError, ValueError):
        raise InputError(
            f'Frequencies must be numbers in Hz, texts such as "2.4 GHz" or a skrf.Frequency, not '
            f"{repr(f_hz)[:80]}."
        ) from None
    if f.ndim != 1 or not np.isfinite(f).all():
        raise InputError("Frequencies must be a flat list of finite numbers in Hz.")
    return f
