"""Tell swept variables from those that a tool computes from them."""

from collections.abc import Mapping

import numpy as np

from sweepless.modeling._arrays import Real

_PRINTED = 1e-5  # CST prints six digits
_OF_SPAN = 1e-3
_POINTS_FOR_ORDER = 7  # two independent variables then sort alike once in 2,500 sweeps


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
