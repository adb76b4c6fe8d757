"""The choice of a family, for `fit`, `run` and `tune`. They differ only in their evidence.

The first family that suits the data leads. A later one takes over if it predicts points that
neither has seen clearly better. Kriging is the floor: it has no proof and no netlist of its own, so
it takes over only from a family that misses the goal, and yields to one that is nearly as good.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Protocol, TypeVar

from sweepless.modeling.families._fitter import StableFit
from sweepless.modeling.families._registry import FAMILIES, FLOOR
from sweepless.samples._goal import Goal

CLEARLY_BETTER = 0.7
_AT_ONE_POINT = 0.5  # where luck counts for more
_EVERYDAY = 0.03  # an error of the floor at which a slow family is 5 to 25 dB worse
_RUINED = 0.7


class Contender(Protocol):
    @property
    def is_costly(self) -> bool: ...

    def is_worth_trying(self) -> bool: ...


F = TypeVar("F", bound=Contender)


def may_fall_back(goal: Goal) -> bool:
    """Whoever names a family or fixes an order wants that form."""
    fixed = goal.poles, goal.degree, goal.denominator_degree, goal.dc_zeros, goal.dc
    return goal.family == "auto" and all(each is None for each in fixed)


def is_ruined(error: float) -> bool:
    """At the given runs, such an error lets the floor take over whatever was asked for."""
    return error > _RUINED


def is_everyday(error_of_floor: float, goal: Goal) -> bool:
    """Whether the runs are so few for the part that only the floor learns from them."""
    return error_of_floor > max(goal.error, _EVERYDAY)


def fallback_note(goal: Goal, done: StableFit) -> str:
    if may_fall_back(goal) or goal.family == FLOOR or not isinstance(done.fit, FAMILIES[FLOOR].fit):
        return ""
    return f"The form that was asked for gave no usable, stable model, so this one is {FLOOR}."


def may_compete(family: str, fit_of: Callable[[str], F], leader: F | None = None) -> bool:
    """If it suits the data, and takes no minutes where the `leader` takes seconds."""
    fit, unless = fit_of(family), FAMILIES[family].unless
    if leader and fit.is_costly > leader.is_costly:
        return False
    return not (unless and fit_of(unless).is_worth_trying()) and fit.is_worth_trying()


def contenders(goal: Goal, families: Iterable[str], fit_of: Callable[[str], F]) -> Iterator[str]:
    """The family that the goal names, or else those that may compete with the first of them."""
    leader = None
    for family in families if goal.family == "auto" else [goal.family]:
        if goal.family != "auto" or may_compete(family, fit_of, leader):
            leader = leader or fit_of(family)
            yield family


def winner(
    families: Iterable[str],
    error_of: Callable[[str, float], float],
    is_enough: Callable[[str, float], bool] = lambda family, error: False,
    at_one_point: bool = False,
) -> tuple[str, float]:
    """The family and its error. No further one is tried once the leader's `is_enough`.

    `error_of` is also told the error to beat, and may stop measuring above it.
    """
    leader, least, lead = "", float("inf"), _AT_ONE_POINT if at_one_point else CLEARLY_BETTER
    for family in families:
        if (error := error_of(family, lead * least)) < lead * least or not leader:
            leader, least = family, error
        if is_enough(leader, least):
            break
    return leader, least
