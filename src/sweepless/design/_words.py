"""A design in plain words."""

import math
from collections.abc import Container, Iterator
from typing import TYPE_CHECKING

from sweepless.design._judge import Compliance
from sweepless.modeling.model._model import Model
from sweepless.space._units import Quantity

if TYPE_CHECKING:
    from sweepless.design._design import Design
    from sweepless.design._yield import Yield

_PREFIXES = {-15: "f", -12: "p", -9: "n", -6: "u", -3: "m", 0: "", 3: "k", 6: "M", 9: "G", 12: "T"}


def describe(design: "Design", model: Model, solved: bool = False) -> Iterator[str]:
    """If it was `solved`, the checks are those of the solver's run."""
    values = [f"{name} = {Quantity(v, model.units[name])}" for name, v in design.parameters.items()]
    verdict = "Specifications met" if design.met else "Specifications missed"
    source = "solver" if solved else "model"
    yield f"{verdict} on the {source}{' at ' * bool(values)}{', '.join(values)}."
    for check in design.checks:
        yield from check_lines(check) if solved else _check_lines(check, model)
    if design.objective:
        yield objective_line(design.objective)
    if design.monte_carlo:
        yield from _yield_lines(design.monte_carlo)


def describe_ends(design: "Design", model: Model, chosen: Container[str]) -> Iterator[str]:
    """Where the box, and not the specifications, decided. The user has `chosen` some ranges."""
    for name, value in design.parameters.items():
        if name not in chosen and any(math.isclose(value, end) for end in model.parameters[name]):
            yield f"{name} is at the end of the model's range; a wider range may do better."


def describe_error(error_db: float, model: Model) -> str:
    claim = "" if model.error_db is None else f" (stated: {model.error_db:.1f} dB)"
    return (
        f"The model's {model.metric} error there is {error_db:.1f} dB{claim}. The point is stored."
    )


def objective_line(reached: Compliance) -> str:
    value, place = _amount(reached.value, reached.unit), _amount(reached.frequency, "Hz")
    return f"  {reached.specification}: {value} at {place}"


def check_lines(check: Compliance) -> Iterator[str]:
    yield f"  {'met   ' if check.met else 'MISSED'} {check.specification}"
    value, margin = (_amount(number, check.unit) for number in (check.value, check.margin))
    bar = "" if check.error is None else f" ± {_amount(check.error, check.unit, '.2g')}"
    yield f"         worst {value} at {_amount(check.frequency, 'Hz')}, margin {margin}{bar}"


def _check_lines(check: Compliance, model: Model) -> Iterator[str]:
    yield from check_lines(check)
    for name, slope in check.sensitivities.items():
        per = f" per {model.units[name]}" if model.units[name] else ""
        yield f"         sensitivity to {name}: {_amount(slope, check.unit, '+.3g')}{per}"
    if check.uncertain:
        yield "         The margin is less than the model's error there. Check it with --verify."


def _yield_lines(estimate: "Yield") -> Iterator[str]:
    low, high = estimate.interval
    yield f"Yield: {estimate.share:.1%} of {estimate.trials} trials ({low:.1%} to {high:.1%})."
    if estimate.outside:
        yield f"  {estimate.outside} fell outside the model's box, and count as failed."


def _amount(value: float, unit: str, form: str = ".4g") -> str:
    if unit not in ("Hz", "H", "s", "S", "ohm") or not 0 < abs(value) < math.inf:
        return f"{value:{form}} {unit}".strip()
    power = min(max(3 * math.floor(math.log10(abs(value)) / 3), -15), 12)
    return f"{value / 10**power:{form}} {_PREFIXES[power]}{unit}"
