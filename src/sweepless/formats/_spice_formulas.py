"""Formulas in SPICE's syntax.

No power appears, since ngspice drops the sign of a negative base, and every negative number is in
brackets, since `1+-x` is fatal there.
"""

from collections import Counter
from collections.abc import Iterable, Sequence

from sweepless.formats._spice_names import HELPER_PREFIX
from sweepless.modeling._arrays import Real
from sweepless.modeling._formula import Formula, Step, Tape

_TEMPLATES = {"exp": "exp({})", "log": "ln({})", "?": "({} ? {} : {})"}


class Formulas:
    """A short text for each of the `wanted` formulas, and the `.param` lines that these rely on.

    ngspice's time grows with the square of the number of `.param` lines, so only the wanted
    formulas and what they share get one.
    """

    def __init__(self, tape: Tape, inputs: Sequence[str], wanted: Iterable[Formula]) -> None:
        self.definitions: list[str] = []
        self._inputs = inputs
        self._texts: dict[int, str] = {}
        for index, uses in sorted(_uses(tape, wanted).items()):
            step = tape.steps[index]
            text = self._spelled(step)
            self._texts[index] = self._defined(text) if step.operands and uses > 1 else text

    def __getitem__(self, formula: Formula) -> str:
        return self._texts[formula.index]

    def value(self, coefficients: Real | Sequence[float], weights: Sequence[Formula]) -> str | None:
        """Σ coefficient · weight as an element's value, or None if that is zero everywhere."""
        constant, products = 0.0, []
        for coefficient, weight in zip(coefficients, weights, strict=True):
            if (known := weight.number) is not None:
                constant += coefficient * known
            elif coefficient:
                products.append(f"{_bracketed(coefficient)}*{self[weight]}")
        if not products:
            return number(constant) if constant else None
        return "{" + " + ".join([_bracketed(constant)] * bool(constant) + products) + "}"

    def _spelled(self, step: Step) -> str:
        if step.operation == "number":
            return _bracketed(step.value)
        if step.operation == "input":
            return self._inputs[int(step.value)]
        template = _TEMPLATES.get(step.operation, f"({{}} {step.operation} {{}})")
        return template.format(*(self._texts[operand] for operand in step.operands))

    def _defined(self, text: str) -> str:
        name = f"{HELPER_PREFIX}{len(self.definitions) + 1}"
        self.definitions.append(f".param {name}={{{text}}}")
        return name


def number(value: float) -> str:
    """All the digits of a double, with no unit suffix."""
    return repr(float(value))


def _bracketed(value: float) -> str:
    text = number(value)
    return f"({text})" if text.startswith("-") else text


def _uses(tape: Tape, wanted: Iterable[Formula]) -> Counter[int]:
    """How often each needed step is used; many elements use a wanted one."""
    uses = Counter({formula.index: 2 for formula in wanted})
    for index in reversed(range(len(tape.steps))):
        if index in uses:
            uses.update(tape.steps[index].operands)
    return uses
