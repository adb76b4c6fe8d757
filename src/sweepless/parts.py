"""Lumped elements, lines, loads and ports, for `sweepless.cascade` and `sweepless.connect`.

A value is a number in SI units, text with a unit such as "2 nH", or a parameter with its range,
such as "L1=1nH:5nH". Elements are ideal two-ports, in series between their ports.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from sweepless._errors import InputError
from sweepless.assembly._assembly import Assembly
from sweepless.assembly._connect import Ground, Port, alone, as_assembly, cascade, connect
from sweepless.assembly._parts import Line, Link, Lumped
from sweepless.assembly._values import Value, element
from sweepless.space._box import Box

__all__ = ["capacitor", "fixed", "ground", "inductor", "line", "load", "port", "resistor", "shunt"]


def resistor(value: Value) -> Assembly:
    """A resistor in series.

    Parameters
    ----------
    value : float or str
        In ohm, or as in "1 kohm" or "Rb=10:100".

    Returns
    -------
    Assembly

    Examples
    --------
    >>> from sweepless import parts
    >>> print(parts.resistor(100).s(1e9)[0, 1, 0].real)
    0.5
    """
    return element(Lumped("R"), {"value": (value, "ohm")}, above_zero=False)


def inductor(value: Value) -> Assembly:
    """An inductor in series.

    Parameters
    ----------
    value : float or str
        In henry, or as in "2 nH" or "L1=1nH:5nH".

    Returns
    -------
    Assembly

    Examples
    --------
    >>> from sweepless import parts
    >>> parts.inductor("L1=1nH:5nH").units
    {'L1': 'nH'}
    """
    return element(Lumped("L"), {"value": (value, "H")}, above_zero=False)


def capacitor(value: Value) -> Assembly:
    """A capacitor in series.

    Parameters
    ----------
    value : float or str
        In farad, or as in "2 pF" or "C1=1pF:5pF".

    Returns
    -------
    Assembly

    Examples
    --------
    >>> from sweepless import parts
    >>> print(abs(parts.capacitor("2 pF").s(0)[0, 1, 0]))
    0.0
    """
    return element(Lumped("C"), {"value": (value, "F")}, above_zero=False)


def line(z0: Value, length: Value, eps: Value = 1.0) -> Assembly:
    """A transmission line without loss.

    Parameters
    ----------
    z0 : float or str
        Its impedance in ohm.
    length : float or str
        In metres, or as in "8 mm" or "l1=2mm:20mm".
    eps : float or str, default 1
        Its effective permittivity.

    Returns
    -------
    Assembly

    Examples
    --------
    >>> from sweepless import parts
    >>> parts.line(35, "l1=2mm:20mm", eps=2.8).parameters
    {'l1': (2.0, 20.0)}
    """
    values = {"z0": (z0, "ohm"), "length": (length, "m"), "eps": (eps, "")}
    return element(Line(), values, above_zero=True)


def load(z: complex | str) -> Assembly:
    """A one-port that has the same impedance at all frequencies.

    Parameters
    ----------
    z : complex
        In ohm.

    Returns
    -------
    Assembly

    Examples
    --------
    >>> from sweepless import parts
    >>> print(parts.load(20 - 35j).z(1e9)[0, 0, 0].round(6))
    (20-35j)
    """
    r, x = _impedance(z).real, _impedance(z).imag
    both = cascade(resistor(r), *[alone(Lumped("X"), {"value": x}, Box())] * bool(x))
    return connect([[(Port(), 0), (both, 0)], [(both, 1), (Ground(), 0)]])


def shunt(part: Any, *, open_end: bool = False) -> Assembly:
    """A two-port with the part across it.

    Parameters
    ----------
    part : Model, Assembly, path or skrf.Network
        A one-port, or a two-port whose second port is grounded.
    open_end : bool, default False
        Leave the second port open, as that of a stub.

    Returns
    -------
    Assembly

    Examples
    --------
    >>> import sweepless
    >>> from sweepless import parts
    >>> match = sweepless.cascade(parts.inductor("3 nH"), parts.shunt(parts.capacitor("1 pF")))
    """
    if (own := as_assembly(part)).ports > 2:
        raise InputError(f"shunt takes one port or two, not {own.ports}. Use connect.")
    far = [[(own, 1), *[(Ground(), 0)] * (not open_end)]] * (own.ports - 1)
    return connect([[(Port(), 0), (Port(), 0), (own, 0)], *far])


def fixed(part: Any, /, **values: float | str) -> Assembly:
    """A part with values for some of its parameters.

    Parameters
    ----------
    part : Model or Assembly
        Give it by position.
    **values : float or str
        In the parameters' units, or with one.

    Returns
    -------
    Assembly
        It has the other parameters.

    Examples
    --------
    >>> import sweepless
    >>> from sweepless import parts
    >>> parts.fixed(sweepless.load("out/model.h5"), C="800 fF").parameters
    {'L': (1.0, 2.0)}
    """
    own = as_assembly(part)
    point = {name: value for name, value in own._completed(values).items() if name in values}

    def held(given: float | Link) -> float | Link:
        if isinstance(given, Link) and given.name in point:
            return given.scale * point[given.name]
        return given

    placed = (p._replace(values={k: held(v) for k, v in p.values.items()}) for p in own._parts)
    texts = own._box.constraints_with({name: f"({value!r})" for name, value in point.items()})
    free = tuple(p for p in own._box.parameters if p.name not in point)
    return replace(own, _box=Box(free, tuple(texts)), _parts=tuple(placed))


def port(z0: complex | str = 50.0) -> Port:
    """A port of the assembly, for `connect`.

    Parameters
    ----------
    z0 : complex, default 50
        Its reference in ohm. With a complex one, S is that of power waves: S11 is 0 at a conjugate
        match. The reactance then counts as a part of the assembly, in its Y and Z too.

    Returns
    -------
    object
        Its only port is 0.

    Examples
    --------
    >>> import sweepless
    >>> from sweepless import parts
    >>> matched = sweepless.connect([[(parts.port(20 + 35j), 0), (parts.load(20 - 35j), 0)]])
    >>> print(abs(matched.s(1e9)[0, 0, 0]).round(9))
    0.0
    """
    if (z := _impedance(z0)).real <= 0:
        raise InputError(f"A port needs a resistance above 0, not {z0}.")
    return Port(z)


def ground() -> Ground:
    """The ground, for `connect`.

    Returns
    -------
    object
        Its only port is 0. It may stand at several nodes.

    Examples
    --------
    >>> import sweepless
    >>> from sweepless import parts
    >>> coil = parts.inductor("3 nH")
    >>> nodes = [[(parts.port(), 0), (coil, 0)], [(coil, 1), (parts.ground(), 0)]]
    >>> choke = sweepless.connect(nodes)
    """
    return Ground()


def _impedance(given: Any) -> complex:
    try:
        z = complex(given.replace(" ", "") if isinstance(given, str) else given)
    except (TypeError, ValueError):
        z = complex("nan")
    if isinstance(given, bool) or not (np.isfinite(z) and z.real >= 0):
        raise InputError(f"Write an impedance in ohm, as in 50 or 20-35j, not {given!r}.")
    return z
