"""How the parts that are made differ from their design: causes, each of which moves parameters."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from numbers import Real as Number
from typing import Any, Literal, get_args

import numpy as np

from sweepless._arrays import Real
from sweepless._errors import InputError, prefixed
from sweepless.space._box import Box
from sweepless.space._units import parse_quantity, value_in

Distribution = Literal["normal", "uniform"]

_MOST_TRIALS = 1_000_000
_FORM = (
    'Give a size such as "25 um" or "1%", a pair such as ["-10 um", "+30 um"], or a cause such as '
    '{ size = "25 um", moves = { width = -1, gap = 1 } }'
)


@dataclass(frozen=True)
class Scatter:
    """At its two ends, each of the C `causes` moves a point p by absolute + relative |p|.

    Both are (2, C, N). The ends lie 3σ from their middle, or are those of a uniform law.
    """

    causes: tuple[str, ...]
    absolute: Real
    relative: Real
    distribution: Distribution = "normal"
    trials: int = 0

    def parts(self, points: Real, draws: Real) -> Real:
        """(..., D, N) from points (..., N), for `draws` (D, C) that are ±1 at the ends."""
        shares = np.stack([1 - draws, 1 + draws]) / 2
        absolute, relative = (
            np.einsum("edc,ecn->dn", shares, ends) for ends in (self.absolute, self.relative)
        )
        return points[..., None, :] + absolute + relative * np.abs(points[..., None, :])

    def draws(self, unit: Real) -> Real:
        """(D, C), from numbers that are uniform between 0 and 1."""
        from scipy.special import ndtri

        return 2 * unit - 1 if self.distribution == "uniform" else ndtri(unit) / 3

    def corners(self, most: int) -> Real:
        """Draws with every cause at one of its ends: all such, or none if they are too many."""
        count = len(self.causes)
        every = list(product([-1.0, 1.0], repeat=count)) if 2**count <= most else []
        return np.reshape(every, (len(every), count))

    def reach(self, point: Real) -> Real:
        """(2, N): how far all causes together move the point down, and up."""
        ends = self.absolute + self.relative * np.abs(point)
        return np.array([ends.min(axis=0).sum(axis=0), ends.max(axis=0).sum(axis=0)])

    def clear_of_edges(self, box: Box, low: Real, high: Real) -> tuple[Real, Real]:
        """The bounds, drawn in where they have room, so that the model covers the parts made."""
        inner_low = np.maximum(low, box.low - self.reach(box.low)[0])
        inner_high = np.minimum(high, box.high - self.reach(box.high)[1])
        has_room = inner_low <= inner_high
        return np.where(has_room, inner_low, low), np.where(has_room, inner_high, high)


def share_of_ranges(box: Box, point: Real, share: float) -> Scatter:
    """Each parameter by itself, to rank them where there are no tolerances."""
    ends = np.multiply.outer([-share, share], np.diag(box.rates(point)))
    return Scatter(box.names, ends, 0 * ends)


def parse_scatter(
    box: Box, tolerances: Mapping[str, Any], distribution: Distribution, trials: int
) -> Scatter:
    if distribution not in get_args(Distribution):
        raise InputError(f"The distribution is 'normal' or 'uniform', not {distribution!r}.")
    if not (isinstance(trials, int | np.integer) and 1 <= trials <= _MOST_TRIALS):
        raise InputError(f"The number of trials must be from 1 to {_MOST_TRIALS}, not {trials}.")
    if not isinstance(tolerances, Mapping):
        raise InputError('tolerances must be a dict by name, as in {"width": "25 um"}.')
    ends = np.zeros((2, 2, len(tolerances), len(box)))
    for cause, name in enumerate(causes := tuple(sorted(tolerances))):
        with prefixed(f"The tolerance of {name}: "):
            size, moves = _cause(name, tolerances[name])
            box.refuse_others(moves)
            for moved, factor in moves.items():
                axis = box.names.index(moved)
                ends[:, :, cause, axis] = factor * _ends(size, box.parameters[axis].unit)
    return Scatter(causes, ends[0], ends[1], distribution, int(trials))


def _cause(name: str, given: Any) -> tuple[Any, Mapping[str, float]]:
    if not isinstance(given, Mapping):
        return given, {name: 1}
    moves = given.get("moves", {name: 1})
    are_numbers = isinstance(moves, Mapping) and all(map(_is_number, moves.values()))
    if "size" not in given or given.keys() - {"size", "moves"} or not (moves and are_numbers):
        raise InputError(f"{_FORM}.")
    return given["size"], moves


def _ends(size: Any, unit: str) -> Real:
    """Absolute and relative, by the lower and the upper end. A pair of sizes is minus and plus."""
    if not isinstance(size, list | tuple | np.ndarray):
        if (one := _size(size, unit)).sum() < 0:
            raise InputError(f"It must be positive, not {size}.")
        return np.outer(one, [-1, 1])
    if len(size) != 2:
        raise InputError(f"{_FORM}.")
    pair = np.transpose([_size(end, unit) for end in size])
    first, second = pair.sum(axis=0)
    if first < 0 and second < 0:
        raise InputError("The design itself must lie between the two ends.")
    return pair[:, ::-1] if second < 0 else np.abs(pair) * [-1, 1]


def _size(given: Any, unit: str) -> Real:
    if not (isinstance(given, str) or _is_number(given)):
        raise InputError(f"{_FORM}, not {given!r}.")
    given = given.removeprefix("±") if isinstance(given, str) else given
    if isinstance(given, str) and parse_quantity(given).unit == "%":
        return np.array([0, value_in(given, "%") / 100])
    return np.array([value_in(given, unit), 0])


def _is_number(given: Any) -> bool:
    return isinstance(given, Number) and not isinstance(given, bool) and np.isfinite(float(given))
