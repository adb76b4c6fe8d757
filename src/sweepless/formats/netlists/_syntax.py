"""Formulas, names and comments in SPICE's syntax.

No power appears, since ngspice drops the sign of a negative base, and every negative number is in
brackets, since `1+-x` is fatal there.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence

from sweepless._errors import InputError
from sweepless.modeling.core._arrays import Real
from sweepless.modeling.core._formula import Formula, Step, Tape

_TEMPLATES = {"exp": "exp({})", "log": "ln({})", "?": "({} ? {} : {})"}

HELPER_PREFIX = "sl_"

_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]*")
# Our own helpers, and the simulator's constants and functions.
_RESERVED = re.compile(
    rf"{HELPER_PREFIX}.*|pi|temp|temper|time|hertz|a?(sin|cos|tan)h?|arctan|exp|ln|log|log10|sqrt?"
    r"|abs|sgn|pow|pwr|min|max|n?int|floor|ceil|limit|a?gauss|a?unif|ternary_fcn"
)
_SPELLED = str.maketrans({"μ": "u", "Ω": "ohm", "°": "deg"})


class Formulas:
    """A short text for each of the `wanted` formulas, and the `.param` lines that these rely on.

    ngspice's time grows with the square of the number of `.param` lines, so only the wanted
    formulas and what is shared get one. An `inline` formula serves one element.
    """

    def __init__(
        self,
        tape: Tape,
        inputs: Sequence[str],
        wanted: Iterable[Formula],
        inline: Iterable[Formula] = (),
    ) -> None:
        self.definitions: list[str] = []
        self._inputs = inputs
        self._texts: dict[int, str] = {}
        for index, uses in sorted(_uses(tape, wanted, inline).items()):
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


def _uses(tape: Tape, wanted: Iterable[Formula], inline: Iterable[Formula]) -> Counter[int]:
    """How often each needed step is used; many elements use a wanted one."""
    uses = Counter({formula.index: 2 for formula in wanted})
    uses.update(formula.index for formula in inline)
    for index in reversed(range(len(tape.steps))):
        if index in uses:
            uses.update(tape.steps[index].operands)
    return uses


def check_subcircuit_name(name: str) -> None:
    if not _NAME.fullmatch(name):
        raise InputError(
            f"{name!r} cannot name a subcircuit. Use a letter, then letters, digits or underscores."
        )
    if name.lower() in ("gnd", "params") or name.lower().startswith(HELPER_PREFIX):
        raise InputError(f"The name {name!r} is reserved in the netlist. Choose another.")


def parameter_names(names: Sequence[str]) -> dict[str, str]:
    """Legal names that differ whatever the case. Those that are fit already stay as they are."""
    taken: set[str] = set()
    chosen = {}
    for name in sorted(names, key=lambda name: legal_name(name) != name):
        candidate = legal_name(name)
        while candidate.lower() in taken:
            candidate += "_"
        taken.add(candidate.lower())
        chosen[name] = candidate
    return {name: chosen[name] for name in names}


def comment(text: str) -> str:
    """One comment line of plain ASCII. A backslash could join the next line to it."""
    return "* " + re.sub(r"[^ -~]|[\\{}]", "?", _spelled(text))


def legal_name(name: str) -> str:
    word = re.sub(r"\W+", "_", _spelled(name), flags=re.ASCII).strip("_")
    return word if _NAME.fullmatch(word) and not _RESERVED.fullmatch(word.lower()) else f"p_{word}"


def _spelled(text: str) -> str:
    return unicodedata.normalize("NFKC", text).translate(_SPELLED)
