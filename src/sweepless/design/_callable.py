"""A user's Python function as a quantity."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from sweepless._arrays import Real
from sweepless._errors import InputError
from sweepless.samples._measures import Measure
from sweepless.samples._response import Band, Response

Function = Callable[..., Any]


def name_of(function: Function) -> str:
    return str(getattr(function, "__name__", type(function).__name__))


def measure_of_function(function: Function, band: Band) -> Measure:
    """The least of `function(f, s, **parameters)`, which sees one point at a time over the band.

    It gets those parameters that it names. True and False count as 1 and -1.
    """
    named = inspect.signature(function).parameters
    takes_all = any(each.kind is each.VAR_KEYWORD for each in named.values())

    def value(f: Real, s: Any, parameters: dict[str, float]) -> float:
        given = np.asarray(function(f, s, **parameters))
        if given.dtype.kind not in "bif" or not given.size:
            raise InputError(f"{name_of(function)} must return real numbers, not {given!r:.60}.")
        return float((2.0 * given - 1 if given.dtype == bool else given).min())

    def of(respond: Response, _: Real) -> Real:
        f = respond.scan(lambda f: np.abs(respond(f)[..., 0]).sum(axis=-1), band)
        s, own = respond(f), [k for k in respond.parameters if takes_all or k in [*named][2:]]
        columns = {k: np.broadcast_to(respond.parameters[k], s.shape[:-3]) for k in own}
        values = [
            value(f, s[at], {name: float(column[at]) for name, column in columns.items()})
            for at in np.ndindex(s.shape[:-3])
        ]
        return np.reshape(values, (*s.shape[:-3], 1))

    return Measure("", of, varies=False)
