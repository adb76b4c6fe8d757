"""What `optimize` asks of a response, which need not be a model."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from sweepless._arrays import Complex, Real
from sweepless._errors import InputError
from sweepless.design._aim import Aim
from sweepless.design._problem import Problem
from sweepless.design._specification import Subject
from sweepless.modeling.model._parametric import Parametric
from sweepless.samples._response import Response
from sweepless.space._box import Box, Parameter

_Responder = Callable[[Real], Response]


class Responsive(Protocol):
    """It may also have `band`, `z0`, `units`, `poles`, and `error` or `error_db`, as a `Model`."""

    @property
    def parameters(self) -> Mapping[str, tuple[float, float]]: ...

    @property
    def s(self) -> Callable[..., Complex]:
        """`s(f_hz, **values)` is (F, P, P)."""


def problem_on(given: Responsive, aim: Aim) -> Problem:
    if isinstance(given, Parametric):
        # Its box knows more than ranges, and a search may cross its constraints.
        free, box = given._unconstrained, given._box
        subject = Subject(given.band if given.band[1] < np.inf else None, given.z0, aim.pairs, box)
        subject = subject._replace(outputs=given._output_kinds, known=given.known)
        problem = Problem(box, given.ports, free._response, *aim.parsed(subject), error=free._bars)
        return replace(problem, poles=free._resonances, band=given.band)
    box = _box_of(given)
    band, z0 = getattr(given, "band", None), getattr(given, "z0", None)
    subject = Subject(band, None, aim.pairs, box)
    f = np.full(3, aim.parsed(subject).every[0].band[1])
    response = _in_batches(given.s, box, f)
    ports = response(box.low)(f).shape[-1]
    references = np.asarray(50.0 if z0 is None else z0)
    if references.shape not in ((), (ports,)) or references.dtype.kind not in "if":
        raise InputError(f"z0 must be one real impedance, or one for each port, not {z0}.")
    subject = subject._replace(z0=references * np.ones(ports))
    problem = Problem(box, ports, response, *aim.parsed(subject))
    if z0 is None:
        other = aim.parsed(subject._replace(z0=np.full(ports, 100.0)))
        _refuse_impedances(problem, Problem(box, ports, response, *other))
    if poles := getattr(given, "poles", None):
        problem = replace(problem, poles=lambda point: np.asarray(poles(**box.named(point))))
    return replace(problem, error=_error_bar(given, box), band=band)


def _error_bar(given: Any, box: Box) -> _Responder | None:
    if callable(error := getattr(given, "error", None)):
        return lambda point: Response(lambda f: np.asarray(error(f, **box.named(point))))
    if (error_db := getattr(given, "error_db", None)) is None:
        return None
    return lambda _: Response(lambda f: np.full(len(f), 10 ** (error_db / 20)))


def _box_of(given: Any) -> Box:
    if not (callable(getattr(given, "s", None)) and hasattr(given, "parameters")):
        hint = "Give its .model." if hasattr(given, "met") else "sweepless.load(path) reads one."
        raise InputError(
            "model must be a sweepless.Model, or have s(f_hz, **values) and parameters, not "
            f"{type(given).__name__}. {hint}"
        )
    units = getattr(given, "units", {})
    with suppress(AttributeError, TypeError, ValueError):
        ranges = given.parameters.items()
        box = Box(tuple(Parameter(k, float(a), float(b), units.get(k, "")) for k, (a, b) in ranges))
        if np.isfinite(box.high - box.low).all() and (box.low < box.high).all():
            return box
    raise InputError(f"parameters must map each name to (low, high), not be {given.parameters}.")


def _in_batches(s: Callable[..., Complex], box: Box, f: Real) -> _Responder:
    """Point by point, unless `s` proves to take arrays of values as a model's does."""

    def at_once(points: Real) -> Response:
        values = box.by_name(points)
        return Response(lambda f: np.asarray(s(f, **values)), values)

    def in_turn(points: Real) -> Response:
        if points.ndim == 1:
            return at_once(points)
        return Response(lambda f: np.array([at_once(p)(f) for p in points]), box.by_name(points))

    ends = np.array([box.low, box.high])
    each = in_turn(ends)(f)
    if each.shape[1:] != (len(f), *each.shape[-1:] * 2):
        raise InputError(
            f"At {len(f)} frequencies s gave the shape {each.shape[1:]}, not (F, P, P)."
        )
    with suppress(TypeError, ValueError, IndexError):
        if (both := at_once(ends)(f)).shape == each.shape and np.allclose(both, each):
            return at_once
    return in_turn


def _refuse_impedances(one: Problem, other: Problem) -> None:
    """The two differ only in the z0 that was assumed."""
    s = np.random.default_rng(0).normal(size=(1, one.ports, one.ports)) * (0.1 + 0.1j)
    trial = Response(lambda f: s.repeat(len(f), axis=0), one.box.by_name(one.box.high))
    for aims in zip(one.aims, other.aims, strict=True):
        first, second = (aim.measure.of(trial, np.array(aim.band[1:])) for aim in aims)
        if not np.allclose(first, second, atol=0, equal_nan=True):
            raise InputError(
                f"{aims[0].text} needs z0, the ports' impedances. Give the response one."
            )
