"""The parameters of a sweep: its variables, less those that a tool computes from the others."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sweepless._arrays import Real
from sweepless._errors import InputError
from sweepless.formats._limits import PARAMETERS
from sweepless.formats._names import safe_name, safe_names
from sweepless.formats._network import Variables
from sweepless.formats._text import file_error, naming, some
from sweepless.formats.sweeps._file_names import is_counter_name
from sweepless.space._box import Box, Parameter
from sweepless.space._units import Quantity, convert

_ROUNDING = 1e-12

_PRINTED = 1e-5  # CST prints six digits
_OF_SPAN = 1e-3
_POINTS_FOR_ORDER = 7  # two independent variables then sort alike once in 2,500 sweeps


@dataclass(frozen=True, eq=False)
class Parameters:
    """`points` (K, N) in `box`. `written` holds the parameters' names as the source has them.

    `constants` gives the value of each variable that never changes, and `dropped` the reason for
    which each of the others is no parameter.
    """

    box: Box
    points: Real
    written: tuple[str, ...]
    constants: dict[str, str]
    dropped: dict[str, str]


def find_parameters(
    rows: Sequence[Variables], sources: Sequence[str], chosen: Sequence[str] | None, own: bool
) -> Parameters:
    """The independent variables, or the `chosen` ones. `own` names were typed by the user."""
    every = list(dict.fromkeys(name for row in rows for name in row))
    constants = {name: value for name in every if (value := _constant(name, rows)) is not None}
    varying = [name for name in every if name not in constants]
    names = _numeric(varying, rows) if chosen is None else _chosen(chosen, every, constants)
    dropped = dict.fromkeys(varying, "is not a number" if chosen is None else "was not chosen")
    units = {name: _common_unit(name, rows) for name in names}
    columns = {name: _column(name, units[name], rows, sources) for name in names}
    reasons = _counters(columns) if chosen is None else {}
    if chosen is None:
        reasons |= dependent({name: v for name, v in columns.items() if name not in reasons})
    kept = [name for name in names if name not in reasons]
    PARAMETERS.check(len(kept), sources[0])
    safe = safe_names(kept, keep_keywords=own)
    ranges = [(safe[n], float(columns[n].min()), float(columns[n].max()), units[n]) for n in kept]
    points = np.array([columns[name] for name in kept]).reshape(len(kept), len(rows)).T
    dropped = {name: reason for name, reason in (dropped | reasons).items() if name not in kept}
    box = Box(tuple(Parameter(*each) for each in ranges))
    return Parameters(box, points, tuple(kept), constants, dropped)


def _constant(name: str, rows: Sequence[Variables]) -> str | None:
    """The one value that all rows that have this variable give it, in whatever unit."""
    first, *others = dict.fromkeys(row[name] for row in rows if name in row)
    return str(first) if all(_equal(first, other) for other in others) else None


def _equal(one: Quantity | str, other: Quantity | str) -> bool:
    if isinstance(one, str) or isinstance(other, str):
        return False
    try:
        return abs(convert(*other, one.unit) - one.value) <= _ROUNDING * abs(one.value)
    except InputError:
        return False


def _numeric(names: list[str], rows: Sequence[Variables]) -> list[str]:
    return [name for name in names if any(isinstance(row.get(name), Quantity) for row in rows)]


def _chosen(chosen: Sequence[str], every: list[str], constants: dict[str, str]) -> list[str]:
    known = {safe_name(name): name for name in every} | {name: name for name in every}
    for name in chosen:
        if name not in known:
            found = some(sorted(every, key=lambda each: each in constants), 20) or "none"
            raise InputError(f"The data has no variable {name!r}. It has: {found}.")
        if known[name] in constants:
            raise InputError(
                f"{name} is {constants[known[name]]} throughout, so it is no parameter."
            )
    return list(dict.fromkeys(known[name] for name in chosen))


def _common_unit(name: str, rows: Sequence[Variables]) -> str:
    values = (row.get(name) for row in rows)
    counts = Counter(value.unit for value in values if isinstance(value, Quantity) and value.unit)
    return max(sorted(counts), key=counts.__getitem__, default="")


def _column(name: str, unit: str, rows: Sequence[Variables], sources: Sequence[str]) -> Real:
    values = [_value(name, unit, row, source) for row, source in zip(rows, sources, strict=True)]
    if not 0 < max(values) - min(values) < np.inf:
        raise InputError(f"{name} runs from {min(values):g} to {max(values):g}, which is no range.")
    return np.array(values) + 0.0  # -0.0 would count as a point of its own


def _value(name: str, unit: str, row: Variables, source: str) -> float:
    value = row.get(name)
    if not isinstance(value, Quantity):
        fault = "has no value" if value is None else f"is {value!r}, not a number"
        raise file_error(source, None, f"{name} {fault}, though it is swept in the other files")
    if unit and not value.unit and value.value:
        raise file_error(source, None, f"{name} = {value} has no unit, but others are in {unit}")
    with naming(source, f"{name} = "):
        return convert(value.value, value.unit or unit, unit)


def _counters(columns: dict[str, Real]) -> dict[str, str]:
    counters = [
        name
        for name, values in columns.items()
        if is_counter_name(name) and np.array_equal(np.sort(values), np.unique(values.round()))
    ]
    return dict.fromkeys(counters, "numbers the runs") if len(counters) < len(columns) else {}


def dependent(columns: Mapping[str, Real]) -> dict[str, str]:
    """The variables (K,) that add no direction to the sweep, each with the reason in words.

    Such a one is a sum or a product of powers of others, or rises or falls with one other. Of a
    dependent set, those with the fewest and roundest values are taken to be the swept ones.
    """
    swept: dict[str, Real] = {}
    reasons = {}
    for name in sorted(columns, key=lambda name: _plainness(columns[name])):
        if reason := _reason(columns[name], swept):
            reasons[name] = reason
        else:
            swept[name] = columns[name]
    return reasons


def _plainness(values: Real) -> tuple[int, int]:
    """The count of distinct values, and the digits that the longest needs, if more than three."""
    distinct = np.unique(values).tolist()
    digits = max(len(f"{abs(v):.11e}".split("e")[0].rstrip("0")) - 1 for v in distinct)
    return len(distinct), max(digits, 3)


def _reason(values: Real, swept: Mapping[str, Real]) -> str | None:
    for name, other in swept.items():
        if np.allclose(values, other, rtol=1e-12, atol=0):
            return f"copies {name}"
    positive = {name: np.log(other) for name, other in swept.items() if other.min() > 0}
    causes = _linear_causes(values, swept, _PRINTED * np.abs(values).max())
    if not causes and values.min() > 0:
        causes = _linear_causes(np.log(values), positive, _PRINTED)
    causes = causes or [name for name, other in swept.items() if _same_order(values, other)][:1]
    return f"follows from {', '.join(causes)}" if causes else None


def _linear_causes(values: Real, others: Mapping[str, Real], rounding: float) -> list[str]:
    """The others of which `values` is an affine function, if there are points enough to tell."""
    if not others:
        return []
    basis = np.column_stack([(each - each.mean()) / np.ptp(each) for each in others.values()])
    if len(np.unique(np.column_stack([basis, values]), axis=0)) < len(others) + 2:
        return []
    weights = np.linalg.lstsq(basis, values - values.mean())[0]
    tolerance = min(rounding, _OF_SPAN * float(np.ptp(values)))
    if np.abs(basis @ weights - values + values.mean()).max() > tolerance:
        return []
    return [name for name, w in zip(others, weights, strict=True) if abs(w) > 10 * tolerance]


def _same_order(values: Real, other: Real) -> bool:
    ranks, other_ranks = (np.unique_inverse(each).inverse_indices for each in (values, other))
    alike = np.all(ranks == other_ranks) or np.ptp(ranks + other_ranks) == 0
    return bool(alike and ranks.max() + 1 >= _POINTS_FOR_ORDER)
