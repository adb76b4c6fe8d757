"""How a long fit tells its stage and keeps a limit on time. The clock is the caller's.

A fit that `is_late` stops looking for a better model, and makes the one that it has passive. Once
time `is_up`, it does that by the quickest means. Work that has a deadline is given up at the
first `checkpoint` after it. The last test of passivity is never left out.
"""

import math
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

LATE, _UP, END = 0.55, 0.8, 0.95  # shares of the limit


class Pace:
    """Silent, and with all the time there is."""

    limit: float | None = None

    def stage(self, text: str) -> None:
        pass

    def spent(self) -> float:
        """As a share of the limit."""
        return 0.0


class _OutOfTimeError(Exception):
    """Work was given up at its deadline."""


class _Work(NamedTuple):
    pace: Pace = Pace()
    title: str = ""
    deadline: float = math.inf
    whole: bool = False


_WORK = ContextVar("work", default=_Work())  # noqa: B039  it is immutable


@contextmanager
def _changed(**changes: Any) -> Iterator[None]:
    token = _WORK.set(_WORK.get()._replace(**changes))
    try:
        yield
    finally:
        _WORK.reset(token)


def paced(pace: Pace) -> AbstractContextManager[None]:
    return _changed(pace=pace)


@contextmanager
def within(title: str, until: float = math.inf, whole: bool = False) -> Iterator[None]:
    """Put `title` before the stages inside, and leave them undone at the share `until`.

    Work that must be `whole` is never hurried. A trial fit is such work: cut short, it has not
    forgotten the points that it is tested on.
    """
    work = _WORK.get()
    work.pace.stage(work.title + title)
    until, whole = min(until, work.deadline), whole or work.whole
    try:
        with _changed(title=f"{work.title}{title}: ", deadline=until, whole=whole):
            yield
    except _OutOfTimeError:
        if until == work.deadline:
            raise


def stage(text: str) -> None:
    work = _WORK.get()
    work.pace.stage(work.title + text)
    checkpoint()


def checkpoint() -> float:
    """The share of the limit that is spent, as far as it may hurry this work."""
    work = _WORK.get()
    if (spent := work.pace.spent()) >= work.deadline:
        raise _OutOfTimeError
    return 0.0 if work.whole else spent


def is_limited() -> bool:
    return _WORK.get().pace.limit is not None


def is_late() -> bool:
    return checkpoint() >= LATE


def is_up() -> bool:
    return checkpoint() >= _UP
