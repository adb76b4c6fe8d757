"""Symbols that record the arithmetic done on them, to turn a leaf's weights into formulas.

A `Tape` is a straight-line program. Equal sub-expressions are recorded once, so a recurrence such
as Chebyshev's stays as short as it was in Python.
"""

import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple, Protocol, TypeAlias, runtime_checkable

import numpy as np

from sweepless._arrays import Real
from sweepless.modeling.model._leaf import Leaf, StateSpace
from sweepless.modeling.model._terms import TermLeaf

Operand: TypeAlias = "Formula | float"

_FOLDS: dict[str, Callable[..., float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "<": operator.lt,
    ">=": operator.ge,
    "exp": math.exp,
    "log": math.log,
}


class Step(NamedTuple):
    """`operation` on the results of earlier steps, or the "number" or "input" given by `value`."""

    operation: str
    operands: tuple[int, ...] = ()
    value: float = 0


class Tape:
    def __init__(self) -> None:
        self.steps: list[Step] = []
        self._indices: dict[Step, int] = {}

    def input(self, position: int) -> "Formula":
        return self._record(Step("input", value=position))

    def formula(self, operand: Operand) -> "Formula":
        if isinstance(operand, Formula):
            return operand
        return self._record(Step("number", value=float(operand)))

    def apply(self, operation: str, *operands: Operand) -> "Formula":
        """Record an operation, unless its result is known. "?" takes a test and two choices."""
        formulas = [self.formula(operand) for operand in operands]
        numbers = [formula.number for formula in formulas]
        if operation in _FOLDS and None not in numbers:
            return self.formula(_FOLDS[operation](*numbers))
        match operation, numbers:
            case ("+" | "-", [_, 0]) | ("*" | "/", [_, 1]) | ("*" | "/", [0, _]):
                return formulas[0]
            case ("+", [0, _]) | ("*", [1, _] | [_, 0]):
                return formulas[1]
            case ("?", [test, _, _]) if test is not None:
                return formulas[1 if test else 2]
            case ("?", _) if formulas[1] == formulas[2]:
                return formulas[1]
        return self._record(Step(operation, tuple(formula.index for formula in formulas)))

    def _record(self, step: Step) -> "Formula":
        index = self._indices.setdefault(step, len(self.steps))
        if index == len(self.steps):
            self.steps.append(step)
        return Formula(self, index)


def _binary(operation: str, reflected: bool = False) -> Callable[["Formula", Any], "Formula"]:
    def method(self: "Formula", other: Any) -> "Formula":
        if isinstance(other, np.ndarray):
            return NotImplemented  # NumPy calls again for each element
        return self.tape.apply(operation, *((other, self) if reflected else (self, other)))

    return method


@dataclass(frozen=True)
class Formula:
    """The result of one step. `np.exp` and `np.log` call the methods of those names."""

    tape: Tape
    index: int

    __add__, __radd__ = _binary("+"), _binary("+", reflected=True)
    __sub__, __rsub__ = _binary("-"), _binary("-", reflected=True)
    __mul__, __rmul__ = _binary("*"), _binary("*", reflected=True)
    __truediv__, __rtruediv__ = _binary("/"), _binary("/", reflected=True)

    @property
    def number(self) -> float | None:
        step = self.tape.steps[self.index]
        return step.value if step.operation == "number" else None

    def __neg__(self) -> "Formula":
        return self * -1

    def __abs__(self) -> "Formula":
        return self.tape.apply("?", self.tape.apply("<", self, 0), -self, self)

    def __pow__(self, power: Operand) -> "Formula":
        """A whole power is a product, since its base may be negative."""
        known = self.tape.formula(power).number
        if known is None or known % 1 or abs(known) > 64:
            return ((abs(self) + 1e-50).log() * power).exp()
        product = reduce(operator.mul, [self] * abs(int(known)), self.tape.formula(1))
        return product if known >= 0 else 1 / product

    def __rpow__(self, base: float) -> "Formula":
        return self.tape.formula(base) ** self

    def exp(self) -> "Formula":
        return self.tape.apply("exp", self)

    def log(self) -> "Formula":
        return self.tape.apply("log", self)


class TracedWeights(NamedTuple):
    """u, v and α of one term. v is empty where D = 1."""

    numerator: tuple[Formula, ...]
    denominator: tuple[Formula, ...]
    scale: Formula


def traced_weights(leaf: TermLeaf, tape: Tape, x: Sequence[Formula]) -> list[TracedWeights]:
    """The weights of each term at the symbolic position x (N,)."""
    symbols: Any = np.array([list(x)], dtype=object)
    return [
        TracedWeights(
            tuple(map(tape.formula, numerator[0])),
            () if denominator is None else tuple(map(tape.formula, denominator[0])),
            tape.formula(1 if scale is None else scale[0]),
        )
        for numerator, denominator, scale in leaf.weights(symbols)
    ]


@runtime_checkable
class StateLeaf(Leaf, Protocol):
    """A leaf that can be exported as its state-space matrices."""

    def matrices(self, x: Real) -> tuple[StateSpace, float]:
        """At x (N,), for s in units of the second value, in rad/s.

        x may hold symbols, so it is used as in `TermLeaf.weights`.
        """


class TracedSystem(NamedTuple):
    """The `entries` of [[a, b], [c, d]] that are not 0, by row and column. s is in `unit` rad/s."""

    entries: dict[tuple[int, int], Formula]
    states: int
    unit: float


def traced_system(leaf: StateLeaf, tape: Tape, x: Sequence[Formula]) -> TracedSystem:
    (a, b, c, d), unit = leaf.matrices(np.array(list(x), dtype=object if x else float))
    every = {k: tape.formula(value) for k, value in np.ndenumerate(np.block([[a, b], [c, d]]))}
    return TracedSystem({(i, j): f for (i, j), f in every.items() if f.number != 0}, len(a), unit)


LATTICE, SHUNT, SERIES = LUMPS = -3, -2, -1  # kinds of layers; a line's is its number of segments


class TracedLayer(NamedTuple):
    """Its U (m, m) in `modes`, and for each mode the `values` of a `Lump` or a `Line`."""

    kind: int
    modes: list[list[Formula]]
    values: list[list[Formula]]


class TracedCascade(NamedTuple):
    """As in `families/line/_cascade.py`. s is in `unit` rad/s."""

    layers: list[TracedLayer]
    ports: list[int]
    ratios: list[float]
    poles: list[float]
    dispersive: bool
    unit: float


@runtime_checkable
class CascadeLeaf(Leaf, Protocol):
    """A leaf that can be exported as lines and lumps."""

    def traced(self, tape: Tape, x: Sequence[Formula]) -> TracedCascade: ...


Exportable: TypeAlias = TermLeaf | StateLeaf | CascadeLeaf
