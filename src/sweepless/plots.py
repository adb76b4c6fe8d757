"""Plots for notebooks, drawn with matplotlib.

Each function draws into `ax`, or into a new figure, and returns the axes. Parameters that `at`
leaves out are in the middle of their range. Ports count from 1.
"""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Literal, get_args

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle
from numpy.typing import ArrayLike

from sweepless._arrays import Complex, Real
from sweepless._errors import InputError
from sweepless.formats._network import from_skrf
from sweepless.modeling.model._model import Model
from sweepless.modeling.model._parametric import Parametric, frequencies
from sweepless.modeling.model._result import Result
from sweepless.report import _curves
from sweepless.samples._entries import refuse_partial
from sweepless.samples._merit import port_indices
from sweepless.space._hertz import frequency_unit

if TYPE_CHECKING:
    import skrf

    from sweepless.design._design import Design

__all__ = ["cells", "comparison", "convergence", "front", "passivity", "poles", "response"]

_Kind = Literal["db", "phase", "smith"]
_Entries = Sequence[tuple[int, int]] | None


def response(
    model: Parametric,
    at: Mapping[str, ArrayLike] | None = None,
    *,
    entries: _Entries = None,
    kind: _Kind = "db",
    f_hz: ArrayLike | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot entries of S in dB, as phase or on a Smith chart.

    Parameters
    ----------
    model : Model or Assembly
        What to draw.
    at : mapping of str to float or array_like, optional
        Parameter values in their units; those left out are in the middle of their range. Lists of
        values give a family of curves. Several lists are broadcast against each other.
    entries : sequence of (int, int), optional
        (row, column), counted from 1, like [(2, 1)] for S21. By default, S11 and up to two of
        the strongest paths from port 1.
    kind : {"db", "phase", "smith"}, default "db"
        The magnitude in dB, the phase in degrees, or a Smith chart.
    f_hz : array_like, shape (F,), optional
        Frequencies in Hz. By default, 1,001 over the model's band.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import sweepless
    >>> from sweepless import plots
    >>> model = sweepless.load("out/model.h5")
    >>> ax = plots.response(model, {"L": [1.0, 1.5, 2.0]}, entries=[(2, 1)])
    >>> ax.figure.savefig("s21.png")
    """
    if kind not in get_args(_Kind):
        raise InputError(f"The kind is 'db', 'phase' or 'smith', not {kind!r}.")
    f = np.linspace(*model.band, 1001) if f_hz is None else frequencies(f_hz)
    values = model._box.checked({**model._completed(), **(at or {})})
    points = values.reshape(int(np.prod(values.shape[:-1])), len(model.parameters))
    shown, ax = _entries(model, entries), _axes(ax)
    varied = [k for k in range(points.shape[1]) if np.ptp(points[:, k])]
    for point in points:
        s = model.s(f, **model._box.named(point))
        where = "".join(f", {_title(model, model._box.names[k], point[k])}" for k in varied)
        for name, (row, column) in shown.items():
            ax.plot(*_coordinates(model, kind, f, s[:, row, column]), label=name + where)
    _label(ax, model, kind)
    return ax


def comparison(
    model: Model,
    network: "skrf.Network",
    at: Mapping[str, float] | None = None,
    *,
    entries: _Entries = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the model, a network's data, and their largest difference over all entries, in dB.

    Parameters
    ----------
    model : Model
        The model to draw.
    network : skrf.Network
        The data, with the model's number of ports. It is renormalised to the model's impedances.
    at : mapping of str to float, optional
        The point of the data, in the parameters' units. It must name every parameter.
    entries : sequence of (int, int), optional
        (row, column), counted from 1, like [(2, 1)] for S21. By default, S11 and up to two of
        the strongest paths from port 1.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import skrf
    >>> import sweepless
    >>> from sweepless import plots
    >>> model = sweepless.load("out/model.h5")
    >>> network = skrf.Network("exports/lowpass_L=1.5nH.s2p")
    >>> ax = plots.comparison(model, network, {"L": 1.5, "C": 0.8})
    """
    if network.nports != model.ports:
        raise InputError(f"The network has {network.nports} ports and the model {model.ports}.")
    data = from_skrf(network, "The network").renormalised(model.z0)
    point = model._box.named(model._one_point(dict(at or {})))
    error = np.abs(model.s(data.f, **point) - data.s).max(axis=(1, 2))
    ax = response(model, point, entries=entries, ax=ax)
    shown = _entries(model, entries).values()
    for (row, column), line in zip(shown, ax.lines[-len(shown) :], strict=True):
        dots = _coordinates(model, "db", data.f, data.s[:, row, column])
        ax.plot(*dots, ".", color=line.get_color(), markersize=4)
    ax.plot(*_coordinates(model, "db", data.f, error), "k", linewidth=0.8, label="largest |ΔS|")
    ax.legend()
    return ax


def convergence(result: Result, *, ax: Axes | None = None) -> Axes:
    """Plot the error in dB against the number of solver runs, with the target.

    Parameters
    ----------
    result : Result
        What `sweepless.run` returned. That of `fit` has no history to draw.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import sweepless
    >>> from sweepless import plots
    >>> ax = plots.convergence(sweepless.run("campaign.toml", "out"))
    """
    ax = _axes(ax)
    ax.plot(*np.reshape(result.history, (-1, 2)).T, "o-", label="error")
    ax.axhline(result.target_db, color="C3", linestyle="--", label="target")
    ax.set(xlabel="Solver runs", ylabel="Error (dB)")
    ax.legend()
    return ax


def cells(model: Model, x: str, y: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Plot the cells of the model's tree, projected on one parameter or two.

    Parameters
    ----------
    model : Model
        The model to draw.
    x : str
        The parameter on the horizontal axis.
    y : str, optional
        The parameter on the vertical axis.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import sweepless
    >>> from sweepless import plots
    >>> model = sweepless.load("out/model.h5")
    >>> ax = plots.cells(model, "L", "C")
    """
    axes, ax = [_axis_of(model, name) for name in (x, y) if name is not None], _axes(ax)
    for _, cell in model._leaves():
        low, high = model._box.from_unit([cell.low, cell.high])[:, axes]
        bottom, top = (0, 1) if y is None else (low[1], high[1])
        ax.add_patch(Rectangle((low[0], bottom), high[0] - low[0], top - bottom, fill=False))
    ax.set(xlabel=_title(model, x), ylabel="" if y is None else _title(model, y))
    ax.yaxis.set_visible(y is not None)
    ax.grid(False)
    ax.autoscale_view()
    return ax


def poles(
    model: Model,
    parameter: str | None = None,
    at: Mapping[str, float] | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Plot the poles in the upper half-plane, divided by 2π so that they read as frequencies.

    Parameters
    ----------
    model : Model
        The model to draw.
    parameter : str, optional
        Draw the poles' paths over this parameter's range.
    at : mapping of str to float, optional
        Parameter values in their units; those left out are in the middle of their range.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import sweepless
    >>> from sweepless import plots
    >>> model = sweepless.load("out/model.h5")
    >>> ax = plots.poles(model, "L", {"C": 0.8})
    """
    if parameter is not None:
        _axis_of(model, parameter)
    (size, unit), ax = _frequency_unit(model), _axes(ax)
    values, found = _curves.pole_paths(model, parameter, at)
    dots = ax.scatter(found.real / size, found.imag / size, s=12, c=values)
    if parameter is not None:
        ax.figure.colorbar(dots, ax=ax, label=_title(model, parameter))
    ax.axvline(0, color="C3", linestyle="--")
    ax.set(xlabel=f"Re p / 2π ({unit})", ylabel=f"Im p / 2π ({unit})")
    return ax


def passivity(model: Model, *, ax: Axes | None = None) -> Axes:
    """Plot the range of S's largest singular value over points of the box, far beyond the band.

    A passive model stays at or below 1. The plot samples the box; `sweepless.check` tests it.

    Parameters
    ----------
    model : Model
        The model to draw.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import sweepless
    >>> from sweepless import plots
    >>> model = sweepless.load("out/model.h5")
    >>> ax = plots.passivity(model)
    """
    (size, unit), ax = _frequency_unit(model), _axes(ax)
    _, f, gains = _curves.largest_singular_values(model)
    ax.semilogx(f / size, gains.max(axis=0))
    ax.fill_between(f / size, gains.min(axis=0), gains.max(axis=0), alpha=0.25)
    ax.axhline(1, color="C3", linestyle="--")
    ax.set(xlabel=f"Frequency ({unit})", ylabel="Largest singular value")
    return ax


def front(designs: "Sequence[Design]", *, ax: Axes | None = None) -> Axes:
    """Plot a Pareto front. A third goal is shown as colour.

    Parameters
    ----------
    designs : sequence of Design
        As from `sweepless.trade_off`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import sweepless
    >>> from sweepless import plots
    >>> model = sweepless.load("out/model.h5")
    >>> ax = plots.front(sweepless.trade_off(model, minimize=["L", "db(S21) @ 5GHz"], points=3))
    """
    if not (designs and designs[0].goals):
        raise InputError("There is no front to draw. Give the designs that trade_off found.")
    x, y, *third = np.transpose([[goal.value for goal in design.goals] for design in designs])
    titles = [f"{g.specification} ({g.unit})".removesuffix(" ()") for g in designs[0].goals]
    dots = (ax := _axes(ax)).scatter(x, y, c=third[0] if third else None)
    ax.set(xlabel=titles[0], ylabel=titles[1])
    if third:
        ax.figure.colorbar(dots, ax=ax, label=titles[2])
    return ax


def _frequency_unit(model: Parametric) -> tuple[float, str]:
    return frequency_unit(model.band[1] if model.band[1] < np.inf else 1e9)


def _axes(ax: Axes | None) -> Axes:
    if ax is None:
        ax = plt.subplots(layout="constrained")[1]
        ax.grid(alpha=0.3)
    return ax


def _entries(model: Parametric, entries: _Entries) -> dict[str, tuple[int, int]]:
    """By name, counted from 0."""
    if not model.ports:
        refuse_partial(model.known, "This plot")
    if entries is None:
        pairs = _curves.main_entries(model)
    elif np.shape(entries)[1:] == (2,):
        rows, columns = ([port_indices([e[k]], model.ports)[0] for e in entries] for k in (0, 1))
        pairs = list(zip(rows, columns, strict=True))
    else:
        raise InputError(f"Give entries as (row, column) pairs, like [(2, 1)], not {entries}.")
    return {f"S{i + 1}{',' * (model.ports > 9)}{j + 1}": (i, j) for i, j in pairs}


def _axis_of(model: Model, name: str) -> int:
    model._box.checked(model._completed() if name in model.parameters else {name: 0})
    return model._box.names.index(name)


def _title(model: Parametric, name: str, value: float | None = None) -> str:
    unit = model.units[name]
    text = f"{name} ({unit})".removesuffix(" ()") if value is None else f"{name} = {value:g} {unit}"
    return text.strip().replace("$", r"\$")  # HFSS's names start with one, and two start maths


def _coordinates(model: Parametric, kind: _Kind, f: Real, s: Complex | Real) -> tuple[Real, Real]:
    if kind == "smith":
        return s.real, s.imag
    with np.errstate(divide="ignore"):
        values = np.angle(s, deg=True) if kind == "phase" else 20 * np.log10(np.abs(s))
    return f / _frequency_unit(model)[0], values


def _label(ax: Axes, model: Parametric, kind: _Kind) -> None:
    ax.legend(fontsize="small")
    if kind == "smith":
        from skrf.plotting import smith

        smith(ax=ax, draw_labels=True)
    else:
        unit = _frequency_unit(model)[1]
        ax.set(xlabel=f"Frequency ({unit})", ylabel="Phase (°)" if kind == "phase" else "|S| (dB)")
