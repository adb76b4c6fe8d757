"""A tape's formulas as text.

No power appears, since ngspice drops the sign of a negative base, and every negative number is in
brackets, since `1+-x` is fatal there.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import NamedTuple

from sweepless._arrays import Real
from sweepless.modeling.model._formula import Formula, Step, Tape


class Spelling(NamedTuple):
    """Helpers are named `prefix` and a number. A formula beyond `longest` letters gets one."""

    prefix: str
    log: str
    choice: str
    longest: float


class Blend(NamedTuple):
    """Σ coefficient · weight. There are too many of these to record each on the tape."""

    coefficients: Real | Sequence[float]
    weights: Sequence[Formula]


Value = Formula | float | Blend


class Formulas:
    """A short text for each of the elements' `values`, and the `definitions` that these rely on.

    ngspice's time grows with the square of the number of definitions, so only the `named` formulas,
    the weights of blends and what is shared get one.
    """

    def __init__(
        self,
        tape: Tape,
        spelling: Spelling,
        inputs: Sequence[str],
        named: Iterable[Formula],
        values: Sequence[Value],
    ) -> None:
        self.definitions: dict[str, str] = {}
        self._inputs, self._spelling = inputs, spelling
        self._templates = {"exp": "exp({})", "log": spelling.log + "({})", "?": spelling.choice}
        self._texts: dict[int, str] = {}
        for index, uses in sorted(_uses(tape, named, values).items()):
            step = tape.steps[index]
            text = self._spelled(step)
            self._texts[index] = (
                self._defined(text) if step.operands and uses > 1 else self._short(text)
            )

    def __getitem__(self, value: Value) -> str:
        if isinstance(value, Blend):
            return self._sum(value)
        if not isinstance(value, Formula):
            return number(value)
        return self._texts[value.index] if value.number is None else number(value.number)

    def _sum(self, blend: Blend) -> str:
        constant, products = 0.0, []
        for coefficient, weight in zip(*blend, strict=True):
            if (known := weight.number) is not None:
                constant += coefficient * known
            elif coefficient:
                products.append(f"{_bracketed(coefficient)}*{self[weight]}")
        if not products:
            return number(constant)
        total, *rest = [_bracketed(constant)] * bool(constant) + products
        for product in rest:
            total = f"{self._short(total)} + {product}"
        return total

    def _spelled(self, step: Step) -> str:
        if step.operation == "number":
            return _bracketed(step.value)
        if step.operation == "input":
            return self._inputs[int(step.value)]
        template = self._templates.get(step.operation, f"({{}} {step.operation} {{}})")
        return template.format(*(self._texts[operand] for operand in step.operands))

    def _short(self, text: str) -> str:
        return self._defined(text) if len(text) > self._spelling.longest else text

    def _defined(self, text: str) -> str:
        self.definitions[name := f"{self._spelling.prefix}{len(self.definitions) + 1}"] = text
        return name


def number(value: float) -> str:
    """All the digits of a double, with no unit suffix."""
    return repr(float(value))


def is_number(text: str) -> bool:
    return not text.strip("+-.0123456789e") and text != "e"


def _bracketed(value: float) -> str:
    text = number(value)
    return f"({text})" if text.startswith("-") else text


def _uses(tape: Tape, named: Iterable[Formula], values: Sequence[Value]) -> Counter[int]:
    """How often each needed step is used; many elements use a named one or a weight."""
    weights = (weight for value in values if isinstance(value, Blend) for weight in value.weights)
    uses = Counter({formula.index: 2 for formula in chain(named, weights)})
    uses.update(value.index for value in values if isinstance(value, Formula))
    for index in reversed(range(len(tape.steps))):
        if index in uses:
            uses.update(tape.steps[index].operands)
    return uses
