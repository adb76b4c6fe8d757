"""The choice of a family, for `fit`, `run` and `tune`. They differ only in their evidence.

The first family that suits the data leads. A later one takes over if it predicts points that
neither has seen clearly better.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Protocol, TypeVar

from sweepless.modeling.families._registry import FAMILIES
from sweepless.samples._goal import Goal

CLEARLY_BETTER = 0.7
_AT_ONE_POINT = 0.5  # where luck counts for more


class Contender(Protocol):
    @property
    def is_costly(self) -> bool: ...

    def is_worth_trying(self) -> bool: ...


F = TypeVar("F", bound=Contender)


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
