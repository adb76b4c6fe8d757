"""The model that users hold: H(s, parameters) over a box."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pkgutil import resolve_name
from typing import Any, Literal, cast

import numpy as np
from numpy.typing import ArrayLike

from sweepless._arrays import Complex, Mask, Real
from sweepless._errors import FarFromBandWarning, InputError, SweeplessError
from sweepless.modeling.model import _tree
from sweepless.modeling.model._error_bar import ErrorBar, sensitivity
from sweepless.modeling.model._formula import Exportable
from sweepless.modeling.model._leaf import Approximant, ExpandedLeaf, Leaf, PoleLeaf, StateSpace
from sweepless.modeling.model._output import OutputModel
from sweepless.modeling.model._parametric import Parametric, frequencies
from sweepless.samples._entries import refuse_partial
from sweepless.samples._goal import Metric, decibels
from sweepless.samples._measures import Measure, output
from sweepless.samples._response import Response
from sweepless.space._box import Box
from sweepless.space._cell import Cell
from sweepless.space._hertz import band_text, hertz

Passivity = Literal["proved", "checked", "no"]

_WEAKEST_FIRST: tuple[Passivity, ...] = ("no", "checked", "proved")
_BARE_NUMBER, _FAR_ABOVE = 1e3, 1e3  # hertz, and times the band: a unit is then likely amiss
_BATCH_VALUES = 200_000  # keeps the basis of one batch of points in the cache


@dataclass(frozen=True, eq=False, repr=False)
class Model(Parametric):
    """An immutable S-parameter model. `sweepless.load`, `fit` and `run` make one.

    Methods take frequencies in Hz, and then every parameter by name, in its own unit. Both may
    be text with a unit, as in "800 um", and the frequencies a `skrf.Frequency`. In shapes, F
    counts frequencies and P ports. Ports in arguments count from 1; arrays are indexed from 0.

    Attributes
    ----------
    parameters : dict of str to (float, float)
        Each parameter's (min, max).
    units : dict of str to str
        Each parameter's unit.
    ports : int
        The number of ports, P.
    known : ndarray, shape (P, P)
        Which entries of S are known.
    outputs : tuple of str
        The names of the outputs beside S.
    z0 : ndarray, shape (P,)
        The ports' real reference impedances in ohm.
    band : (float, float)
        The data's band in Hz. The error is known only within it.
    family : str
        The model's family.
    passivity : {"proved", "checked", "no"}
        "checked" means that a search found no violation, and "no" that there is no guarantee.
    error_db : float or None
        The error in S that was measured when the model was made, in dB and in `metric`.
    metric : {"max", "mae", "rms"}
        How |ΔS| was taken over entries and frequencies.
    waveguide_ports : tuple of int
        The ports whose S is referred to a waveguide's own impedance, which changes with frequency.
        `z0` then stands for that impedance, in Y, Z and exports too.
    """

    _box: Box
    _tree: _tree.Tree
    z0: Real
    band: tuple[float, float]
    passivity: Passivity = "no"
    error_db: float | None = None
    metric: Metric = "max"
    waveguide_ports: tuple[int, ...] = ()
    _bar: ErrorBar | None = None
    _known: Mask | None = None
    _outputs: Mapping[str, OutputModel] = field(default_factory=dict)

    @property
    def outputs(self) -> tuple[str, ...]:
        """The names of the outputs beside S.

        Returns
        -------
        tuple of str

        Examples
        --------
        >>> import sweepless
        >>> sweepless.load("out/model.h5").outputs
        ('area',)
        """
        return tuple(self._outputs)

    def output(self, name: str, f_hz: ArrayLike | None = None, /, **parameters: ArrayLike) -> Any:
        """An output beside S, such as an antenna's gain.

        Parameters
        ----------
        name : str
            One of `outputs`.
        f_hz : float or array_like, shape (F,), optional
            Frequencies in Hz. An output that is one number takes none.
        **parameters : float or array_like
            Every parameter by name, in its unit. Arrays add their shape in front, as in `s`.

        Returns
        -------
        ndarray, shape (..., F) or (...)
            NaN outside the band in which the runs had it. A pattern adds its angles' shape.

        Examples
        --------
        >>> import sweepless
        >>> model = sweepless.load("out/model.h5")
        >>> print(model.output("area", L=1.5, C=0.8).round(1))
        2.3
        """
        return self._of_output(OutputModel.at, name, f_hz, parameters)

    def output_error(
        self, name: str, f_hz: ArrayLike | None = None, /, **parameters: ArrayLike
    ) -> Real:
        """The error bar of an output, in its own unit. It holds at nine points in ten.

        Parameters
        ----------
        name : str
            One of `outputs`.
        f_hz : float or array_like, shape (F,), optional
            Frequencies in Hz. An output that is one number takes none.
        **parameters : float or array_like
            Every parameter by name, in its unit. Arrays add their shape in front, as in `s`.

        Returns
        -------
        ndarray, shape (..., F) or (...)
            Infinite where nothing is known.

        Examples
        --------
        >>> import sweepless
        >>> model = sweepless.load("out/model.h5")
        >>> print(model.output_error("area", L=1.5, C=0.8) < 0.5)
        True
        """
        return self._of_output(OutputModel.error, name, f_hz, parameters)

    @property
    def family(self) -> str:
        """The model's family.

        Returns
        -------
        str
            One of the families in the manual, such as "rational", "circuit" or "kriging",
            or "fixed" for a model without parameters. Several are joined by "+".

        Examples
        --------
        >>> import sweepless
        >>> model = sweepless.load("out/model.h5")
        >>> model.family
        'rational'
        """
        return "+".join(sorted({leaf.family for leaf, _ in self._leaves()}))

    def _s(self, f_hz: ArrayLike, parameters: Mapping[str, ArrayLike]) -> Complex:
        return self._evaluated(f_hz, parameters, lambda leaf, _, s, x: leaf.response(s, x))

    def error(self, f_hz: ArrayLike, /, **parameters: ArrayLike) -> Real:
        """The error bar: at nine points in ten, |ΔS| stays below it at every frequency.

        It is calibrated on runs that the model had not seen.

        Parameters
        ----------
        f_hz : float or array_like, shape (F,)
            Frequencies in Hz.
        **parameters : float or array_like
            Every parameter by name, in its unit. Arrays add their shape in front, as in `s`.

        Returns
        -------
        ndarray, shape (..., F)
            The bound on every entry, as a ratio and not in dB. It is infinite where nothing is
            known: outside `band`, and for a model whose error could not be measured.

        Examples
        --------
        >>> import sweepless
        >>> model = sweepless.load("out/model.h5")
        >>> print((model.error([1e9, 2e9], L=1.5, C=0.8) < 0.01).all())
        True
        """
        f, (low, high) = frequencies(f_hz), self.band
        is_known = self.error_db is not None and self.metric == "max"

        def bar(leaf: Leaf, cell: Cell, s: Complex, x: Real) -> Real:
            if self._bar:
                spread = self._bar.spread(2 * cell.from_local(x) - 1)
                return self._bar.at(f, spread, sensitivity(leaf, f, x))
            return np.array(10 ** (cast(float, self.error_db) / 20) if is_known else np.inf)

        bars = self._evaluated(f, parameters, bar, scalar=True).real
        return np.where((low * (1 - 1e-9) <= f) & (f <= high * (1 + 1e-9)), bars, np.inf)

    def group_delay(self, f_hz: ArrayLike, /, **parameters: ArrayLike) -> Real:
        """The group delay of each entry of S.

        Parameters
        ----------
        f_hz : float or array_like, shape (F,)
            Frequencies in Hz.
        **parameters : float or array_like
            Every parameter by name, in its unit. Arrays add their shape in front, as in `s`.

        Returns
        -------
        ndarray, shape (..., F, P, P)
            -d(phase)/dω in seconds. It is NaN where S is zero.

        Examples
        --------
        >>> import sweepless
        >>> model = sweepless.load("out/model.h5")
        >>> delay_ps = 1e12 * model.group_delay([1e9, 2e9], L=1.5, C=0.8)[:, 1, 0]
        """
        slope = self._evaluated(f_hz, parameters, lambda leaf, _, s, x: leaf.frequency_slope(s, x))
        s = self.s(f_hz, **parameters)
        return -(slope / np.where(s == 0, 1, s)).real + np.where(s == 0, np.nan, 0)

    def derivatives(self, f_hz: ArrayLike, /, **parameters: ArrayLike) -> dict[str, Complex]:
        """The derivatives of S by each parameter.

        On the border between two leaves, the derivative is that of the leaf which `s` uses.

        Parameters
        ----------
        f_hz : float or array_like, shape (F,)
            Frequencies in Hz.
        **parameters : float or array_like
            Every parameter by name, in its unit. Arrays add their shape in front, as in `s`.

        Returns
        -------
        dict of str to complex ndarray, shape (..., F, P, P)
            ∂S/∂parameter for each parameter, per its unit.

        Examples
        --------
        >>> import sweepless
        >>> model = sweepless.load("out/model.h5")
        >>> s21_per_nh = model.derivatives([1e9, 2e9], L=1.5, C=0.8)["L"][:, 1, 0]
        """

        def slope(axis: int, leaf: Leaf, cell: Cell, s: Complex, x: Real) -> Complex:
            rates = self._box.rates(self._box.from_unit(cell.from_local(x)))
            widths = (np.subtract(cell.high, cell.low) * rates)[:, axis, None, None, None]
            return 2 * leaf.position_slope(s, x, np.eye(len(self._box))[axis]) / widths

        self._box.checked(parameters)
        return {
            name: self._evaluated(f_hz, parameters, partial(slope, axis))
            for axis, name in enumerate(self._box.names)
        }

    def poles(self, /, **parameters: float) -> Complex:
        """The poles at one point. For lines and kriging, they are those of `state_space`.

        Parameters
        ----------
        **parameters : float
            One value for every parameter, by name and in its unit.

        Returns
        -------
        complex ndarray, shape (N,)
            The poles in rad/s, conjugates included.

        Examples
        --------
        >>> import sweepless
        >>> model = sweepless.load("out/model.h5")
        >>> poles = model.poles(L=1.5, C=0.8)
        >>> print((poles.real < 0).all())
        True
        """
        return self._rational_at(parameters).poles()

    def state_space(self, /, **parameters: float) -> StateSpace:
        """Real matrices at one point, with S = c (sI - a)⁻¹ b + d and s in rad/s.

        A line or kriging model has no exact ones. It gives a passive fit of itself within `band`,
        whose error is `state_space_error_db`.

        Parameters
        ----------
        **parameters : float
            One value for every parameter, by name and in its unit.

        Returns
        -------
        a, b, c, d : ndarray
            A named tuple, with the shapes (N, N), (N, P), (P, N) and (P, P) for N states.

        Examples
        --------
        >>> import sweepless
        >>> model = sweepless.load("out/model.h5")
        >>> a, b, c, d = model.state_space(L=1.5, C=0.8)
        >>> d.shape
        (2, 2)
        """
        refuse_partial(self.known, "A state space")
        return self._rational_at(parameters).state_space()

    def state_space_error_db(self, /, **parameters: float) -> float | None:
        """How far `state_space` is from `s` at one point.

        Parameters
        ----------
        **parameters : float
            One value for every parameter, by name and in its unit.

        Returns
        -------
        float or None
            The largest |ΔS| within `band` in dB, or None if the state space is exact.

        Examples
        --------
        >>> import sweepless
        >>> model = sweepless.load("out/model.h5")
        >>> print(model.state_space_error_db(L=1.5, C=0.8))
        None
        """
        rational = self._rational_at(parameters)
        return None if isinstance(rational, PoleLeaf) else decibels(rational.error)

    def save(self, path: Any) -> Any:
        """Write the model to a file that `sweepless.load` reads.

        Parameters
        ----------
        path : str or path
            The file, which is replaced if it exists; or a folder, which receives model.h5.

        Returns
        -------
        pathlib.Path
            The file.

        Examples
        --------
        >>> import sweepless
        >>> sweepless.load("out/model.h5").save("lowpass.h5").name
        'lowpass.h5'
        """
        return resolve_name("sweepless.storage._model_file:saved")(self, path)  # no file is ours

    def __repr__(self) -> str:
        return (
            f"<sweepless.Model: {self.ports} ports, {self.family}, parameters {self.parameters}, "
            f"passivity {self.passivity!r}>"
        )

    def _evaluated(
        self,
        f_hz: ArrayLike,
        parameters: Mapping[str, ArrayLike],
        respond: Callable[[Leaf, Cell, Complex, Real], Complex | Real],
        scalar: bool = False,
    ) -> Complex:
        """`respond(leaf, cell, s, x)` at every point, in batches: (..., F, P, P), or (..., F)."""
        f, values = frequencies(f_hz), self._box.checked(parameters)
        s, (low, high) = 2j * np.pi * f, self.band
        is_far_below = 0 < (top := f.max(initial=0)) < min(_BARE_NUMBER, high / 1e6, low or np.inf)
        if is_far_below or (len(f) and f.min() > _FAR_ABOVE * high):
            warnings.warn(
                f"The frequencies, up to {hertz(top)}, lie far outside the model's band, "
                f"{band_text(low, high)}. A bare number means Hz.",
                FarFromBandWarning,
                stacklevel=4,
            )
        unit = self._box.to_unit(values).reshape(int(np.prod(values.shape[:-1])), len(self._box))
        result = np.empty((len(unit), len(s), *[self.ports] * 2 * (not scalar)), dtype=complex)
        for leaf, cell, rows in _tree.locate(self._tree, Cell.whole(len(self._box)), unit):
            step = max(1, _BATCH_VALUES // max(1, len(s) * leaf.width))
            for start in range(0, len(rows), step):
                batch = rows[start : start + step]
                result[batch] = respond(leaf, cell, s, cell.to_local(unit[batch]))
        if not (scalar or self._known is None):
            result[..., ~self._known] = np.nan
        return result.reshape(*values.shape[:-1], *result.shape[1:])

    def _leaves(self) -> list[tuple[Leaf, Cell]]:
        return list(_tree.leaves(self._tree, Cell.whole(len(self._box))))

    def _of_output(
        self, of: Callable[..., Any], name: str, f_hz: Any, parameters: Mapping[str, ArrayLike]
    ) -> Any:
        if name not in self._outputs:
            raise InputError(
                f"There is no output {name!r}. It has: {', '.join(self._outputs) or 'none'}."
            )
        own, points = self._outputs[name], self._box.checked(parameters)
        if own.band and f_hz is None:
            raise InputError(f"{name} is a curve. Give frequencies, from {band_text(*own.band)}.")
        x = 2 * self._box.to_unit(points).reshape(-1, len(self._box)) - 1
        values = of(own, frequencies(f_hz) if own.band else np.ones(1), x)
        return values.reshape((*points.shape[:-1], *values.shape[1 if own.band else 2 :]))

    @property
    def _output_kinds(self) -> Mapping[str, Measure]:
        named = self._outputs.items()
        return {name: output(name, k.band, k.is_complex) for name, k in named if not k.shape}

    def _response(self, points: Real) -> Response:
        return replace(super()._response(points), outputs=self._curves(OutputModel.at, points))

    def _bars(self, point: Real) -> Response:
        return replace(super()._bars(point), outputs=self._curves(OutputModel.error, point))

    def _curves(self, of: Callable[..., Any], points: Real) -> dict[str, Callable[[Real], Any]]:
        def curve(own: OutputModel, f: Real) -> Any:
            values = of(own, f, 2 * self._box.to_unit(np.atleast_2d(points)) - 1)
            return values if points.ndim > 1 else values[0]

        return {name: partial(curve, own) for name, own in self._outputs.items()}

    def _resonances(self, point: Real) -> Complex:
        return self.poles(**self._box.named(point)) if self._has_poles else np.empty(0, complex)

    @cached_property
    def _has_poles(self) -> bool:
        """Exact ones. Those of an expansion take seconds, and are not the structure's."""
        middle, each_kind = np.zeros(len(self._box)), {type(k): k for k, _ in self._leaves()}
        return all(isinstance(leaf.frozen_at(middle), PoleLeaf) for leaf in each_kind.values())

    @property
    def _has_formulas(self) -> bool:
        return all(isinstance(leaf, Exportable) for leaf, _ in self._leaves())

    def _exportable_leaves(self) -> list[tuple[Exportable, Cell]]:
        """For the netlist, which is written for these forms."""
        if not self._has_formulas:
            raise SweeplessError(f"The {self.family} family has no formulas to export.")
        return cast(list[tuple[Exportable, Cell]], self._leaves())

    def _frozen_at(self, parameters: dict[str, float]) -> Leaf:
        unit = self._box.to_unit(self._one_point(parameters))
        leaf, cell, _ = next(_tree.locate(self._tree, Cell.whole(len(self._box)), unit[None]))
        return leaf.frozen_at(cell.to_local(unit))

    def _rational_at(self, parameters: dict[str, float]) -> PoleLeaf | Approximant:
        leaf = self._frozen_at(parameters)
        return leaf if isinstance(leaf, PoleLeaf) else self._approximant_at(parameters)

    def _approximant_at(self, parameters: dict[str, float]) -> Approximant:
        if isinstance(leaf := self._frozen_at(parameters), ExpandedLeaf):
            return leaf.expansion()
        raise SweeplessError(f"The {leaf.family} family has no poles, and no state space.")


def checked_model(given: object) -> Model:
    if isinstance(given, Model):
        return given
    hint = "Give its .model." if hasattr(given, "met") else "sweepless.load(path) reads one."
    raise InputError(f"model must be a sweepless.Model, not {type(given).__name__}. {hint}")


def weakest(guarantees: Iterable[Passivity]) -> Passivity:
    return min(guarantees, key=_WEAKEST_FIRST.index)
