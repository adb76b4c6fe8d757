"""How a long fit tells its stage, and learns that it is time to end. The clock is the caller's.

A fit that `is_late` stops looking for a better model, and makes the one that it has passive. Once
time `is_up`, it does that by the quickest means. The last test of passivity is never left out.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class Pace:
    """Silent, and with all the time there is."""

    def stage(self, text: str) -> None:
        pass

    def is_late(self) -> bool:
        return False

    def is_up(self) -> bool:
        return False


class OutOfTimeError(Exception):
    """Work that must be `whole` was given up."""


_CURRENT = ContextVar("pace", default=Pace())  # noqa: B039  it has no state


@contextmanager
def paced(pace: Pace) -> Iterator[None]:
    token = _CURRENT.set(pace)
    try:
        yield
    finally:
        _CURRENT.reset(token)


def stage(text: str) -> None:
    _CURRENT.get().stage(text)


def is_late() -> bool:
    return _CURRENT.get().is_late()


def is_up() -> bool:
    return _CURRENT.get().is_up()


class _Within(Pace):
    def __init__(self, outer: Pace, title: str, whole: bool) -> None:
        self._outer, self._title, self._whole = outer, title, whole

    def stage(self, text: str) -> None:
        self._outer.stage(f"{self._title}: {text}")

    def is_late(self) -> bool:
        return self.is_up() if self._whole else self._outer.is_late()

    def is_up(self) -> bool:
        if (up := self._outer.is_up()) and self._whole:
            raise OutOfTimeError
        return up


@contextmanager
def within(title: str, whole: bool = False) -> Iterator[None]:
    """Put `title` before the stages inside.

    A trial fit that is cut short has not forgotten the points that it is tested on. So work that
    must be `whole` is never hurried: it raises `OutOfTimeError` instead.
    """
    stage(title)
    with paced(_Within(_CURRENT.get(), title, whole)):
        is_up()
        yield
