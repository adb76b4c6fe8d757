"""A design in plain words."""

import math
from collections.abc import Container, Iterator

from sweepless.design._design import RANKED_AT, Design
from sweepless.design._judge import Compliance
from sweepless.design._yield import Yield
from sweepless.modeling.model._model import Model
from sweepless.modeling.model._parametric import Parametric
from sweepless.space._units import Quantity

_RANKED, _SLIGHT = 4, 0.01
_PREFIXES = {-15: "f", -12: "p", -9: "n", -6: "u", -3: "m", 0: "", 3: "k", 6: "M", 9: "G", 12: "T"}


def describe(design: Design, model: Parametric, solved: bool = False) -> Iterator[str]:
    """If it was `solved`, the checks are those of the solver's run."""
    values = [f"{name} = {Quantity(v, model.units[name])}" for name, v in design.parameters.items()]
    verdict = "Specifications met" if design.met else "Specifications missed"
    source = "solver" if solved else type(model).__name__.lower()
    yield f"{verdict} on the {source}{' at ' * bool(values)}{', '.join(values)}."
    yield from design_lines(design)
    if not solved and any(check.uncertain for check in design.checks):
        remedy = "Check it with --verify." if isinstance(model, Model) else "Leave more room."
        yield f"A margin is less than the model's error there. {remedy}"


def design_lines(design: Design) -> Iterator[str]:
    causes = "tolerances" if design.monte_carlo else f"{RANKED_AT:.0%} of each range"
    for check in design.checks:
        yield f"  {'met   ' if check.met else 'MISSED'} {check.specification}"
        value, margin = (amount(number, check.unit) for number in (check.value, check.margin))
        bar = "" if check.error is None else f" ± {amount(check.error, check.unit, '.2g')}"
        worst = "worst " * bool(check.frequency)
        yield f"         {worst}{value}{_at(check)}, margin {margin}{bar}"
        least = _SLIGHT * max(check.effects.values(), default=0)
        if costs := [pair for pair in check.effects.items() if pair[1] > least][:_RANKED]:
            ranked = (f"{name} {amount(cost, check.unit, '.2g')}" for name, cost in costs)
            yield f"         cost of {causes}: {', '.join(ranked)}"
    if reached := design.objective:
        yield f"  {reached.specification}: {amount(reached.value, reached.unit)}{_at(reached)}"
    if design.monte_carlo:
        yield from _yield_lines(design.monte_carlo)


def describe_ends(design: Design, model: Parametric, chosen: Container[str]) -> Iterator[str]:
    """Where the box, and not the specifications, decided. The user has `chosen` some ranges."""
    for name, value in design.parameters.items():
        if name not in chosen and any(math.isclose(value, end) for end in model.parameters[name]):
            yield f"{name} is at the end of the model's range; a wider range may do better."


def describe_error(error_db: float, model: Model) -> str:
    claim = "" if model.error_db is None else f" (stated: {model.error_db:.1f} dB)"
    return (
        f"The model's {model.metric} error there is {error_db:.1f} dB{claim}. The point is stored."
    )


def _at(check: Compliance) -> str:
    return "" if check.frequency is None else f" at {amount(check.frequency, 'Hz')}"


def _yield_lines(estimate: Yield) -> Iterator[str]:
    low, high = estimate.interval
    yield f"Yield: {estimate.share:.1%} of {estimate.trials} trials ({low:.1%} to {high:.1%})."
    if estimate.outside:
        yield f"  {estimate.outside} fell outside the model's box, and count as failed."
    for text, share in sorted(estimate.failures.items(), key=lambda pair: -pair[1]):
        yield from [f"  {share:.0%} of the failures miss {text}"] * (share > 0)
    if corner := estimate.worst_corner:
        where = ", ".join(f"{name}={value:.5g}" for name, value in corner["parameters"].items())
        margin = amount(corner["margin"], corner["unit"], ".3g")
        yield f"  Worst corner: {where}; margin {margin} in {corner['specification']}"


def amount(value: float, unit: str, form: str = ".4g") -> str:
    if unit not in ("Hz", "H", "F", "s", "S", "ohm") or not 0 < abs(value) < math.inf:
        return f"{value:{form}} {unit}".strip()
    power = min(max(3 * math.floor(math.log10(abs(value)) / 3), -15), 12)
    return f"{value / 10**power:{form}} {_PREFIXES[power]}{unit}"
